"""Readings in which not one value changes: does the battery rest, or have they frozen?"""

import math

from service.domain.series import HOUR_S
from service.domain.site import Site
from service.operation.events import BatteryReading
from service.operation.flow import Flow
from service.operation.saved import SavedStandstill
from service.operation.sensing.charge import Charge
from service.operation.sensing.obedience import NOISE_OF_STANDBY, derated_kw, standby_kw, within
from service.operation.sensing.witnesses import Witnesses
from service.operation.setpoint import HEARTBEAT_S, VALID_FOR_S, SetpointTrail

LONGEST_DAY_S = 25 * HOUR_S
WORTH_MARKING_S = 120.0
_OVERDUE_S = 900.0
_NO_ROOM_PERCENT = 0.25
_TRIAL_OF_RATED, _TRIAL_S, _TRIAL_EVERY_S = 0.1, 30.0, 600.0


class Standstill:
    """`point_kwh` is the stored energy in one per cent of charge."""

    def __init__(self, site: Site, saved: SavedStandstill) -> None:
        self._battery, self._calendar = site.battery, site.calendar
        self._standby_kw, self._values = standby_kw(site.battery), saved.values
        self.still_s, self.frozen, self.trial_kw = saved.still_s, saved.frozen, 0.0
        self.from_percent, self._told = saved.from_percent, Flow(*saved.told)
        """Since the readings last changed. If they have frozen, all of it may have flowed."""
        self.uncounted_kwh = saved.uncounted_kwh
        """The throughput in that which was told today, and was not counted."""
        self._day_end_s = saved.day_end_s
        self._ignored_s = 0.0
        """How much of that time the controller had a setpoint to move, and nothing moved."""
        self._derated_kw = (math.inf, math.inf)
        self._tried_s, self._tried_kw = 0.0, 0.0

    def saved(self) -> SavedStandstill:
        return SavedStandstill(
            values=self._values,
            told=(self._told.in_kwh, self._told.out_kwh),
            from_percent=self.from_percent,
            uncounted_kwh=self.uncounted_kwh,
            day_end_s=self._day_end_s,
            still_s=self.still_s,
            frozen=self.frozen,
        )

    @property
    def was_told_to_move(self) -> bool:
        return self._told != Flow()

    @property
    def may_be_a_freeze(self) -> bool:
        return self.was_told_to_move and self.still_s >= VALID_FOR_S

    def ends_with(self, reading: BatteryReading) -> bool:
        return _values(reading) != self._values

    def end(self, reading: BatteryReading) -> None:
        self._derated_kw, self._values = derated_kw(reading), _values(reading)
        self._told, self.frozen = Flow(), False
        self.still_s = self._ignored_s = self.uncounted_kwh = 0.0
        self.trial_kw = self._tried_kw = 0.0

    def go_on(
        self,
        reading: BatteryReading,
        trail: SetpointTrail,
        *,
        told: Flow | None,
        counted: Flow,
        seconds: float,
        tapering: bool,
    ) -> None:
        """Note what the battery was told since the reading before, which was the same."""
        battery, before_kw = self._battery, self._derated_kw
        self._derated_kw = derated_kw(reading)
        if told is not None:
            # A derating may have begun or ended at any time since the last reading.
            in_kw, out_kw = map(max, before_kw, self._derated_kw)
            told = within(told, (in_kw, out_kw), seconds)
        elif self.was_told_to_move:
            # The last process may have gone on for a heartbeat after it saved.
            most_kwh = battery.power_kw * min(seconds, HEARTBEAT_S + VALID_FOR_S) / HOUR_S
            told = Flow(most_kwh, most_kwh)
        told, self.still_s = told or Flow(), self.still_s + seconds
        self._told += told
        answered = abs(counted.net_kwh) > abs(told.net_kwh) / 2 and not self.frozen
        audible = abs(told.net_kwh) * HOUR_S > NOISE_OF_STANDBY * self._standby_kw * seconds
        if audible and not (answered or tapering):
            heard = trail.is_valid(reading.setpoint_sequence, reading.time_s)
            self._ignored_s += min(seconds, VALID_FOR_S) if heard else 0.0
        if not 0 < self._day_end_s - reading.time_s <= LONGEST_DAY_S:
            self._day_end_s, self.uncounted_kwh = self._calendar.day_end_s(reading.time_s), 0.0
        self.uncounted_kwh += max(0, told.throughput_kwh(battery) - counted.throughput_kwh(battery))

    def unseen_percent(
        self, point_kwh: float, more: Flow | None = None
    ) -> tuple[float, float] | None:
        """Where the setpoints may have taken the charge since the readings last changed."""
        if not self.was_told_to_move:
            return None
        told, battery = self._told + (more or Flow()), self._battery
        return (
            self.from_percent + Flow(0.0, told.out_kwh).stored_change_kwh(battery) / point_kwh,
            self.from_percent + Flow(told.in_kwh, 0.0).stored_change_kwh(battery) / point_kwh,
        )

    def is_a_freeze(
        self, power_kw: float, unseen: tuple[float, float], charge: Charge, point_kwh: float
    ) -> bool:
        """A battery that gets no setpoints looks the same, unless it says which it has had."""
        battery, (low, high), step = self._battery, unseen, charge.step
        at_rest = self._ignored_s >= WORTH_MARKING_S and abs(power_kw) <= self._standby_kw
        no_room = (
            high >= max(battery.max_soc_percent - _NO_ROOM_PERCENT, self.from_percent + step)
        ) or low <= min(battery.min_soc_percent + _NO_ROOM_PERCENT, self.from_percent - step)
        return (
            self.frozen
            or (no_room and self.uncounted_kwh / point_kwh >= step)
            or (at_rest and high - low >= charge.telling)
            or (bool(charge.problem) and high - low >= 2 * step)
        )

    def doubted_s(self, power_kw: float, charge: Charge, witnesses: Witnesses) -> float:
        """How far back the counted energy is in doubt."""
        # A trickle is too small to dispute, but in the end it must move a register.
        overdue = (
            witnesses.has_registers
            and self.still_s >= _OVERDUE_S
            and abs(power_kw) * self.still_s / HOUR_S > max(1.0, witnesses.rounding_kwh)
        )
        if (self.frozen and charge.problem) or overdue:
            return self.still_s
        return self._ignored_s if self._ignored_s >= WORTH_MARKING_S else 0.0

    def is_caught_up(self, beyond_kwh: float, rounding_kwh: float, *, doubted_power: bool) -> bool:
        """Whether the reading that ends it has brought the energy of an earlier time.

        `beyond_kwh` is the stored energy that neither its power nor the setpoints explain.
        """
        if doubted_power and self.still_s >= WORTH_MARKING_S:
            return True
        owed_kwh = self.uncounted_kwh
        return owed_kwh > rounding_kwh and beyond_kwh > rounding_kwh + owed_kwh / 4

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


def _values(reading: BatteryReading) -> tuple[float, float, float | None, float | None]:
    return reading.soc_percent, reading.power_kw, reading.charged_kwh, reading.discharged_kwh
