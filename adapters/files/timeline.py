"""Rows placed in time: in UTC, in order, once each, and each with its interval."""

from dataclasses import dataclass
from datetime import tzinfo
from itertools import pairwise

import numpy as np

from adapters.files.clock import Clock
from adapters.files.hints import TimeLabel
from adapters.files.table import Table
from service.domain.series import DAY_S, HOUR_S, Floats, Ints, iso

_MINUTE_S = 60
_SETTLED_ROWS = 7
_SETTLED_S = 12 * HOUR_S
"""A spacing that lasts this long is a new interval, not a row of gaps."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Timeline:
    rows: Ints
    """Indices into the table, earliest first."""
    starts_s: Ints
    ends_s: Ints


def instants(
    table: Table, clock: Clock, values: list[Floats], *, closing: bool = False
) -> tuple[Ints, Ints]:
    """The rows in order and their times. `closing` says that the times end intervals."""
    rows = np.arange(len(clock.wall_s))
    steps = np.diff(clock.wall_s)
    if (steps < 0).sum() > (steps > 0).sum():
        rows = rows[::-1]
        table.note("newest first")
    times_s = clock.wall_s[rows] - clock.offsets_s[rows]
    if (local := np.isnan(times_s)).any():
        table.note(f"times in {clock.zone}")
        times_s[local] = _placed(clock.wall_s[rows], clock.zone, closing=closing)[local]
    skipped = np.isnan(times_s)
    for row in rows[skipped]:
        if any(np.nan_to_num(column[row]) for column in values):
            raise table.fault(
                f"{table.quote(row, clock.columns[0])} falls in the hour that {clock.zone} skips "
                "in spring. If the file keeps another time, give --file-timezone, such as UTC",
                row,
            )
    rows, whole_s = rows[~skipped], times_s[~skipped].astype(np.int64)
    order = np.argsort(whole_s, kind="stable")
    return _once_each(table, rows[order], whole_s[order], values)


def intervals(table: Table, clock: Clock, values: list[Floats]) -> Timeline:
    closing = _label(table, clock) == TimeLabel.END
    rows, times_s = instants(table, clock, values, closing=closing)
    check_spacing(table, times_s)
    # Loggers stamp a few seconds late, and some portals end an interval at 23:59:59.
    rows, times_s = _once_each(table, rows, (times_s + 30) // _MINUTE_S * _MINUTE_S, values)
    _report_empty_ends(table, rows, values)
    if closing:
        table.note("each time ends its interval")
        lengths_s = _lengths_s(table, -times_s[::-1])[::-1]
        return Timeline(rows=rows, starts_s=times_s - lengths_s, ends_s=times_s)
    return Timeline(rows=rows, starts_s=times_s, ends_s=times_s + _lengths_s(table, times_s))


def check_spacing(table: Table, times_s: Ints) -> None:
    if len(times_s) < 2:
        raise table.fault("one row does not show how long an interval is")
    usual_s = float(np.percentile(np.diff(times_s), 25, method="lower"))
    if not 0.9 * _MINUTE_S <= usual_s <= 1.01 * HOUR_S:
        apart = f"{usual_s / HOUR_S:g} hours" if usual_s > HOUR_S else f"{usual_s:g} seconds"
        raise table.fault(f"the rows are {apart} apart; a minute to an hour is needed")


def _report_empty_ends(table: Table, rows: Ints, values: list[Floats]) -> None:
    """They make no gap, so nothing else would mention them."""
    known = np.any([~np.isnan(column[rows]) for column in values], axis=0)
    for end, count in (("start", known.argmax()), ("end", known[::-1].argmax())):
        if count:
            table.warn(f"rows with no value left out at the {end}: {count:,}")


def _label(table: Table, clock: Clock) -> TimeLabel:
    if label := table.hints.time_label or clock.label:
        return label
    first_s, last_s = np.sort(clock.wall_s)[:2], int(clock.wall_s.max())
    if 0 < first_s[0] % DAY_S == first_s[-1] - first_s[0] and last_s % DAY_S == 0:
        doubt = "the times run from just after midnight to midnight, as if each ended its interval"
        flag = table.hints.time_label_flag
        if np.isnan(clock.offsets_s).all():
            raise table.fault(f"{doubt}: give {flag} start|end")
        table.warn(f"{doubt}. They were read as starts; if they are not, give {flag} end")
    return TimeLabel.START


def _placed(wall_s: Ints, zone: tzinfo, *, closing: bool) -> Floats:
    """As the clocks change, an interval's end is written by the new clock or by the old."""
    by_new_clock = _to_utc(wall_s, zone)
    if not closing:
        return by_new_clock
    by_old_clock = _to_utc(wall_s - 1, zone) + 1
    usual_s = np.median(np.diff(wall_s)) if len(wall_s) > 1 else 0
    return min(by_new_clock, by_old_clock, key=lambda each: int((np.diff(each) != usual_s).sum()))


def _to_utc(wall_s: Ints, zone: tzinfo) -> Floats:
    """NaN in the hour that is skipped. The repeated hour is told apart by the order of the rows."""
    import pandas as pd

    naive = pd.DatetimeIndex(wall_s.astype("datetime64[s]"))

    def localised(*, summer: bool) -> Floats:
        aware = naive.tz_localize(zone, ambiguous=np.full(len(naive), summer), nonexistent="NaT")
        return np.array((aware - pd.Timestamp(0, tz="UTC")).total_seconds(), dtype=np.float64)

    one, other = localised(summer=True), localised(summer=False)
    times_s, later_s = np.minimum(one, other), np.maximum(one, other)
    repeated = np.flatnonzero(times_s < later_s)
    for run in np.split(repeated, np.flatnonzero(np.diff(repeated) > 1) + 1):
        went_back = False
        for before, row in pairwise(run):
            went_back |= wall_s[row] < wall_s[before]
            if went_back or wall_s[row] == wall_s[before]:
                times_s[row] = later_s[row]
    return times_s


def _once_each(table: Table, rows: Ints, times_s: Ints, values: list[Floats]) -> tuple[Ints, Ints]:
    again = np.flatnonzero(np.diff(times_s) == 0) + 1
    for column in values:
        one, other = column[rows[again - 1]], column[rows[again]]
        if (differ := (one != other) & ~(np.isnan(one) & np.isnan(other))).any():
            at = int(differ.argmax())
            lines = table.lines[rows[again[at] - 1]], table.lines[rows[again[at]]]
            more = f" ({differ.sum() - 1:,} more times conflict)" if differ.sum() > 1 else ""
            raise table.fault(
                f"lines {lines[0]} and {lines[1]} give different values for "
                f"{iso(times_s[again[at]])}: {one[at]:g} and {other[at]:g}{more}"
            )
    if len(again):
        table.note(f"repeated rows left out: {len(again):,}")
    return np.delete(rows, again), np.delete(times_s, again)


def _steps_s(spacing_s: Ints) -> Ints:
    """The interval in force at each row. Missing rows can make it seem longer, never shorter."""
    firsts = np.flatnonzero(np.diff(spacing_s, prepend=-1))
    counts = np.diff(firsts, append=len(spacing_s))
    runs = (counts > 1) & (spacing_s[firsts] <= HOUR_S)
    changes: dict[int, int] = {}
    in_force_s = HOUR_S + 1
    for first, count in zip(firsts[runs].tolist(), counts[runs].tolist(), strict=True):
        step_s = int(spacing_s[first])
        is_finer = step_s < in_force_s and count >= _SETTLED_ROWS
        if is_finer or step_s * count >= _SETTLED_S or (first == 0 and step_s == HOUR_S):
            changes[first] = in_force_s = step_s
    if not changes:
        found_s, often = np.unique(spacing_s.clip(max=HOUR_S), return_counts=True)
        changes[0] = found_s[often.argmax()]
    since = np.searchsorted(list(changes), np.arange(len(spacing_s) + 1), side="right") - 1
    return np.take(list(changes.values()), since.clip(0)).astype(np.int64)


def _lengths_s(table: Table, times_s: Ints) -> Ints:
    """Each row lasts until the next, unless that is so far off that rows are missing."""
    spacing_s = np.diff(times_s)
    steps_s = _steps_s(spacing_s)
    to_next_s = np.append(spacing_s, min(steps_s[-1], spacing_s[-1]))
    minutes = " and ".join(str(step // _MINUTE_S) for step in dict.fromkeys(steps_s.tolist()))
    table.note(f"{minutes}-minute intervals")
    return np.where(to_next_s < 1.5 * steps_s, to_next_s, steps_s)
