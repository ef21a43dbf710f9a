"""Every degraded state by name, and the two that take some watching to notice."""

from enum import StrEnum

from service.domain.series import HOUR_S
from service.domain.site import Battery
from service.operation.events import BatteryReading
from service.operation.setpoint import SetpointTrail


class Alert(StrEnum):
    NO_TELEMETRY = "no_telemetry"
    BROKER_DOWN = "broker_down"
    STORE_FAILING = "store_failing"
    SECOND_DAEMON = "second_daemon"
    BATTERY_UNAVAILABLE = "battery_unavailable"
    NOT_FOLLOWING = "not_following"
    CHARGE_MISMATCH = "charge_mismatch"
    OUT_OF_RANGE = "out_of_range"
    NO_PRICES = "no_prices"
    PRICES_LATE = "prices_late"
    SOLVER_FAILED = "solver_failed"
    TARGET_OUT_OF_REACH = "target_out_of_reach"
    WEATHER_MISSING = "weather_missing"
    METER_STALE = "meter_stale"
    CLOCK_STEPPED = "clock_stepped"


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
        self._storage = battery.storage(battery.capacity_kwh, battery.power_kw)
        self._first: BatteryReading | None = None
        self._last: BatteryReading | None = None
        self._expected_kwh = 0.0

    def see(self, reading: BatteryReading, health: float, *, after_gap: bool) -> None:
        first, last, self._last = self._first, self._last, reading
        if (
            not first
            or not last
            or after_gap
            or not 0 <= reading.time_s - first.time_s <= _LONGEST_WINDOW_S
        ):
            self._first, self._expected_kwh = reading, 0.0
            return
        hours = (reading.time_s - last.time_s) / HOUR_S
        self._expected_kwh += self._storage.stored_change_kwh(
            (last.power_kw + reading.power_kw) / 2, hours
        )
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
