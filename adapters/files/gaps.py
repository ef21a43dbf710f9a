"""Stretches with no value: short ones are filled, long ones only when asked."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from adapters.files.hints import MAX_FILL_DAYS
from adapters.files.zoning import wall_s
from service.domain.errors import InputError
from service.domain.series import DAY_S, HOUR_S, Floats, Ints, Series, iso

MAX_GAP_S = 3 * HOUR_S
_SHOWN = 3
_LIKE_DAYS = 35
"""How far from an outage's day its like days may lie."""

Curve = Callable[[Floats, Floats, Floats], Floats]
"""The values at some times, from the times and values that are known."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Gaps:
    starts_s: Ints
    ends_s: Ints

    def __len__(self) -> int:
        return len(self.starts_s)

    @property
    def hours(self) -> float:
        return round(float((self.ends_s - self.starts_s).sum()) / HOUR_S, 2)

    def up_to(self, longest_s: int) -> "Gaps":
        short = self.ends_s - self.starts_s <= longest_s
        return Gaps(starts_s=self.starts_s[short], ends_s=self.ends_s[short])

    def __str__(self) -> str:
        spans = zip(self.starts_s[:_SHOWN], self.ends_s[:_SHOWN], strict=True)
        shown = ", ".join(f"{iso(start)} to {iso(end)}" for start, end in spans)
        more = f" and {len(self) - _SHOWN:,} more" if len(self) > _SHOWN else ""
        return f"{shown}{more} ({self.hours:,g} h in all)"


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


def with_filled(series: Series, gaps: Gaps, values_in: Callable[[Ints, Ints], Floats]) -> Series:
    """In intervals as long as the one before each gap. `values_in` gets their starts and ends."""
    if not len(gaps):
        return series
    before = np.searchsorted(series.ends_s, gaps.starts_s)
    steps_s = (series.ends_s - series.starts_s)[before].clip(60, HOUR_S)
    pieces = list(map(np.arange, gaps.starts_s, gaps.ends_s, steps_s))
    counts = [len(piece) for piece in pieces]
    starts_s = np.concatenate(pieces)
    ends_s = np.minimum(starts_s + steps_s.repeat(counts), gaps.ends_s.repeat(counts))
    return Series.of(
        np.concatenate([series.starts_s, starts_s]),
        np.concatenate([series.ends_s, ends_s]),
        np.concatenate([series.values, values_in(starts_s, ends_s)]),
    )


def fill_short_gaps(series: Series, gaps: Gaps, curve: Curve = straight) -> tuple[Series, Gaps]:
    """Also the gaps that were filled."""

    def on_the_curve(starts_s: Ints, ends_s: Ints) -> Floats:
        return curve((starts_s + ends_s) / 2, (series.starts_s + series.ends_s) / 2, series.values)

    filled = gaps.up_to(MAX_GAP_S)
    return with_filled(series, filled, on_the_curve), filled


def fill_from_like_days(series: Series, days: int, zone: tzinfo) -> tuple[Series, Gaps]:
    """Each time of day is copied from the nearest day that has it, with the gaps that were filled.

    The same weekday is best, and then another working day for a working day, or weekend day for a
    weekend day. A copy keeps the peaks that a mean of several days would smooth away.
    """

    def copied(starts_s: Ints, ends_s: Ints) -> Floats:
        middles_s = (starts_s + ends_s) // 2
        walls_s = wall_s(middles_s, zone)
        values, best = np.full(len(walls_s), np.nan), np.full(len(walls_s), 3)
        for shift in sorted(range(-_LIKE_DAYS, _LIKE_DAYS + 1), key=abs)[1:]:
            then_s = middles_s + shift * DAY_S
            then_s += walls_s + shift * DAY_S - wall_s(then_s, zone)
            at = np.searchsorted(series.starts_s, then_s, side="right") - 1
            rank = (shift % 7 > 0) * (
                1 + (_is_weekend(walls_s) != _is_weekend(walls_s + shift * DAY_S))
            )
            better = (at >= 0) & (series.ends_s[at] > then_s) & (rank < best)
            values[better], best[better] = series.values[at[better]], rank[better]
        return values

    # A day may have 25 hours.
    outages = gaps_in(series).up_to(days * DAY_S + HOUR_S)
    long = outages.ends_s - outages.starts_s > MAX_GAP_S
    filled = Gaps(starts_s=outages.starts_s[long], ends_s=outages.ends_s[long])
    return with_filled(series, filled, copied), filled


def _is_weekend(walls_s: Ints) -> Ints:
    return ((walls_s // DAY_S + 3) % 7 >= 5).astype(np.int64)


def combined(parts: Iterable[Series], how: Callable[[Floats, Floats], Floats] = np.add) -> Series:
    """Their sum, or what `how` makes of each pair, where all are known."""
    whole, *rest = parts
    for part in rest:
        if np.array_equal(whole.starts_s, part.starts_s) and np.array_equal(
            whole.ends_s, part.ends_s
        ):
            whole = replace(whole, values=how(whole.values, part.values))
        else:
            edges_s = np.unique(
                np.concatenate([whole.starts_s, whole.ends_s, part.starts_s, part.ends_s])
            )
            values = how(whole.mean_over(edges_s), part.mean_over(edges_s))
            whole = Series.of(edges_s[:-1], edges_s[1:], values)
    return whole


def energy_kwh(power_kw: Series) -> float:
    return float(power_kw.values @ (power_kw.ends_s - power_kw.starts_s)) / HOUR_S


def without_gaps(
    series: Series,
    name: str,
    span_s: tuple[float, float],
    warn: Callable[[str], None],
    curve: Curve = straight,
    *,
    has_like_days: bool = False,
) -> Series:
    """Fill the short gaps in the span and refuse long ones. Gaps outside it do no harm."""
    series, filled = fill_short_gaps(series, gaps_in(series, *span_s), curve)
    if long := gaps_in(series, *span_s):
        days = -(-int((long.ends_s - long.starts_s).max()) // DAY_S)
        fill = f"fill them from like days with --fill-days {days}, " * (
            has_like_days and days <= MAX_FILL_DAYS
        )
        raise InputError(
            f"{name}: no values from {long}. Gaps over {MAX_GAP_S // HOUR_S} hours are not "
            f"filled: mend the data, {fill}or keep to a whole stretch with --start and --end"
        )
    if filled:
        warn(f"{name}: filled in {filled}")
    return series
