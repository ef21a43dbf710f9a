"""A meter's rising count of energy, turned into power."""

import numpy as np

from adapters.files.clock import Clock
from adapters.files.gaps import MAX_GAP_S
from adapters.files.names import says
from adapters.files.table import Table
from adapters.files.timeline import Timeline, check_spacing, instants
from service.domain.series import DAY_S, HOUR_S, Floats

_REGISTER = r"register|cumul|kumul|\w*stand\b|counter|index|[12] 8 \d"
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
        raise table.fault(
            f"{name!r} mostly rises, so it may be a meter's register or the energy of each "
            f"interval: give {flag}, such as kwh-register or kwh"
        )
    return rising


def register_kw(
    table: Table, clock: Clock, counts: dict[int, Floats]
) -> tuple[Timeline, dict[int, Floats]]:
    """The mean from each reading to the next, in the count's unit per hour."""
    rows, times_s = instants(table, clock, list(counts.values()))
    check_spacing(table, times_s)
    timeline = Timeline(rows=rows[1:], starts_s=times_s[:-1], ends_s=times_s[1:])
    powers = {}
    for column, count in counts.items():
        count = _without_glitches(count[rows])
        known = np.flatnonzero(~np.isnan(count))
        spans_s, rises = np.diff(times_s[known]), np.diff(count[known])
        if (falls := np.flatnonzero(rises < 0)).size:
            row = rows[known[falls[0] + 1]]
            if len(falls) * _RISES_FOR_EACH_FALL > len(rises):
                raise table.fault(f"{table.quote(row, column)} falls, so it is no register", row)
            table.warn(
                f"the register {table.names[column]!r} starts anew on line {table.lines[row]}"
            )
        spread = (spans_s > 1.5 * np.median(np.diff(times_s))) & (spans_s <= MAX_GAP_S)
        if spread.any():
            line = table.lines[rows[known[spread.argmax()]]]
            table.warn(
                f"gaps in {table.names[column]!r} over which its energy was spread evenly: "
                f"{spread.sum():,}, the first after line {line}"
            )
        means = np.where((rises >= 0) & (spans_s <= MAX_GAP_S), rises * HOUR_S / spans_s, np.nan)
        powers[column] = np.full(len(rows) - 1, np.nan)
        if len(known):
            powers[column][known[0] : known[-1]] = means.repeat(np.diff(known))
    return timeline, powers


def _without_glitches(count: Floats) -> Floats:
    """A meter that fails to answer is logged as 0 or as nonsense, and then carries on."""
    count = np.where((count == 0) & (np.fmax.accumulate(count) > 0), np.nan, count)
    known = np.flatnonzero(~np.isnan(count))
    before, here, after = count[known[:-2]], count[known[1:-1]], count[known[2:]]
    count[known[1:-1][(before <= after) & ((here < before) | (here > after))]] = np.nan
    return count
