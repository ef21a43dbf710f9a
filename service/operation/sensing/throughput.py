"""What the count of the day's throughput may have missed, for the cycle cap.

The count follows the witness that is believed, and takes the likeliest figure. The cap needs the
highest. So the setpoints bound what has flowed, until the registers show a rise that fits them.
However the registers lied in between, that rise is what has really flowed.
"""

from dataclasses import dataclass

from service.domain.series import HOUR_S
from service.domain.site import Site
from service.operation.flow import Flow
from service.operation.saved import SavedThroughput
from service.operation.sensing.obedience import standby_kw
from service.operation.sensing.register import REGISTER_LAG_S
from service.operation.sensing.standstill import LONGEST_DAY_S
from service.operation.sensing.tally import Sample
from service.operation.sensing.witnesses import AGREE_WITHIN
from service.operation.setpoint import SetpointTrail


@dataclass(slots=True, kw_only=True)
class Stretch:
    """The time between two readings."""

    before: Sample
    after: Sample
    told: Flow | None
    counted: Flow
    counted_until_s: float
    """The count is spread evenly until then. Any time after that is a gap."""
    charge_kwh: float
    """How far the charge that is read has moved, either way."""
    unanswered_kwh: float
    """The throughput that was told before it, and not counted, while the readings stood still."""
    rounding_kwh: float


@dataclass(slots=True)
class _Rise:
    """How far one register has risen, and how far the setpoints allow it to have."""

    kwh: float = 0.0
    least_kwh: float = 0.0
    most_kwh: float = 0.0

    def add(self, kwh: float, least_kwh: float, most_kwh: float) -> None:
        self.kwh += kwh
        self.least_kwh += least_kwh * (1 - AGREE_WITHIN)
        self.most_kwh += most_kwh * (1 + AGREE_WITHIN)
        if kwh >= least_kwh * (1 - AGREE_WITHIN) > 0:
            # It is alive and to scale, so what it did not show before had not flowed.
            self.least_kwh = min(self.least_kwh, max(self.kwh, 0.0))

    def fits(self, rounding_kwh: float) -> bool:
        return self.least_kwh - rounding_kwh <= self.kwh <= self.most_kwh + rounding_kwh


class Throughput:
    def __init__(self, site: Site, saved: SavedThroughput) -> None:
        self._battery, self._calendar = site.battery, site.calendar
        self._standby_kw, self._day_end_s = standby_kw(site.battery), saved.day_end_s
        self._followed = 1.0
        """The part of its setpoint that the last reading showed."""
        self._settle(saved.missed_kwh)

    def saved(self) -> SavedThroughput:
        return SavedThroughput(missed_kwh=self.missed_kwh, day_end_s=self._day_end_s)

    @property
    def missed_kwh(self) -> float:
        return max(0.0, self._settled_kwh + self._told_kwh - self._counted_kwh)

    def see(self, stretch: Stretch, gap_kwh: float, trail: SetpointTrail) -> None:
        """`gap_kwh` is the throughput that is counted for its gap, on the day that this ends."""
        time_s, step = stretch.after.time_s, _step(stretch.before, stretch.after)
        if not 0 < self._day_end_s - time_s <= LONGEST_DAY_S:
            self._day_end_s = self._calendar.day_end_s(time_s)
            self._settle(self._missed_at_midnight_kwh(stretch, gap_kwh, trail))
        elif step is None:
            self._settle(self.missed_kwh)
        else:
            self._add(stretch, gap_kwh, step, trail)
            if step.in_kwh or step.out_kwh:
                self._hear(time_s, stretch.rounding_kwh)

    def _settle(self, missed_kwh: float) -> None:
        self._settled_kwh, self._told_kwh, self._counted_kwh = max(0.0, missed_kwh), 0.0, 0.0
        self._in, self._out = _Rise(), _Rise()
        self._unfit_since_s: float | None = None

    def _add(self, stretch: Stretch, gap_kwh: float, step: Flow, trail: SetpointTrail) -> None:
        battery, told, end_s = self._battery, stretch.told, stretch.after.time_s
        start_s, followed_before = min(stretch.before.time_s, end_s), self._followed
        told_kw = next(iter(trail.powers_kw(end_s - 1e-3, end_s)), 0.0)
        self._followed = min(max(stretch.after.power_kw / told_kw, 0.0), 1.0) if told_kw else 1.0
        counted_kwh = stretch.counted.throughput_kwh(battery) + gap_kwh
        self._counted_kwh += counted_kwh
        still = not (stretch.charge_kwh or step.in_kwh or step.out_kwh)
        if told is None or still or start_s == end_s:
            told, least = Flow(), 0.0
            self._told_kwh += counted_kwh
        else:
            least, most = sorted((followed_before, self._followed))
            told_kwh = told.throughput_kwh(battery)
            self._told_kwh += max(told_kwh * most, min(counted_kwh, told_kwh))
            # Readings that had frozen now bring it with them. A battery that was deaf does not.
            brought_kwh = max(step.throughput_kwh(battery), stretch.charge_kwh)
            self._told_kwh += min(stretch.unanswered_kwh, brought_kwh)
        valid = trail.at_most(start_s, end_s, battery.power_kw)
        standby_kwh = self._standby_kw * (end_s - start_s) / HOUR_S
        self._in.add(step.in_kwh, told.in_kwh * least, valid.in_kwh + standby_kwh)
        self._out.add(step.out_kwh, told.out_kwh * least, valid.out_kwh)

    def _hear(self, time_s: float, rounding_kwh: float) -> None:
        if self._in.fits(rounding_kwh) and self._out.fits(rounding_kwh):
            risen_kwh = Flow(self._in.kwh, self._out.kwh).throughput_kwh(self._battery)
            self._settle(self._settled_kwh + risen_kwh - self._counted_kwh)
        elif self._unfit_since_s is None:
            self._unfit_since_s = time_s
        elif abs(time_s - self._unfit_since_s) >= REGISTER_LAG_S:
            self._settle(self.missed_kwh)  # After a reset they would never fit again.

    def _missed_at_midnight_kwh(
        self, stretch: Stretch, gap_kwh: float, trail: SetpointTrail
    ) -> float:
        """The count spreads a stretch evenly, but all of it may have flowed in the new day."""
        battery, start_s, end_s = self._battery, stretch.before.time_s, stretch.after.time_s
        midnight_s = max(self._calendar.day_start_s(self._calendar.date_at(end_s)), start_s)
        spread_kwh, today_kwh = stretch.counted.throughput_kwh(battery), gap_kwh
        if (today_s := stretch.counted_until_s - midnight_s) > 0:
            today_kwh += spread_kwh * today_s / (stretch.counted_until_s - start_s)
        told_kwh = trail.commanded(midnight_s, end_s).throughput_kwh(battery)
        most_kwh = trail.at_most(midnight_s, end_s, battery.power_kw).throughput_kwh(battery)
        return min(most_kwh, max(told_kwh, spread_kwh + gap_kwh)) - today_kwh


def _step(before: Sample, after: Sample) -> Flow | None:
    """Negative where a register has fallen. None unless both readings have both."""
    if before.in_kwh is None or before.out_kwh is None:
        return None
    if after.in_kwh is None or after.out_kwh is None:
        return None
    return Flow(after.in_kwh - before.in_kwh, after.out_kwh - before.out_kwh)
