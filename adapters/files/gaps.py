"""Stretches with no value: short ones are filled, long ones are not."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from service.domain.errors import InputError
from service.domain.series import HOUR_S, Floats, Ints, Series, iso

MAX_GAP_S = 3 * HOUR_S
_SHOWN = 3

Curve = Callable[[Floats, Floats, Floats], Floats]
"""The values at some times, from the times and values that are known."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Gaps:
    starts_s: Ints
    ends_s: Ints

    def __len__(self) -> int:
        return len(self.starts_s)

    def __str__(self) -> str:
        spans = zip(self.starts_s[:_SHOWN], self.ends_s[:_SHOWN], strict=True)
        shown = ", ".join(f"{iso(start)} to {iso(end)}" for start, end in spans)
        more = f" and {len(self) - _SHOWN:,} more" if len(self) > _SHOWN else ""
        hours = round(float((self.ends_s - self.starts_s).sum()) / HOUR_S, 2)
        return f"{shown}{more} ({hours:,g} h in all)"


def gaps_in(series: Series, start_s: float = -np.inf, end_s: float = np.inf) -> Gaps:
    starts_s, ends_s = series.ends_s[:-1], series.starts_s[1:]
    found = (ends_s > starts_s) & (ends_s > start_s) & (starts_s < end_s)
    return Gaps(starts_s=starts_s[found], ends_s=ends_s[found])


def straight(at_s: Floats, known_s: Floats, values: Floats) -> Floats:
    return np.asarray(np.interp(at_s, known_s, values))


def spline(at_s: Floats, known_s: Floats, values: Floats) -> Floats:
    """For wind, which cannot fall below zero."""
    from scipy.interpolate import CubicSpline

    return np.asarray(np.maximum(CubicSpline(known_s, values, bc_type="natural")(at_s), 0.0))


def fill_short_gaps(series: Series, gaps: Gaps, curve: Curve = straight) -> tuple[Series, Gaps]:
    """Also the gaps that were filled, with intervals as long as the one before each."""
    short = gaps.ends_s - gaps.starts_s <= MAX_GAP_S
    filled = Gaps(starts_s=gaps.starts_s[short], ends_s=gaps.ends_s[short])
    if not len(filled):
        return series, filled
    steps_s = (series.ends_s - series.starts_s)[np.searchsorted(series.ends_s, filled.starts_s)]
    pieces = list(map(np.arange, filled.starts_s, filled.ends_s, steps_s))
    counts = [len(piece) for piece in pieces]
    starts_s = np.concatenate(pieces)
    ends_s = np.minimum(starts_s + steps_s.repeat(counts), filled.ends_s.repeat(counts))
    values = curve((starts_s + ends_s) / 2, (series.starts_s + series.ends_s) / 2, series.values)
    whole = Series.of(
        np.concatenate([series.starts_s, starts_s]),
        np.concatenate([series.ends_s, ends_s]),
        np.concatenate([series.values, values]),
    )
    return whole, filled


def without_gaps(
    series: Series,
    name: str,
    span_s: tuple[float, float],
    warn: Callable[[str], None],
    curve: Curve = straight,
) -> Series:
    """Fill the short gaps in the span and refuse long ones. Gaps outside it do no harm."""
    series, filled = fill_short_gaps(series, gaps_in(series, *span_s), curve)
    if long := gaps_in(series, *span_s):
        raise InputError(
            f"{name}: no values from {long}. Gaps over {MAX_GAP_S // HOUR_S} hours are not "
            "filled: mend the data, or keep to a whole stretch with --start and --end"
        )
    if filled:
        warn(f"{name}: filled in {filled}")
    return series
