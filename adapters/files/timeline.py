"""Rows placed in time: in UTC, in order, once each, and each with its interval."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from adapters.files import stated
from adapters.files.clock import Clock
from adapters.files.hints import TimeLabel
from adapters.files.table import Table
from adapters.files.zoning import to_utc
from service.domain.series import DAY_S, HOUR_S, Floats, Ints, Series, iso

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

    def series(self, values: Floats) -> Series:
        """Of values in the timeline's order. With no gaps it shares the times, to save memory."""
        if np.isnan(values).any():
            return Series.of(self.starts_s, self.ends_s, values)
        return Series(starts_s=self.starts_s, ends_s=self.ends_s, values=values)


def instants(
    table: Table, clock: Clock, values: list[Floats], *, closing: bool = False
) -> tuple[Ints, Ints]:
    """The rows in order and their times. `closing` says that the times end intervals."""
    table.settle()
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
                f"in spring. If the file keeps another time, give {table.hints.zone_flag}: UTC, or "
                "Etc/GMT-1 for Central European winter time all year",
                row,
            )
    rows, whole_s = rows[~skipped], times_s[~skipped].astype(np.int64)
    order = np.argsort(whole_s, kind="stable")
    rows, whole_s = rows[order], whole_s[order]
    for column in values:
        _blank_totals(table, rows, whole_s, column)
    return _once_each(table, rows, whole_s, values)


def intervals(table: Table, clock: Clock, values: list[Floats]) -> Timeline:
    closing = _label(table, clock) == TimeLabel.END
    rows, times_s = instants(table, clock, values, closing=closing)
    check_spacing(table, times_s)
    # Loggers stamp a few seconds late, and some portals end an interval at 23:59:59.
    rows, times_s = _once_each(table, rows, (times_s + 30) // _MINUTE_S * _MINUTE_S, values)
    if closing:
        table.note("each time ends its interval")
        lengths_s = _lengths_s(table, -times_s[::-1])[::-1]
        return Timeline(rows=rows, starts_s=times_s - lengths_s, ends_s=times_s)
    return Timeline(rows=rows, starts_s=times_s, ends_s=times_s + _lengths_s(table, times_s))


def check_spacing(table: Table, times_s: Ints, *, shortest_s: float = 0.9 * _MINUTE_S) -> None:
    if len(times_s) < 2:
        raise table.fault("one row does not show how long an interval is")
    usual_s = float(np.percentile(np.diff(times_s), 25, method="lower"))
    if not shortest_s <= usual_s <= 1.01 * HOUR_S:
        apart = f"{usual_s / HOUR_S:g} hours" if usual_s > HOUR_S else f"{usual_s:g} seconds"
        raise table.fault(f"the rows are {apart} apart; a minute to an hour is needed")


def report_empty_ends(table: Table, timeline: Timeline, read: Iterable[Series]) -> None:
    """They make no gap, so nothing else would mention them."""
    spans_s = np.array([(each.starts_s[0], each.ends_s[-1]) for each in read if len(each)])
    if not len(spans_s):
        return
    early, late = timeline.ends_s <= spans_s.min(), timeline.starts_s >= spans_s.max()
    for end, count in (("start", early.sum()), ("end", late.sum())):
        if count:
            table.warn(f"rows with no value left out at the {end}: {count:,}")


def _label(table: Table, clock: Clock) -> TimeLabel:
    """Times that begin one interval after midnight may end their intervals."""
    if label := table.hints.time_label or clock.label:
        return label
    if stated.ends_intervals(table):
        return TimeLabel.END
    first_s, last_s = int(clock.wall_s.min()), int(clock.wall_s.max())
    step_s = int(clock.wall_s[clock.wall_s > first_s].min(initial=last_s)) - first_s
    if not 0 < first_s % DAY_S == step_s:
        return TimeLabel.START
    flag, is_local = table.hints.time_label_flag, np.isnan(clock.offsets_s).all()
    whole_days = last_s % DAY_S == 0
    # Hours from 01:00 are often a day in UTC.
    is_telling = whole_days or step_s < HOUR_S
    if is_telling and stated.starts_on(table, first_s - step_s):
        if not whole_days:
            table.warn(
                "its period starts at midnight and its times one interval later, so they were "
                f"read as ends; if they are not, give {flag} start"
            )
        return TimeLabel.END
    doubt = f"the times run from just after midnight{' to midnight' * whole_days}, as if each "
    doubt += "ended its interval"
    if whole_days and step_s < HOUR_S and not is_local and clock.offsets_s.any():
        table.warn(f"{doubt}. They were read as ends; if they are not, give {flag} start")
        return TimeLabel.END
    if whole_days and is_local:
        table.ask(f"{doubt}: give {flag} start|end")
    elif whole_days or is_local or (is_telling and clock.offsets_s.any()):
        table.warn(f"{doubt}. They were read as starts; if they are not, give {flag} end")
    return TimeLabel.START


def _placed(wall_s: Ints, zone: tzinfo, *, closing: bool) -> Floats:
    """As the clocks change, an interval's end is written by the new clock or by the old."""
    by_new_clock = to_utc(wall_s, zone)
    if not closing:
        return by_new_clock
    by_old_clock = to_utc(wall_s - 1, zone) + 1
    usual_s = np.median(np.diff(wall_s)) if len(wall_s) > 1 else 0
    return min(
        by_new_clock, by_old_clock, key=lambda t: int((np.diff(np.sort(t)) != usual_s).sum())
    )


def _blank_totals(table: Table, rows: Ints, times_s: Ints, values: Floats) -> None:
    """Rows that share a time with a smaller reading, and together hold the sum of all the rest."""
    known = ~np.isnan(values[rows])
    rows, times_s, sizes = rows[known], times_s[known], np.abs(values[rows[known]])
    if not len(rows) or sizes.max() > 1e15:
        return
    is_new = np.diff(times_s, prepend=-1) > 0
    totals = sizes > np.minimum.reduceat(sizes, np.flatnonzero(is_new))[is_new.cumsum() - 1]
    # A total at either end may have a time to itself.
    for end in (0, -1) if np.count_nonzero(sizes) > 20 else ():
        totals[end] |= sizes[end] > 8 * sizes[1:-1][~totals[1:-1]].max(initial=0)
    rest = sizes[~totals].sum()
    if not (totals.any() and rest and 3 * totals.sum() <= (~totals).sum()):
        return
    # The totals of each day and that of the whole period hold it twice.
    if any(abs(sizes[totals].sum() / rest - times) < 0.003 for times in (1, 2, 3)):
        values[rows[totals]] = np.nan
        line = table.lines[rows[totals]].min()
        table.note(f"totals left out: {totals.sum():,}, the first on line {line}")


def _once_each(table: Table, rows: Ints, times_s: Ints, values: list[Floats]) -> tuple[Ints, Ints]:
    """A value takes the place of a blank for the same time."""
    again = np.flatnonzero(np.diff(times_s) == 0) + 1
    kept = rows[np.searchsorted(times_s, times_s[again])]
    for column in values:
        other = column[rows[again]]
        fills = np.isnan(column[kept]) & ~np.isnan(other)
        column[kept[fills]] = other[fills]
        one = column[kept]
        if (differ := (one != other) & ~np.isnan(other)).any():
            at = int(differ.argmax())
            lines = table.lines[kept[at]], table.lines[rows[again[at]]]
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
    rows = np.diff([0, *list(changes)[1:], len(spacing_s) + 1])
    return np.repeat(np.array(list(changes.values()), dtype=np.int64), rows)


def _lengths_s(table: Table, times_s: Ints) -> Ints:
    """Each row lasts until the next, unless that is so far off that rows are missing."""
    spacing_s = np.diff(times_s)
    steps_s = _steps_s(spacing_s)
    to_next_s = np.append(spacing_s, min(steps_s[-1], spacing_s[-1]))
    del spacing_s
    minutes = " and ".join(
        str(step // _MINUTE_S)
        for step in dict.fromkeys(steps_s[np.diff(steps_s, prepend=0) != 0].tolist())
    )
    table.note(f"{minutes}-minute intervals")
    np.copyto(to_next_s, steps_s, where=to_next_s >= 1.5 * steps_s)
    return to_next_s
