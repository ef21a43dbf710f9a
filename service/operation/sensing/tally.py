"""Readings at odd moments, summed into energy for each quarter-hour."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from service.domain.grid_charges import QUARTER_S
from service.domain.series import HOUR_S
from service.operation.flow import Flow
from service.operation.saved import SavedTally

# Some registers move only once a quarter of an hour.
_REGISTER_LAG_S = 900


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
    """Counts from the registers where it can, else holds each power until the next reading."""

    def __init__(self, rules: TallyRules, saved: SavedTally) -> None:
        self.rules, sums = rules, saved.by_quarter.items()
        self.by_quarter = {s: Sums(flow=Flow(*x[0]), known_s=x[1]) for s, x in sums}
        self.last = Sample(*saved.last) if saved.last else None
        self.counted_until_s = saved.counted_until_s
        self.held_kwh = saved.held_kwh
        """What was counted after `last` for want of a next reading."""

    def saved(self) -> SavedTally:
        last, sums = self.last, self.by_quarter.items()
        return SavedTally(
            by_quarter={s: ((x.flow.in_kwh, x.flow.out_kwh), x.known_s) for s, x in sums},
            last=(last.time_s, last.power_kw, last.in_kwh, last.out_kwh) if last else None,
            counted_until_s=self.counted_until_s,
            held_kwh=self.held_kwh,
        )

    def add(self, sample: Sample) -> Gap | None:
        last, gap = self.last, None
        if last and sample.time_s < last.time_s:
            if sample.time_s >= last.time_s - self.rules.hold_s:
                return None
            # Only a clock that stepped back gets this far. Go on from its new time.
            self.counted_until_s = sample.time_s
            last = replace(last, time_s=sample.time_s)
        if last:
            self.lapse(sample.time_s)
            registered = _register_flow(last, sample, self.rules)
            if self.held_kwh is None:
                held = Flow.of(self._held_until_kwh(last, sample.time_s))
                self._count(registered or held, sample.time_s)
            else:
                missed = _less(registered, Flow.of(self.held_kwh)) if registered else None
                start_s = min(self.counted_until_s, sample.time_s)
                gap = Gap(start_s=start_s, end_s=sample.time_s, flow=missed)
        self.last, self.held_kwh = sample, None
        self.counted_until_s = max(self.counted_until_s, sample.time_s)
        return gap

    def lapse(self, now_s: float) -> None:
        """Once the last reading has gone stale, count it up to then and no further."""
        if self.last and self.held_kwh is None and now_s > self.last.time_s + self.rules.hold_s:
            until_s = self.last.time_s + self.rules.hold_s
            self.held_kwh = self._held_until_kwh(self.last, until_s)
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

    def _held_until_kwh(self, last: Sample, until_s: float) -> float:
        return last.power_kw * max(0.0, until_s - self.counted_until_s) / HOUR_S

    def _count(self, flow: Flow, until_s: float) -> None:
        span_s = until_s - self.counted_until_s
        parts = list(split_by_quarter(self.counted_until_s, until_s))
        for start_s, seconds in parts or [(quarter_start_s(until_s), 0)]:
            part = seconds / span_s if parts else 1.0
            more = Sums(flow=Flow(flow.in_kwh * part, flow.out_kwh * part), known_s=seconds)
            self.by_quarter[start_s] = self.by_quarter.get(start_s, Sums()) + more
        self.counted_until_s = max(self.counted_until_s, until_s)


def _less(flow: Flow, counted: Flow) -> Flow:
    """Each way by itself. What was counted too much comes back as a flow the other way."""
    return Flow.of(flow.in_kwh - counted.in_kwh) + Flow.of(counted.out_kwh - flow.out_kwh)


def _register_flow(before: Sample, after: Sample, rules: TallyRules) -> Flow | None:
    """None if a register is missing, was reset, or has jumped further than the power allows."""
    if before.in_kwh is None or before.out_kwh is None:
        return None
    if after.in_kwh is None or after.out_kwh is None:
        return None
    flow = Flow(in_kwh=after.in_kwh - before.in_kwh, out_kwh=after.out_kwh - before.out_kwh)
    most_kwh = rules.max_kw * (after.time_s - before.time_s + _REGISTER_LAG_S) / HOUR_S
    possible = 0 <= flow.in_kwh <= most_kwh and 0 <= flow.out_kwh <= most_kwh
    return flow if possible else None
