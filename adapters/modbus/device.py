"""What every profile offers, in our units: kW, with positive for charging."""

from dataclasses import dataclass
from typing import Protocol

from adapters.modbus.errors import DeviceError

_OVERSHOOT_PERCENT = 0.5


@dataclass(frozen=True, kw_only=True)
class Telemetry:
    """The fields of the `battery` topic that come from the device."""

    soc_percent: float
    power_kw: float
    available: bool = True
    soh_percent: float | None = None
    max_charge_kw: float | None = None
    max_discharge_kw: float | None = None
    charged_kwh: float | None = None
    discharged_kwh: float | None = None


class Device(Protocol):
    """Finding one writes nothing. Each method raises DeviceError with the cause."""

    found: str
    """What it is, for people."""
    no_timer: str | None
    """Why its time-out cannot be armed, if it cannot."""

    def read(self) -> Telemetry: ...

    def check_fits(self, power_kw: float) -> None:
        """Raise if the setpoint's register cannot hold this power. Writes nothing."""

    def take_over(self) -> None:
        """Whatever state it is in, make it obey us, at 0 kW."""

    def arm(self, seconds: int) -> None:
        """Make it go to 0 kW by itself, so long after the next command."""

    def command(self, power_kw: float) -> None: ...


def believable(telemetry: Telemetry) -> Telemetry:
    if not -_OVERSHOOT_PERCENT <= telemetry.soc_percent <= 100 + _OVERSHOOT_PERCENT:
        raise DeviceError(f"the charge reads {telemetry.soc_percent:g} %: check its scale")
    return telemetry


def needed(value: float | None, name: str) -> float:
    if value is None:
        raise DeviceError(f"the device has no value for {name}")
    return value


def scaled(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor
