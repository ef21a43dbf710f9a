"""The market position that an owner must hold, by the quarter-hour."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from service.domain.auction import AUCTION
from service.domain.grid_charges import QUARTER_S
from service.domain.plan import Plan
from service.domain.series import HOUR_S, Series
from service.operation.events import PositionSource
from service.operation.records import PositionRecord

Promise = tuple[int, int, float]
"""Start, end and kW."""


@dataclass(frozen=True)
class HeldDay:
    """What was traded for a whole delivery day, as far as that is known."""

    start_s: int
    power_kw: tuple[float, ...]
    """For each quarter-hour. Positive buys."""
    source: PositionSource
    reason: str
    plan: int | None = None
    """Which of the bid's plans it is, counted from 1."""

    @property
    def day(self) -> date:
        return AUCTION.date_at(self.start_s)

    @property
    def end_s(self) -> int:
        return self.start_s + QUARTER_S * len(self.power_kw)

    def promises(self) -> list[Promise]:
        """A day with nothing traded promises nothing: the market share idles all the same."""
        starts_s = range(self.start_s, self.end_s, QUARTER_S)
        quarters = [(s, s + QUARTER_S, kw) for s, kw in zip(starts_s, self.power_kw, strict=True)]
        return [] if self.source == "none" else quarters

    def records(self) -> list[PositionRecord]:
        return [
            PositionRecord(start_s=s, position_kwh=kw * QUARTER_S / HOUR_S, source=self.source)
            for s, _, kw in self.promises()
        ]


class Position:
    """Promises steer the battery. Days are what is settled, where there are any.

    The two differ only where a day came, or changed, after it had begun.
    """

    def __init__(self, promises: list[Promise], days: list[HeldDay], booked_until_s: int) -> None:
        self.promises = promises
        """In order, for the time that is not booked yet. Each change makes a new list."""
        self.days = {each.day: each for each in days}
        self._booked_until_s = booked_until_s

    def extend(self, plan: Plan, now_s: float) -> None:
        """Take from a plan what is neither promised already nor past."""
        edges_s = plan.slots.edges_s.tolist()
        planned = list(zip(edges_s[:-1], edges_s[1:], plan.power_kw.tolist(), strict=True))
        self.fill(planned, int(now_s))

    def fill(self, offered: list[Promise], from_s: int) -> None:
        free = _after(offered, from_s)
        for start_s, end_s, _ in self.promises:
            free = _before(free, start_s) + _after(free, end_s)
        self.promises = sorted(self.promises + free)

    def hold(self, held: HeldDay, steers_from_s: int) -> None:
        self.days = dict(sorted((self.days | {held.day: held}).items()))
        from_s = max(steers_from_s, held.start_s)
        if from_s < held.end_s:
            self.promises = [
                *_before(self.promises, from_s),
                *_after(held.promises(), from_s),
                *_after(self.promises, held.end_s),
            ]

    def drop(self, day: date) -> None:
        held = self.days[day]
        self.days = {each: kept for each, kept in self.days.items() if each != day}
        self.promises = _before(self.promises, held.start_s) + _after(self.promises, held.end_s)

    def held_kw(self, now_s: float) -> Series:
        """Time that a clock step repeats has been traded once already, so it is idle."""
        held = self.promises
        if int(now_s) < self._booked_until_s:
            held = [(int(now_s), self._booked_until_s, 0.0), *_after(held, self._booked_until_s)]
        return Series.of(*zip(*held, strict=True)) if held else Series.empty()

    def settle(self, start_s: int, end_s: int, *, or_nothing: bool) -> list[PositionRecord]:
        """Take out a slot that is over. With `or_nothing`, what is not promised is held at 0."""
        due, self._booked_until_s = _before(self.promises, end_s), end_s
        if due:
            self.promises = _after(self.promises, end_s)
        records = []
        for from_s in range(start_s, end_s, QUARTER_S):
            parts = _before(_after(due, from_s), from_s + QUARTER_S)
            kwh = sum(kw * (to_s - s) for s, to_s, kw in parts) / HOUR_S
            source: PositionSource = "planned" if parts else "none"
            if held := self.days.get(AUCTION.date_at(from_s)):
                kw = held.power_kw[(from_s - held.start_s) // QUARTER_S]
                kwh, source = kw * QUARTER_S / HOUR_S, held.source
            if source != "none" or or_nothing:
                records.append(PositionRecord(start_s=from_s, position_kwh=kwh, source=source))
        return records


def as_plan(held_kw: Series, start_s: int, end_s: int) -> Plan:
    """By the quarter-hour, whatever the site's slots. What it does to the charge is not known."""
    quarters = AUCTION.slots(start_s, end_s)
    power_kw = np.nan_to_num(held_kw.mean_over(quarters.edges_s))
    unknown = np.full(len(quarters), np.nan)
    return Plan(
        slots=quarters, power_kw=power_kw, stored_kwh=unknown, low_kw=power_kw, high_kw=power_kw
    )


def _before(promises: list[Promise], until_s: int) -> list[Promise]:
    return [(s, min(end_s, until_s), kw) for s, end_s, kw in promises if s < until_s]


def _after(promises: list[Promise], from_s: int) -> list[Promise]:
    return [(max(start_s, from_s), end_s, kw) for start_s, end_s, kw in promises if end_s > from_s]
