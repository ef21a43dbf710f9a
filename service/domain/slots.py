"""Slots and days. A day is a calendar day in the site's time zone, of 23 to 25 hours."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import pairwise
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np

from service.domain.series import DAY_S, HOUR_S, Floats, Ints, Series, utc

_EPOCH = date(1970, 1, 1)
MARKET_ZONE = ZoneInfo("Europe/Brussels")
_PRICES_PUBLISHED = time(13)


@dataclass(frozen=True, kw_only=True, eq=False)
class Slots:
    """Consecutive slots. The first or last may be cut short."""

    edges_s: Ints
    """Unix seconds; one more than there are slots."""
    hours: Floats
    local_s: Ints
    """Each slot's start on the site's wall clock, as seconds since 1970."""

    def __len__(self) -> int:
        return len(self.hours)

    def __getitem__(self, part: slice) -> Self:
        first, stop, _ = part.indices(len(self))
        return type(self)(
            edges_s=self.edges_s[first : stop + 1],
            hours=self.hours[first:stop],
            local_s=self.local_s[first:stop],
        )

    @property
    def starts_s(self) -> Ints:
        return self.edges_s[:-1]

    @property
    def start(self) -> datetime:
        return utc(int(self.edges_s[0]))

    @property
    def end(self) -> datetime:
        return utc(int(self.edges_s[-1]))

    @property
    def day(self) -> Ints:
        """Each slot's local day, counted from 1970."""
        return self.local_s // DAY_S

    @property
    def weekday(self) -> Ints:
        """Monday is 0."""
        return (self.day + _EPOCH.weekday()) % 7

    @property
    def minute_of_day(self) -> Ints:
        return self.local_s % DAY_S // 60

    def date_of(self, index: int) -> date:
        return _EPOCH + timedelta(days=int(self.local_s[index]) // DAY_S)

    def days(self) -> list[slice]:
        """The slots of each local day."""
        if len(self) and self.local_s.item(0) // DAY_S == self.local_s.item(-1) // DAY_S:
            return [slice(0, len(self))]
        cuts = [0, *(np.flatnonzero(np.diff(self.day)) + 1).tolist(), len(self)]
        return [slice(a, b) for a, b in pairwise(cuts) if b > a]

    def index_at(self, unix_s: float) -> int | None:
        index = int(np.searchsorted(self.edges_s, unix_s, side="right")) - 1
        return index if 0 <= index < len(self) else None

    def series(self, values: Floats) -> Series:
        return Series.of(self.edges_s[:-1], self.edges_s[1:], values)


@dataclass(frozen=True, kw_only=True)
class Calendar:
    """How a site cuts time into slots and days."""

    zone: ZoneInfo
    slot_minutes: int = 30

    @property
    def slot_s(self) -> int:
        return self.slot_minutes * 60

    def slot_start_s(self, unix_s: float) -> int:
        return int(unix_s // self.slot_s) * self.slot_s

    def date_at(self, unix_s: float) -> date:
        return datetime.fromtimestamp(unix_s, self.zone).date()

    def month_at(self, unix_s: float) -> str:
        return self.date_at(unix_s).strftime("%Y-%m")

    def day_start_s(self, day: date) -> int:
        return int(datetime.combine(day, time(), self.zone).timestamp())

    def day_end_s(self, unix_s: float, *, days_ahead: int = 0) -> int:
        """The midnight that ends the day of `unix_s`, or one of the days after it."""
        return self.day_start_s(self.date_at(unix_s) + timedelta(days=days_ahead + 1))

    def slots(self, start_s: int, end_s: int) -> Slots:
        """The slots from one instant to another: from 14:17, the first is 13 minutes long."""
        inner_s = np.arange(self.slot_start_s(start_s) + self.slot_s, end_s, self.slot_s)
        outer_s = [end_s] if end_s > start_s else []
        edges_s = np.concatenate([[start_s], inner_s, outer_s]).astype(np.int64)
        return Slots(
            edges_s=edges_s,
            hours=np.diff(edges_s) / HOUR_S,
            local_s=edges_s[:-1] + self._offsets_s(edges_s[:-1]),
        )

    def slots_of(self, day: date) -> Slots:
        return self.slots(self.day_start_s(day), self.day_start_s(day + timedelta(days=1)))

    def _offsets_s(self, times_s: Ints) -> Ints:
        """Offsets from UTC. Clocks change months apart, so a week with equal ends has one."""
        if not len(times_s):
            return times_s
        first_s, last_s = self._offset_s(int(times_s[0])), self._offset_s(int(times_s[-1]))
        if first_s == last_s and times_s[-1] - times_s[0] <= 7 * DAY_S:
            return np.full(len(times_s), first_s, dtype=np.int64)
        middle = len(times_s) // 2
        return np.concatenate(
            [self._offsets_s(times_s[:middle]), self._offsets_s(times_s[middle:])]
        )

    def _offset_s(self, unix_s: int) -> int:
        offset = datetime.fromtimestamp(unix_s, self.zone).utcoffset() or timedelta()
        return int(offset.total_seconds())


def published_until_s(unix_s: float) -> int:
    """How far day-ahead prices normally reach: tomorrow's appear by 13:00 Central European time."""
    local = datetime.fromtimestamp(unix_s, MARKET_ZONE)
    days = 2 if local.time() >= _PRICES_PUBLISHED else 1
    end = datetime.combine(local.date() + timedelta(days=days), time(), MARKET_ZONE)
    return int(end.timestamp())
