"""The setpoints as a witness: does the battery do as it is told?"""

import math

from service.domain.series import HOUR_S
from service.domain.site import Battery
from service.operation.events import BatteryReading
from service.operation.flow import Flow
from service.operation.setpoint import SetpointTrail

_RESPONSE_S = 30.0
_PATIENCE_S = 120.0
_FOLLOWS_WITHIN_RATED = 0.01
_FOLLOWS_WITHIN_SETPOINT = 0.1
_STANDBY_KW, _STANDBY_AT_MOST_RATED = 2.0, 0.05
"""Cooling and whole-kW readings do not shrink with the battery."""
NOISE_OF_STANDBY = 0.05
"""The least power that a reading is sure to show."""
_TAPERS_WITHIN_PERCENT, _STOPS_WITHIN_PERCENT = 20.0, 3.0
"""Of full or empty."""


def standby_kw(battery: Battery) -> float:
    """The most that an idle battery is taken to draw."""
    least_kw = min(_STANDBY_KW, _STANDBY_AT_MOST_RATED * battery.power_kw)
    return max(_FOLLOWS_WITHIN_RATED * battery.power_kw, least_kw)


class Obedience:
    def __init__(self, battery: Battery) -> None:
        self.problem: str | None = None
        self.tapering = False
        self._slack_kw = standby_kw(battery)
        self._followed_s: float | None = None

    def follow(self, reading: BatteryReading, trail: SetpointTrail, *, excused: bool) -> None:
        time_s, power_kw = reading.time_s, reading.power_kw
        told_kw = trail.powers_kw(time_s - _RESPONSE_S, time_s + 1e-3)
        misses_kw = [abs(power_kw - kw) - _FOLLOWS_WITHIN_SETPOINT * abs(kw) for kw in told_kw]
        follows = excused or min(misses_kw, default=0.0) <= self._slack_kw
        self.tapering = bool(told_kw) and self._tapers(reading, told_kw[0])
        if follows or self.tapering or self._followed_s is None or time_s < self._followed_s:
            self._followed_s, self.problem = time_s, None
        elif time_s - self._followed_s >= _PATIENCE_S:
            self.problem = (
                f"The battery is told {told_kw[0]:,.0f} kW but reports {power_kw:,.0f} kW."
            )

    def _tapers(self, reading: BatteryReading, told_kw: float) -> bool:
        """A battery takes less as it nears full, gives less as it nears empty, and then stops."""
        if not told_kw or reading.power_kw / told_kw > 1:
            return False
        left_percent = 100 - reading.soc_percent if told_kw > 0 else reading.soc_percent
        toward_kw = reading.power_kw if told_kw > 0 else -reading.power_kw
        if toward_kw > self._slack_kw:
            return left_percent <= _TAPERS_WITHIN_PERCENT
        return toward_kw >= -self._slack_kw and left_percent <= _STOPS_WITHIN_PERCENT


def within(flow: Flow, most_kw: tuple[float, float], seconds: float) -> Flow:
    """As much of it as these powers, in and out, can move in that time."""
    hours = max(seconds, 1e-3) / HOUR_S
    return Flow(min(flow.in_kwh, most_kw[0] * hours), min(flow.out_kwh, most_kw[1] * hours))


def derated_kw(reading: BatteryReading) -> tuple[float, float]:
    """The most that the battery says it can take, and give."""
    if not reading.available:
        return 0.0, 0.0
    in_kw, out_kw = reading.max_charge_kw, reading.max_discharge_kw
    return math.inf if in_kw is None else in_kw, math.inf if out_kw is None else out_kw
