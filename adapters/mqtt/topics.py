"""The topics of one site. The settings refuse a name that could alter one."""

from dataclasses import dataclass

BATTERY = "battery"
BID = "bid"
OVERRIDE = "override"
OVERRIDE_STATE = "override/state"
POSITION = "position"
POSITION_STATE = "position/state"
SCHEDULE = "schedule"
SETPOINT = "setpoint"
STATE = "state"
STATUS = "status"

ONLINE = "online"
OFFLINE = "offline"


@dataclass(frozen=True)
class Topics:
    site: str

    def __call__(self, leaf: str) -> str:
        return f"stackwatt/{self.site}/{leaf}"


def meter_of(community: str) -> str:
    return f"community/{community}/meter"


def schedule_of(community: str) -> str:
    return f"community/{community}/schedule"
