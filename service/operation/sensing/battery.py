"""The battery's readings, as far as they are believed, counted into energy and charge."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from service.domain.site import Battery, Site
from service.operation.events import BatteryReading, Now
from service.operation.flow import Flow
from service.operation.saved import SavedSensing
from service.operation.sensing.battery_signals import BatterySignals
from service.operation.sensing.doubt import Doubt, Trouble
from service.operation.sensing.stream import POWER_MARGIN, Stream
from service.operation.sensing.tally import Gap, Sums, Tally, TallyRules, split_by_quarter
from service.operation.sensing.throughput import Throughput
from service.operation.setpoint import SetpointTrail


@dataclass(frozen=True, kw_only=True)
class Unseen:
    """A change in stored energy that no reading saw: in a gap, or else before the first."""

    change_kwh: float
    gap: Gap | None

    def throughput_kwh(self, battery: Battery) -> float:
        """The least that has flowed in the gap."""
        if self.gap is None:
            return 0.0
        return max((self.gap.flow or Flow()).throughput_kwh(battery), abs(self.change_kwh))


@dataclass(frozen=True, kw_only=True)
class Believed:
    """What a reading has changed."""

    worn_percent: tuple[float, ...] = ()
    """The charges on which wear is to be counted."""
    unseen: Unseen | None = None
    outdates_plans: bool = False


@dataclass(frozen=True, kw_only=True)
class MeasuredBattery:
    reading: BatteryReading | None
    """With the charge and the power that are believed. None unless it is fresh."""
    age_s: float
    last_heard_s: float | None
    health: float
    doubt: Doubt
    missed_kwh: float
    """Today's throughput that the registers or the setpoints show, and the count does not."""
    counted: Mapping[int, Sums]
    """By the start of each quarter-hour that is not booked yet."""
    counted_until_s: float
    level_kwh: float
    """The stored energy at that time."""
    troubles: Mapping[Trouble, str] = field(default_factory=dict)
    has_jumped: bool = False
    """Whether the charge has yet to prove a new level."""
    halt: str | None = None
    """Why the battery must idle, if its signals are the reason."""


class BatterySensor:
    def __init__(self, site: Site, saved: SavedSensing) -> None:
        battery, stale_s = site.battery, site.control.telemetry_stale_s
        self.stream: Stream[BatteryReading] = Stream(stale_s=stale_s, usable_s=stale_s)
        rules = TallyRules(hold_s=stale_s, max_kw=POWER_MARGIN * battery.power_kw)
        self.tally = Tally(rules, saved.tally)
        self.signals = BatterySignals(site, self.tally, saved)
        self.last_level_kwh, self.level_kwh = saved.last_level_kwh, dict(saved.level_kwh)
        """The stored energy, as late in each open quarter-hour as it is known."""
        self._battery = battery
        self._throughput = Throughput(site, saved.throughput)

    def saved(self) -> SavedSensing:
        """The battery's part."""
        return SavedSensing(
            tally=self.tally.saved(),
            charge=self.signals.charge.saved(),
            standstill=self.signals.standstill.saved(),
            throughput=self._throughput.saved(),
            level_kwh=dict(self.level_kwh),
            last_level_kwh=self.last_level_kwh,
            health=self.signals.health,
        )

    def at(self, now: Now) -> MeasuredBattery:
        latest = self.stream.latest
        return MeasuredBattery(
            reading=self.stream.fresh(now),
            age_s=self.stream.age_s(latest, now) if latest else 0.0,
            last_heard_s=latest.as_of_s if latest else None,
            health=self.signals.health,
            doubt=self.signals.doubt,
            missed_kwh=self._throughput.missed_kwh,
            counted=dict(self.tally.by_quarter),
            counted_until_s=self.tally.counted_until_s,
            level_kwh=self.last_level_kwh or 0.0,
            troubles=self.signals.troubles,
            has_jumped=self.signals.charge.is_unproven,
            halt=self.signals.halt,
        )

    def accept(self, reading: BatteryReading, now: Now, trail: SetpointTrail) -> Believed:
        time_s = reading.time_s
        self.lapse(time_s)
        from_s, from_kwh = self.tally.counted_until_s, self.last_level_kwh
        if not (heard := self.signals.hear(reading, trail)):
            return Believed()
        self.stream.accept(heard.reading, now)
        level_kwh = self._battery.stored_kwh(heard.reading.soc_percent, self.signals.health)
        unseen = None
        if heard.gap or from_kwh is None:
            unseen = Unseen(change_kwh=level_kwh - (from_kwh or 0.0), gap=heard.gap)
        if heard.stretch:
            gap_kwh = unseen.throughput_kwh(self._battery) if unseen else 0.0
            self._throughput.see(heard.stretch, gap_kwh, trail)
        self._level_moves(time_s if unseen else from_s, time_s, level_kwh)
        return Believed(
            worn_percent=heard.worn_percent, unseen=unseen, outdates_plans=heard.outdates_plans
        )

    def lapse(self, silent_until_s: float) -> None:
        """Carry the last reading on to the stale limit, if no other can come before that."""
        tally = self.tally
        from_s, was_held = tally.counted_until_s, tally.held_kwh is not None
        tally.lapse(silent_until_s)
        if tally.held_kwh is not None and not was_held and self.last_level_kwh is not None:
            change_kwh = Flow.of(tally.held_kwh).stored_change_kwh(self._battery)
            self._level_moves(from_s, tally.counted_until_s, self.last_level_kwh + change_kwh)

    def take(self, end_s: int) -> tuple[dict[int, Sums], dict[int, float], str]:
        """Hand over the energy, the levels and the doubt of all quarter-hours before `end_s`."""
        counted, levels, doubt = self.tally.by_quarter, self.level_kwh, self.tally.doubt(0, end_s)
        self.tally.doubts = {s: each for s, each in self.tally.doubts.items() if s >= end_s}
        return (
            {start_s: counted.pop(start_s) for start_s in list(counted) if start_s < end_s},
            {start_s: levels.pop(start_s) for start_s in list(levels) if start_s < end_s},
            doubt,
        )

    def _level_moves(self, from_s: float, to_s: float, to_kwh: float) -> None:
        """Note the stored energy at each quarter-hour's end on the way, by a straight line."""
        from_kwh = to_kwh if self.last_level_kwh is None else self.last_level_kwh
        elapsed_s = 0.0
        for start_s, seconds in split_by_quarter(from_s, to_s):
            elapsed_s += seconds
            self.level_kwh[start_s] = from_kwh + (to_kwh - from_kwh) * elapsed_s / (to_s - from_s)
        self.last_level_kwh = to_kwh
