"""The battery's readings, counted into energy and charge for each quarter-hour."""

from collections.abc import Mapping
from dataclasses import dataclass

from service.domain.site import Site
from service.operation.events import BatteryReading, Now
from service.operation.flow import Flow
from service.operation.saved import SavedSensing
from service.operation.sensing.doubt import ChargeDoubt
from service.operation.sensing.stream import POWER_MARGIN, Stream, believable_health
from service.operation.sensing.tally import Gap, Sample, Sums, Tally, TallyRules, split_by_quarter
from service.operation.sensing.watches import ChargeWatch, FollowingWatch
from service.operation.setpoint import SetpointTrail


@dataclass(frozen=True, kw_only=True)
class Unseen:
    """A change in stored energy that no reading saw: in a gap, or else before the first."""

    change_kwh: float
    gap: Gap | None


@dataclass(frozen=True, kw_only=True)
class MeasuredBattery:
    reading: BatteryReading | None
    """None unless it is fresh."""
    age_s: float
    last_heard_s: float | None
    health: float
    doubt: ChargeDoubt
    counted: Mapping[int, Sums]
    """By the start of each quarter-hour that is not booked yet."""
    counted_until_s: float
    level_kwh: float
    """The stored energy at that time."""
    not_following: str | None
    charge_mismatch: str | None


class BatterySensor:
    def __init__(self, site: Site, saved: SavedSensing) -> None:
        stale_s, most_kw = site.control.telemetry_stale_s, POWER_MARGIN * site.battery.power_kw
        self.stream: Stream[BatteryReading] = Stream(stale_s=stale_s, usable_s=stale_s)
        rules = TallyRules(hold_s=stale_s, max_kw=most_kw)
        self.tally = Tally(rules, saved.tally)
        self.health, self.last_level_kwh = saved.health, saved.last_level_kwh
        self.level_kwh = dict(saved.level_kwh)
        """The stored energy, as late in each open quarter-hour as it is known."""
        self._site, self._doubt = site, ChargeDoubt()
        self._following, self._charge = FollowingWatch(site.battery), ChargeWatch(site.battery)

    def at(self, now: Now) -> MeasuredBattery:
        latest = self.stream.latest
        return MeasuredBattery(
            reading=self.stream.fresh(now),
            age_s=self.stream.age_s(latest, now) if latest else 0.0,
            last_heard_s=latest.as_of_s if latest else None,
            health=self.health,
            doubt=self._doubt,
            counted=dict(self.tally.by_quarter),
            counted_until_s=self.tally.counted_until_s,
            level_kwh=self.last_level_kwh or 0.0,
            not_following=self._following.problem,
            charge_mismatch=self._charge.problem,
        )

    def accept(self, reading: BatteryReading, now: Now, trail: SetpointTrail) -> Unseen | None:
        before = self.stream.fresh(now)
        self.stream.accept(reading, now)
        self.health = believable_health(reading.soh_percent, self.health)
        unseen = self._count(reading)
        self._following.see(reading, trail)
        self._charge.see(reading, self.health, after_gap=unseen is not None)
        self._doubt = self._doubt.after(self._site, before, reading, self.health)
        return unseen

    def lapse(self, silent_until_s: float) -> None:
        """Carry the last reading on to the stale limit, if no other can come before that."""
        tally = self.tally
        from_s, was_held = tally.counted_until_s, tally.held_kwh is not None
        tally.lapse(silent_until_s)
        if tally.held_kwh is not None and not was_held and self.last_level_kwh is not None:
            change_kwh = Flow.of(tally.held_kwh).stored_change_kwh(self._site.battery)
            self._level_moves(from_s, tally.counted_until_s, self.last_level_kwh + change_kwh)

    def take(self, end_s: int) -> tuple[dict[int, Sums], dict[int, float]]:
        """Hand over the energy and the levels of all quarter-hours before `end_s`."""
        counted, levels = self.tally.by_quarter, self.level_kwh
        return (
            {start_s: counted.pop(start_s) for start_s in list(counted) if start_s < end_s},
            {start_s: levels.pop(start_s) for start_s in list(levels) if start_s < end_s},
        )

    def _count(self, reading: BatteryReading) -> Unseen | None:
        time_s, registers = reading.time_s, (reading.charged_kwh, reading.discharged_kwh)
        self.lapse(time_s)
        from_s, from_kwh = self.tally.counted_until_s, self.last_level_kwh
        level_kwh = self._site.battery.stored_kwh(reading.soc_percent, self.health)
        gap = self.tally.add(Sample(time_s, reading.power_kw, *registers))
        unseen = gap is not None or from_kwh is None
        self._level_moves(time_s if unseen else from_s, time_s, level_kwh)
        return Unseen(change_kwh=level_kwh - (from_kwh or 0.0), gap=gap) if unseen else None

    def _level_moves(self, from_s: float, to_s: float, to_kwh: float) -> None:
        """Note the stored energy at each quarter-hour's end on the way, by a straight line."""
        from_kwh = to_kwh if self.last_level_kwh is None else self.last_level_kwh
        elapsed_s = 0.0
        for start_s, seconds in split_by_quarter(from_s, to_s):
            elapsed_s += seconds
            self.level_kwh[start_s] = from_kwh + (to_kwh - from_kwh) * elapsed_s / (to_s - from_s)
        self.last_level_kwh = to_kwh
