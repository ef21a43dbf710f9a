"""How far a measurement can be believed."""

from dataclasses import dataclass
from enum import StrEnum


class Trouble(StrEnum):
    """A signal that disagrees with the others. Each is the alert of the same name."""

    NOT_FOLLOWING = "not_following"
    CHARGE_MISMATCH = "charge_mismatch"
    POWER_MISMATCH = "power_mismatch"
    REGISTERS_MISMATCH = "registers_mismatch"
    TELEMETRY_FROZEN = "telemetry_frozen"
    METER_MISMATCH = "meter_mismatch"
    METER_FROZEN = "meter_frozen"
    METER_INCLUDES_BATTERY = "meter_includes_battery"


@dataclass(frozen=True, kw_only=True)
class Doubt:
    """How far the battery's true state may lie from the one that is believed."""

    below_kwh: float = 0.0
    above_kwh: float = 0.0
    jitter_kwh: tuple[float, float] = (0.0, 0.0)
    """The part of each that the shares must allow for. The rest guards the range alone."""
    throughput_kwh: float = 0.0
    """What may have moved lately without being counted. The next readings will tell."""
    trial_kw: float = 0.0
    """A brief power to send, room or no room, to see whether the readings answer."""

    def worst_kwh(self, stored_kwh: float, power_kw: float) -> float:
        """A share's stored energy that leaves the least room for this power."""
        below_kwh, above_kwh = self.jitter_kwh
        return stored_kwh + above_kwh if power_kw > 0 else stored_kwh - below_kwh
