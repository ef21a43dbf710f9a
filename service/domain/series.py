"""Values over time, at whatever resolution their source has."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

HOUR_S = 3600
DAY_S = 86_400
MEAN_YEAR_DAYS = 365.2425


def utc(unix_s: float) -> datetime:
    return datetime.fromtimestamp(unix_s, UTC)


def iso(unix_s: float) -> str:
    """Spell an instant as `2027-01-31T23:00:00Z`."""
    return utc(unix_s).strftime("%Y-%m-%dT%H:%M:%SZ")


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """Each value holds from its start to its end, in Unix seconds.

    Intervals are in order and never overlap. What is not known is left out, never NaN.
    """

    starts_s: Ints
    ends_s: Ints
    values: Floats

    @classmethod
    def of(cls, starts_s: ArrayLike, ends_s: ArrayLike, values: ArrayLike) -> Self:
        """Build a series from intervals in any order, leaving out the NaNs."""
        starts = np.asarray(starts_s, dtype=np.int64)
        numbers = np.asarray(values, dtype=np.float64)
        order = np.argsort(starts, kind="stable")
        order = order[~np.isnan(numbers[order])]
        ends = np.asarray(ends_s, dtype=np.int64)
        return cls(starts_s=starts[order], ends_s=ends[order], values=numbers[order])

    @classmethod
    def regular(cls, start_s: int, step_s: int, values: ArrayLike) -> Self:
        starts_s = start_s + step_s * np.arange(np.size(values), dtype=np.int64)
        return cls.of(starts_s, starts_s + step_s, values)

    @classmethod
    def empty(cls) -> Self:
        return cls.of([], [], [])

    def __len__(self) -> int:
        return len(self.values)

    def at(self, unix_s: float) -> float | None:
        index = int(np.searchsorted(self.ends_s, unix_s, side="right"))
        if index < len(self) and self.starts_s[index] <= unix_s:
            return float(self.values[index])
        return None

    def known_until_s(self, from_s: float) -> int | None:
        """Where the unbroken run that covers `from_s` ends, or None if nothing covers it."""
        if self.at(from_s) is None:
            return None
        first = int(np.searchsorted(self.ends_s, from_s, side="right"))
        breaks = np.flatnonzero(self.starts_s[first + 1 :] != self.ends_s[first:-1])
        return int(self.ends_s[first + breaks[0]] if len(breaks) else self.ends_s[-1])

    def between(self, start_s: float, end_s: float) -> Self:
        """The intervals that overlap the span, whole."""
        keep = (self.ends_s > start_s) & (self.starts_s < end_s)
        return type(self)(
            starts_s=self.starts_s[keep], ends_s=self.ends_s[keep], values=self.values[keep]
        )

    def updated_with(self, newer: "Series") -> Self:
        """Both together. An old interval goes only if `newer` covers all of it."""
        replaced = newer._covered_s(self.starts_s, self.ends_s) == self.ends_s - self.starts_s
        kept = type(self).of(
            self.starts_s[~replaced], self.ends_s[~replaced], self.values[~replaced]
        )
        fits = kept._covered_s(newer.starts_s, newer.ends_s) == 0
        if not fits.all():
            return self.updated_with(
                Series.of(newer.starts_s[fits], newer.ends_s[fits], newer.values[fits])
            )
        return type(self).of(
            np.concatenate([kept.starts_s, newer.starts_s]),
            np.concatenate([kept.ends_s, newer.ends_s]),
            np.concatenate([kept.values, newer.values]),
        )

    def mean_over(self, edges_s: Ints) -> Floats:
        """Hold or average onto the spans between the edges; NaN where one is not fully known."""
        starts_s, ends_s = edges_s[:-1], edges_s[1:]
        if not len(self) or not len(starts_s):
            return np.full(len(starts_s), np.nan)
        # Summing piece by piece keeps a held value exact, which a running integral would not.
        cuts_s = np.union1d(edges_s, self.starts_s[self.starts_s > edges_s[0]])
        cuts_s = cuts_s[cuts_s <= edges_s[-1]]
        source = np.searchsorted(self.starts_s, cuts_s[:-1], side="right") - 1
        known = (source >= 0) & (self.ends_s[source] >= cuts_s[1:])
        span = np.searchsorted(edges_s, cuts_s[:-1], side="right") - 1
        weight = np.diff(cuts_s) / (ends_s - starts_s)[span]
        pieces = np.where(known, self.values[source], np.nan) * weight
        return np.bincount(span, pieces, len(starts_s)).astype(np.float64)

    def mean_between(self, start_s: int, end_s: int) -> float | None:
        mean = float(self.between(start_s, end_s).mean_over(np.array([start_s, end_s]))[0])
        return None if np.isnan(mean) else mean

    def _covered_s(self, starts_s: Ints, ends_s: Ints) -> Floats:
        """How many seconds of each span this series knows."""
        if not len(self):
            return np.zeros(len(starts_s))
        lengths_s = self.ends_s - self.starts_s
        total_s = np.cumsum(lengths_s)
        knots_s = np.column_stack([self.starts_s, self.ends_s]).ravel()
        known_s = np.column_stack([total_s - lengths_s, total_s]).ravel()
        return np.asarray(
            np.interp(ends_s, knots_s, known_s) - np.interp(starts_s, knots_s, known_s)
        )
