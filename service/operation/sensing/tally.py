"""Readings at odd moments, summed into energy for each quarter-hour."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from service.domain.grid_charges import QUARTER_S
from service.domain.series import HOUR_S
from service.operation.flow import Flow
from service.operation.saved import SavedTally
from service.operation.sensing.pace import Pace
from service.operation.sensing.witnesses import Evidence, Witnesses, less

_NO_EVIDENCE = Evidence(vote=lambda _: None)


@dataclass(frozen=True)
class Sample:
    time_s: float
    power_kw: float
    in_kwh: float | None = None
    out_kwh: float | None = None
    """With `in_kwh`, the rising registers, if they were sent."""


@dataclass(frozen=True, kw_only=True)
class Sums:
    flow: Flow = field(default_factory=Flow)
    known_s: float = 0.0

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(flow=self.flow + other.flow, known_s=self.known_s + other.known_s)


@dataclass(frozen=True, kw_only=True)
class Gap:
    """A stretch with no readings."""

    start_s: float
    end_s: float
    flow: Flow | None
    """What the registers say passed in it, if they can."""


@dataclass(frozen=True, kw_only=True)
class TallyRules:
    hold_s: float
    max_kw: float


def quarter_start_s(unix_s: float) -> int:
    return int(unix_s // QUARTER_S) * QUARTER_S


def split_by_quarter(start_s: float, end_s: float) -> Iterator[tuple[int, float]]:
    """Each quarter-hour that a span touches, with the seconds that it spends there."""
    quarter_s = quarter_start_s(start_s)
    while start_s < end_s:
        stop_s = min(end_s, quarter_s + QUARTER_S)
        yield quarter_s, stop_s - start_s
        start_s, quarter_s = stop_s, quarter_s + QUARTER_S


class Tally:
    """Counts what the witnesses believe, and holds the last power until it goes stale."""

    def __init__(self, rules: TallyRules, saved: SavedTally) -> None:
        self.rules, sums = rules, saved.by_quarter.items()
        self.by_quarter = {s: Sums(flow=Flow(*x[0]), known_s=x[1]) for s, x in sums}
        self.last = Sample(*saved.last) if saved.last else None
        self.counted_until_s = saved.counted_until_s
        self.held_kwh = saved.held_kwh
        """What was counted after `last` for want of a next reading."""
        self.power_kw = saved.power_kw or (
            self.last.power_kw if self.last and not saved.witnesses.believed else 0.0
        )
        """The last power, as far as it is believed."""
        self.latest = Flow()
        """What the last reading added. Negative where it has taken back a miscount."""
        self._pace = Pace()
        self.doubts = dict(saved.doubts)
        """By quarter-hour, the signal that was doubted."""
        registers = (self.last.in_kwh, self.last.out_kwh) if self.last else (None, None)
        self.witnesses = Witnesses(saved.witnesses, registers, max_kw=rules.max_kw)

    def saved(self) -> SavedTally:
        last, sums = self.last, self.by_quarter.items()
        return SavedTally(
            by_quarter={s: ((x.flow.in_kwh, x.flow.out_kwh), x.known_s) for s, x in sums},
            last=(last.time_s, last.power_kw, last.in_kwh, last.out_kwh) if last else None,
            counted_until_s=self.counted_until_s,
            held_kwh=self.held_kwh,
            power_kw=self.power_kw,
            doubts=dict(self.doubts),
            witnesses=self.witnesses.saved(),
        )

    def add(self, sample: Sample, evidence: Evidence = _NO_EVIDENCE) -> Gap | None:
        last, gap, self.latest = self.last, None, Flow()
        if last and sample.time_s < last.time_s:
            if sample.time_s >= last.time_s - self.rules.hold_s:
                return None
            # Only a clock that stepped back gets this far. Go on from its new time.
            self.counted_until_s = sample.time_s
            last = replace(last, time_s=sample.time_s)
        self.lapse(sample.time_s)
        witnesses, registers, power_kw = self.witnesses, (sample.in_kwh, sample.out_kwh), None
        if last and self.held_kwh is None:
            seconds = max(0.0, sample.time_s - self.counted_until_s)
            flow = witnesses.count(last.power_kw, sample.power_kw, seconds, registers, evidence)
            self._count(flow, sample.time_s)
            self.latest = flow + self._cancel(witnesses.taken_back_kwh, sample.time_s)
            power_kw = self._pace.kw(flow.net_kwh, seconds) if seconds else self.power_kw
        else:
            if last:
                risen = witnesses.across_gap(registers, sample.time_s - last.time_s)
                missed = less(risen, Flow.of(self.held_kwh or 0.0)) if risen else None
                start_s = min(self.counted_until_s, sample.time_s)
                gap = Gap(start_s=start_s, end_s=sample.time_s, flow=missed)
            witnesses.start(registers)
            self._pace = Pace()
        self.power_kw = sample.power_kw
        if witnesses.doubts_power and witnesses.dispute:
            self.power_kw = min(max(power_kw or 0.0, -self.rules.max_kw), self.rules.max_kw)
        self.last, self.held_kwh = sample, None
        self.counted_until_s = max(self.counted_until_s, sample.time_s)
        return gap

    def lapse(self, now_s: float) -> None:
        """Once the last reading has gone stale, count it up to then and no further."""
        if self.last and self.held_kwh is None and now_s > self.last.time_s + self.rules.hold_s:
            until_s = self.last.time_s + self.rules.hold_s
            self.held_kwh = self.power_kw * max(0.0, until_s - self.counted_until_s) / HOUR_S
            self._count(Flow.of(self.held_kwh), until_s)

    def lapsed(self) -> "Tally":
        """A copy, as it would stand if no more readings came."""
        copy = Tally(self.rules, self.saved())
        copy.lapse(math.inf)
        return copy

    def between(self, start_s: int, end_s: int) -> Sums:
        quarters = range(start_s, end_s, QUARTER_S)
        return sum((self.by_quarter[s] for s in quarters if s in self.by_quarter), Sums())

    def has_settled(self, until_s: float) -> bool:
        """Whether no reading is still expected that would change the time before `until_s`."""
        return self.last is None or self.held_kwh is not None or self.counted_until_s >= until_s

    def before(self, time_s: float) -> dict[int, Sums]:
        """The quarter-hours that had ended by then."""
        return {s: sums for s, sums in self.by_quarter.items() if s + QUARTER_S <= time_s}

    def mark(self, since_s: float, signal: str, until_s: float | None = None) -> None:
        """Note that what is counted since then, and is not booked yet, was doubted."""
        open_s = min(self.by_quarter, default=self.counted_until_s)
        until_s = self.counted_until_s if until_s is None else until_s
        for start_s, _ in split_by_quarter(max(since_s, open_s, until_s - HOUR_S), until_s):
            self.doubts[start_s] = signal

    def doubt(self, start_s: int, end_s: int) -> str:
        return next((each for s, each in self.doubts.items() if start_s <= s < end_s), "")

    def _cancel(self, taken_back_kwh: float, time_s: float) -> Flow:
        """A miscount comes back as a flow the other way. In one quarter-hour, neither stays."""
        start_s = quarter_start_s(time_s - 1e-3)
        if not taken_back_kwh or not (sums := self.by_quarter.get(start_s)):
            return Flow()
        kwh = min(taken_back_kwh, sums.flow.in_kwh, sums.flow.out_kwh)
        self.by_quarter[start_s] = sums + Sums(flow=Flow(-kwh, -kwh))
        return Flow(-kwh, -kwh)

    def _count(self, flow: Flow, until_s: float) -> None:
        span_s = until_s - self.counted_until_s
        parts = list(split_by_quarter(self.counted_until_s, until_s))
        for start_s, seconds in parts or [(quarter_start_s(until_s), 0)]:
            part = seconds / span_s if parts else 1.0
            more = Sums(flow=Flow(flow.in_kwh * part, flow.out_kwh * part), known_s=seconds)
            self.by_quarter[start_s] = self.by_quarter.get(start_s, Sums()) + more
        self.counted_until_s = max(self.counted_until_s, until_s)
