"""A meter's rising count of energy, turned into power."""

import numpy as np
from numpy.typing import NDArray

from adapters.files.clock import Clock
from adapters.files.gaps import MAX_GAP_S
from adapters.files.names import says
from adapters.files.table import Table
from adapters.files.timeline import check_spacing, instants
from service.domain.series import DAY_S, HOUR_S, Floats, Ints, Series

Flags = NDArray[np.bool_]

_REGISTER = (
    r"register|cumul|kumul|\w*stand\b|counter|index|[12] 8 \d|teller|compteur|contador|lectura"
)
_RISES_FOR_EACH_FALL = 4
_RISES_TO_BE_SURE = 10


def is_register(table: Table, clock: Clock, column: int, values: Floats, *, denied: bool) -> bool:
    """Energy per interval goes up and down each day; a register does not."""
    known = ~np.isnan(values)
    wall_s = clock.wall_s[known]
    steps = np.diff(values[known][np.argsort(wall_s, kind="stable")])
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
    name, flag = table.names[column], table.hints.unit_flag
    rising = rises > _RISES_FOR_EACH_FALL * falls
    if denied:
        if rising:
            table.warn(f"{name!r} rises like a register, but {flag} says that it is not one")
        return False
    if says(name, _REGISTER) and (rising or not falls):
        return True
    # A count that starts anew each day also mostly rises, and is neither.
    days = np.ptp(wall_s) / DAY_S
    if rising and (days < 1 or rises < _RISES_TO_BE_SURE or falls > 1 + days / 30):
        table.ask(
            f"{name!r} mostly rises, so it may be a meter's register or the energy of each "
            f"interval: give {flag}, such as kwh-register or kwh"
        )
    return rising


def register_series(table: Table, clock: Clock, counts: dict[int, Floats]) -> dict[int, Series]:
    """The mean from each reading to the next, in the count's unit per hour."""
    rows, times_s = instants(table, clock, list(counts.values()))
    check_spacing(table, times_s, shortest_s=1)
    return {column: _rates(table, column, rows, times_s, count) for column, count in counts.items()}


def _rates(table: Table, column: int, rows: Ints, all_s: Ints, count: Floats) -> Series:
    name, count = table.names[column], _without_glitches(count[rows])
    known = ~np.isnan(count)
    rows, times_s = (rows, all_s) if known.all() else (rows[known], all_s[known])
    spans_s, rises = np.diff(times_s), np.diff(count[known])
    if not len(rises):
        return Series.empty()
    if (falls := np.flatnonzero(rises < 0)).size:
        row = rows[falls[0] + 1]
        if len(falls) * _RISES_FOR_EACH_FALL > len(rises):
            raise table.bad_cell(row, column, "falls, so it is no register")
        table.warn(f"the register {name!r} starts anew on line {table.line(row, column)}")
    usual_s, short = int(np.median(spans_s)), spans_s <= MAX_GAP_S
    if (spread := short & (spans_s > 1.5 * usual_s)).any():
        table.warn(
            f"gaps in {name!r} over which its energy was spread evenly: "
            f"{spread.sum():,}, the first after line {table.line(rows[spread.argmax()], column)}"
        )
    still = _stood_still(rises, ~short, rises[short & ~spread])
    starts_s, ends_s = times_s[:-1], times_s[1:]
    moves_s = np.where(still, ends_s - min(usual_s, HOUR_S), starts_s)
    means = np.where((rises >= 0) & (short | still), rises * HOUR_S / (ends_s - moves_s), np.nan)
    rests = [*zip(starts_s[still], moves_s[still], strict=True)]
    if still.any():
        table.warn(
            f"gaps in which {name!r} hardly rose were read as a register that stands still: "
            f"{still.sum():,}, the first after line {table.line(rows[still.argmax()], column)}"
        )
    if column in table.homes and not table.homes[column]:
        # Nor has it moved between its own last row and that of the other sensors.
        outside = (all_s[0], times_s[0]), (times_s[-1], all_s[-1])
        longest_s = DAY_S if still.any() else 0
        rests += [(start, end) for start, end in outside if 0 < end - start <= longest_s]
    if not rests and not np.isnan(means).any():
        return Series(starts_s=starts_s, ends_s=ends_s, values=means)
    rests_s = np.array(rests, dtype=np.int64).reshape(-1, 2)
    return Series.of(
        np.append(moves_s, rests_s[:, 0]),
        np.append(ends_s, rests_s[:, 1]),
        np.append(means, np.zeros(len(rests))),
    )


def _stood_still(rises: Floats, is_long: Flags, usual_rises: Floats) -> Flags:
    """Some loggers write only when the count changes. After an outage it has risen by more."""
    if not (is_long.any() and len(usual_rises)):
        return np.zeros_like(is_long)
    still = is_long & (rises >= 0) & (rises <= 1.5 * np.percentile(usual_rises, 90))
    if still.sum() > max(1, is_long.sum() / 2):
        # Where that is the habit, the count may also wake with a peak.
        still = is_long & (rises >= 0) & (rises <= 2 * usual_rises.max())
    return np.asarray(still)


def _without_glitches(count: Floats) -> Floats:
    """A meter that fails to answer is logged as 0 or as nonsense, and then carries on."""
    count = np.where((count == 0) & (np.fmax.accumulate(count) > 0), np.nan, count)
    known = np.flatnonzero(~np.isnan(count))
    before, here, after = count[known[:-2]], count[known[1:-1]], count[known[2:]]
    count[known[1:-1][(before <= after) & ((here < before) | (here > after))]] = np.nan
    return count
