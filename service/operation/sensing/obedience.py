"""The setpoints as a witness: does the battery do as it is told, and do its readings answer?"""

import math

from service.domain.series import HOUR_S
from service.domain.site import Battery, Site
from service.operation.events import BatteryReading
from service.operation.flow import Flow
from service.operation.saved import SavedStandstill
from service.operation.setpoint import HEARTBEAT_S, VALID_FOR_S, SetpointTrail

_RESPONSE_S = 30.0
_PATIENCE_S = 120.0
LONGEST_DAY_S = 25 * HOUR_S
_FOLLOWS_WITHIN_RATED = 0.01
_FOLLOWS_WITHIN_SETPOINT = 0.1
_STANDBY_KW, _STANDBY_AT_MOST_RATED = 2.0, 0.05
"""Cooling and whole-kW readings do not shrink with the battery."""
NOISE_OF_STANDBY = 0.05
"""The least power that a reading is sure to show."""
_TAPERS_WITHIN_PERCENT, _STOPS_WITHIN_PERCENT = 20.0, 3.0
"""Of full or empty."""
_TRIAL_OF_RATED, _TRIAL_S, _TRIAL_EVERY_S = 0.1, 30.0, 600.0


def standby_kw(battery: Battery) -> float:
    """The most that an idle battery is taken to draw."""
    least_kw = min(_STANDBY_KW, _STANDBY_AT_MOST_RATED * battery.power_kw)
    return max(_FOLLOWS_WITHIN_RATED * battery.power_kw, least_kw)


class Obedience:
    def __init__(self, site: Site, saved: SavedStandstill) -> None:
        battery, self._calendar = site.battery, site.calendar
        self.problem: str | None = None
        self.tapering = False
        self.told = Flow(*saved.told)
        """Since the readings last changed. If they have frozen, all of it may have flowed."""
        self.from_percent = saved.from_percent
        self.uncounted_kwh = min(saved.uncounted_kwh, self.told.throughput_kwh(battery))
        """The throughput in that which was told today, and was not counted."""
        self._day_end_s = saved.day_end_s
        self.still_s, self.frozen, self.trial_kw = saved.still_s, saved.frozen, 0.0
        self._battery, self._slack_kw, self._values = battery, standby_kw(battery), saved.values
        self.ignored_s = 0.0
        """How much of that time the controller had a setpoint to move, and nothing moved."""
        self._derated_kw = (math.inf, math.inf)
        self._followed_s: float | None = None
        self._tried_s, self._tried_kw = 0.0, 0.0

    def saved(self) -> SavedStandstill:
        return SavedStandstill(
            values=self._values,
            told=(self.told.in_kwh, self.told.out_kwh),
            from_percent=self.from_percent,
            uncounted_kwh=self.uncounted_kwh,
            day_end_s=self._day_end_s,
            still_s=self.still_s,
            frozen=self.frozen,
        )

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

    def changes(self, reading: BatteryReading) -> bool:
        return _values(reading) != self._values

    def stands_still(
        self,
        reading: BatteryReading,
        trail: SetpointTrail,
        told: Flow | None,
        counted: Flow,
        seconds: float,
    ) -> bool:
        """Whether not one value has changed. If so, note what the battery was told meanwhile."""
        battery, before_kw = self._battery, self._derated_kw
        self._derated_kw = derated_kw(reading)
        if self.changes(reading):
            self._values, self.told, self.frozen = _values(reading), Flow(), False
            self.still_s = self.ignored_s = self.uncounted_kwh = 0.0
            self.trial_kw = self._tried_kw = 0.0
            return False
        if told is not None:
            # A derating may have begun or ended at any time since the last reading.
            in_kw, out_kw = map(max, before_kw, self._derated_kw)
            told = within(told, (in_kw, out_kw), seconds)
        elif self.told != Flow():
            # The last process may have gone on for a heartbeat after it saved.
            most_kwh = battery.power_kw * min(seconds, HEARTBEAT_S + VALID_FOR_S) / HOUR_S
            told = Flow(most_kwh, most_kwh)
        told, self.still_s = told or Flow(), self.still_s + seconds
        self.told += told
        answered = abs(counted.net_kwh) > abs(told.net_kwh) / 2 and not self.frozen
        audible = abs(told.net_kwh) * HOUR_S > NOISE_OF_STANDBY * self._slack_kw * seconds
        if audible and not (answered or self.tapering):
            heard = trail.is_valid(reading.setpoint_sequence, reading.time_s)
            self.ignored_s += min(seconds, VALID_FOR_S) if heard else 0.0
        if not 0 < self._day_end_s - reading.time_s <= LONGEST_DAY_S:
            self._day_end_s, self.uncounted_kwh = self._calendar.day_end_s(reading.time_s), 0.0
        self.uncounted_kwh += max(0, told.throughput_kwh(battery) - counted.throughput_kwh(battery))
        return True

    def try_now_and_then(self, time_s: float, first_sign: int) -> None:
        """Each trial undoes the last, and the first is away from the nearer limit."""
        if not self.frozen:
            self.frozen, self._tried_s = True, time_s
        if abs(time_s - self._tried_s) >= _TRIAL_EVERY_S:
            self._tried_kw = (
                -self._tried_kw or first_sign * _TRIAL_OF_RATED * self._battery.power_kw
            )
            self._tried_s = time_s
        self.trial_kw = self._tried_kw if 0 <= time_s - self._tried_s < _TRIAL_S else 0.0

    def _tapers(self, reading: BatteryReading, told_kw: float) -> bool:
        """A battery takes less as it nears full, gives less as it nears empty, and then stops."""
        if not told_kw or reading.power_kw / told_kw > 1:
            return False
        left_percent = 100 - reading.soc_percent if told_kw > 0 else reading.soc_percent
        toward_kw = reading.power_kw if told_kw > 0 else -reading.power_kw
        if toward_kw > self._slack_kw:
            return left_percent <= _TAPERS_WITHIN_PERCENT
        return toward_kw >= -self._slack_kw and left_percent <= _STOPS_WITHIN_PERCENT


def _values(reading: BatteryReading) -> tuple[float, float, float | None, float | None]:
    return reading.soc_percent, reading.power_kw, reading.charged_kwh, reading.discharged_kwh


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
