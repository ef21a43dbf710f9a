"""Where a blank, or a missing row, stands for 0 and not for a gap."""

from datetime import tzinfo

import numpy as np

from adapters.files.gaps import MAX_GAP_S, Gaps, with_filled
from adapters.files.table import Table
from adapters.files.zoning import wall_s
from service.domain.series import DAY_S, HOUR_S, Floats, Series

_RARELY = 0.1
_ROWS_OF_A_DAY = 24
_LONGEST_NIGHT_S = 20 * HOUR_S
_DEAD_OF_NIGHT_S = 3 * HOUR_S // 2


def zero_by_turns(table: Table, numbers: dict[int, Floats], group: list[int]) -> None:
    """Of a meter's tariffs, only the one in force has a value."""
    count = sum(~np.isnan(numbers[column]) for column in group)
    if len(group) > 1 and np.mean(count == len(group)) <= _RARELY < np.mean(count > 0):
        for column in group:
            blank = np.isnan(numbers[column])
            turns = np.count_nonzero(np.diff(~blank, prepend=False) & ~blank)
            if turns == 1 and blank.sum() > _ROWS_OF_A_DAY:
                table.warn(
                    f"{table.names[column]!r} has values for one stretch only, and counts as 0 in "
                    f"the other {blank.sum():,} rows"
                )
            numbers[column][blank & (count > 0)] = 0.0
        table.note("blanks read as 0 in columns that take turns")


def zero_while_other_way(
    table: Table, numbers: dict[int, Floats], group: list[int], other: list[int]
) -> None:
    """A direction that never writes a 0 leaves a blank while the energy flows the other way."""
    flows_back = sum(np.nan_to_num(numbers[column]) for column in other) != 0
    for column in group:
        blank = np.isnan(numbers[column]) & flows_back
        runs = np.count_nonzero(np.diff(blank, prepend=False) & blank)
        if (
            blank.mean() > _RARELY
            and (runs > 1 or blank.mean() > 0.5)
            and not (numbers[column] == 0).any()
        ):
            numbers[column][blank] = 0.0
            table.note("blanks read as 0 while the energy flows the other way")


def zero_at_night(table: Table, series: Series, span_s: tuple[int, int], zone: tzinfo) -> Series:
    """An inverter sleeps in the dark. That must show on most nights, with little at either edge."""
    if not len(series):
        return series
    starts_s, ends_s = np.append(span_s[0], series.ends_s), np.append(series.starts_s, span_s[1])
    edges = np.maximum(np.append(0, series.values), np.append(series.values, 0))
    found = (ends_s > starts_s) & (ends_s - starts_s <= _LONGEST_NIGHT_S)
    found &= edges <= 0.5 * series.values.max()
    if not found.any():
        return series
    starts_s, ends_s = starts_s[found], ends_s[found]
    to_night_s = (_DEAD_OF_NIGHT_S - wall_s(starts_s, zone)) % DAY_S
    dark = (to_night_s < ends_s - starts_s) | ((ends_s == span_s[1]) & (to_night_s < DAY_S // 2))
    dark |= (starts_s == span_s[0]) & (to_night_s > 0.75 * DAY_S)
    nightly = wall_s(series.starts_s, zone) % DAY_S < 2 * HOUR_S
    is_awake = series.values[nightly].any() or nightly.mean() > 1 / 24
    if is_awake or (ends_s - starts_s)[dark].max(initial=0) <= MAX_GAP_S:
        return series
    nights = Gaps(starts_s=starts_s[dark], ends_s=ends_s[dark])
    table.note(f"{nights.hours:,g} h with no value at night read as 0")
    return with_filled(series, nights, lambda starts_s, _: np.zeros(len(starts_s)))
