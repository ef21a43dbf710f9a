"""Two faults that take some watching to notice."""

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
_TELLING_MOVE = 0.04
"""Of the capacity: well past a sensor's jitter."""
_LONGEST_WINDOW_S = 6 * HOUR_S


class FollowingWatch:
    """Does the battery do as it is told?"""

    def __init__(self, battery: Battery) -> None:
        self.problem: str | None = None
        self._slack_kw = max(
            _FOLLOWS_WITHIN_RATED * battery.power_kw,
            min(_STANDBY_KW, _STANDBY_AT_MOST_RATED * battery.power_kw),
        )
        self._followed_s: float | None = None

    def see(self, reading: BatteryReading, trail: SetpointTrail) -> None:
        told_kw = trail.powers_kw(reading.time_s - _RESPONSE_S, reading.time_s + 1e-3)
        misses_kw = [
            abs(reading.power_kw - kw) - _FOLLOWS_WITHIN_SETPOINT * abs(kw) for kw in told_kw
        ]
        follows = min(misses_kw, default=0.0) <= self._slack_kw
        if follows or self._followed_s is None or reading.time_s < self._followed_s:
            self._followed_s, self.problem = reading.time_s, None
        elif reading.time_s - self._followed_s >= _PATIENCE_S:
            self.problem = (
                f"The battery is told {told_kw[0]:,.0f} kW but reports {reading.power_kw:,.0f} kW."
            )


class ChargeWatch:
    """Does the charge move as the power says? If not, a unit, a sign or the capacity is wrong."""

    def __init__(self, battery: Battery) -> None:
        self.problem: str | None = None
        self._battery = battery
        self._first: BatteryReading | None = None
        self._last: BatteryReading | None = None
        self._expected_kwh = 0.0

    def see(self, reading: BatteryReading, health: float, *, after_gap: bool) -> None:
        first, last, self._last = self._first, self._last, reading
        in_window = first and 0 <= reading.time_s - first.time_s <= _LONGEST_WINDOW_S
        if not first or not last or after_gap or not in_window:
            self._first, self._expected_kwh = reading, 0.0
            return
        flow = Flow.held((last.power_kw + reading.power_kw) / 2, reading.time_s - last.time_s)
        self._expected_kwh += flow.stored_change_kwh(self._battery)
        expected = self._expected_kwh / (self._battery.capacity_kwh * health)
        seen = (reading.soc_percent - first.soc_percent) / 100
        move = max(abs(expected), abs(seen))
        if move >= _TELLING_MOVE:
            self.problem = None
            if abs(seen - expected) > move / 2:
                self.problem = (
                    f"The charge moved {seen * 100:+.1f} points where the power says "
                    f"{expected * 100:+.1f}: check the units, the sign and the capacity."
                )
            self._first, self._expected_kwh = reading, 0.0
