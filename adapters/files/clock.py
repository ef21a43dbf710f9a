"""The time of each row as the file writes it: found, parsed, and not yet placed in a zone."""

import contextlib
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from itertools import product

import numpy as np
from numpy.typing import NDArray

from adapters.files import stamps, stated
from adapters.files.hints import DateOrder, DecimalMark, TimeLabel
from adapters.files.labels import spread
from adapters.files.names import says
from adapters.files.numbers import is_number, parse_number
from adapters.files.table import Cells, Table, as_cells, each_of
from adapters.files.vocabulary import END, HOUR, START, SUMMARY, TIME
from adapters.files.zoning import day_length_s
from service.domain.series import DAY_S, HOUR_S, Floats, Ints

_PERIODS_S = {25: HOUR_S, 50: HOUR_S // 2, 100: HOUR_S // 4}
"""By the highest number that a day's periods reach."""
_DAY_ROWS = 300
_EXCEL_EPOCH_DAYS = 25_569


@dataclass(frozen=True, kw_only=True, eq=False)
class Clock:
    columns: list[int]
    """Those that hold times; the first is the one that was read."""
    wall_s: Ints
    offsets_s: Floats
    """NaN where the file gives none."""
    zone: tzinfo
    label: TimeLabel | None
    """None if the file does not say."""


def read_clock(table: Table, *, by_home: bool = False) -> Clock:
    """Leaves the table with one row for each time, and a column for each series.

    `by_home` keeps homes apart even where one follows another in time.
    """
    table.questions = table.questions or []
    dates = _columns_like(table, stamps.is_date)
    clock = _written_clock(table, dates) if dates else _numeric_clock(table)
    times_s = clock.wall_s - np.nan_to_num(clock.offsets_s).astype(np.int64)
    if (rows := spread(table, times_s, clock.columns, by_home=by_home)) is None:
        return clock
    return replace(clock, wall_s=clock.wall_s[rows], offsets_s=clock.offsets_s[rows])


def _written_clock(table: Table, dates: list[int]) -> Clock:
    clocks = _columns_like(table, stamps.is_clock)
    column = _best(table, dates)
    _check_twins(table, column, dates)
    cells, used = table.columns[column], [column, *dates, *clocks]
    label = _label(table, column, dates)
    spread_cells = [*cells[:50], *cells[:: 1 + len(cells) // 47]]
    has_clock = len({parts[1] for cell in spread_cells if (parts := stamps.split(cell))}) > 1
    if clocks and not has_clock:
        clock = _best(table, clocks)
        label = _label(table, clock, clocks)
        cells = _joined(cells, table.columns[clock])
    cells = _with_spaced_ranges(cells)
    label = TimeLabel.START if stamps.is_range(cells[0]) else label
    days_s, clocks_s, offsets_s = _parse(table, column, cells)
    del cells
    is_local = np.isnan(offsets_s).any()
    if table.hints.own_zone and not is_local:
        table.warn(f"{table.hints.zone_flag} changes nothing: each time gives its own offset")
    zone = stated.zone(table, [column, *clocks]) if is_local else table.hints.zone
    hour = None if clocks or has_clock else _hour_column(table)
    if hour is not None:
        if (padding := _padding(table, hour, days_s, zone)).any():
            table.note("zeros for periods that the day does not have left out")
            table.keep(kept := ~padding)
            days_s, clocks_s, offsets_s = days_s[kept], clocks_s[kept], offsets_s[kept]
        clocks_s = clocks_s + _hours_s(table, hour, days_s, zone)
        label, used = TimeLabel.START, [*used, hour]
    elif _ends_days(days_s, clocks_s):
        clocks_s[clocks_s == 0] = DAY_S
        label = label or TimeLabel.END
    _count_from_midnight(
        table, used[0], days_s, clocks_s, offsets_s, zone, numbered=hour is not None
    )
    return Clock(
        columns=used, wall_s=days_s + clocks_s, offsets_s=offsets_s, zone=zone, label=label
    )


def _columns_like(table: Table, test: Callable[[str], bool]) -> list[int]:
    samples = {i: table.sample(i, 10) for i in range(len(table.names)) if i not in table.spent}
    return [i for i, cells in samples.items() if 2 * sum(map(test, cells)) > len(cells)]


def _check_twins(table: Table, column: int, dates: list[int]) -> None:
    """Tables that stand side by side are read by the times of one."""
    name = table.names[column].partition(" (column ")[0]
    for other in dates:
        is_twin = table.names[other].startswith(f"{name} (column ")
        if is_twin and (differ := table.columns[other] != table.columns[column]).any():
            problem = "is not the time beside it: save each table in a file of its own"
            raise table.bad_cell(int(differ.argmax()), other, problem)


def _best(table: Table, columns: list[int]) -> int:
    """A column that changes beats an export's date; a start beats an end; UTC beats local time."""

    def merit(column: int) -> tuple[bool, ...]:
        name, cells = table.names[column], table.columns[column][:500].tolist()
        has_zone = bool((stamps.split(cells[0]) or "  ")[-1].strip()) or says(name, "utc")
        often = 2 * len(set(cells)) > len(cells)
        return len(set(cells)) > 1, often, not says(name, END), says(name, START), has_zone

    return max(columns, key=merit)


def _label(table: Table, column: int, alike: list[int]) -> TimeLabel | None:
    name = table.names[column]
    if says(name, START):
        return TimeLabel.START
    if says(name, END):
        return TimeLabel.END
    return TimeLabel.START if any(says(table.names[other], END) for other in alike) else None


def _joined(days: Cells, clocks: Cells) -> Cells:
    """A workbook's dates come with a midnight, and `00:00-00:15` must not pass for an offset."""
    plain = {day: (stamps.split(day) or [day])[0] for day in set(each_of(days))}
    spaced = {
        clock: re.sub(r"\s?[-\u2013]\s?", " - ", clock) or "?" for clock in set(each_of(clocks))
    }
    spaced = {c: re.sub(r"^(\d+) - (\d+)$", r"\1:00 - \2:00", text) for c, text in spaced.items()}
    pairs = zip(each_of(days), each_of(clocks), strict=True)
    return as_cells(f"{plain[day]} {spaced[clock]}" for day, clock in pairs)


def _with_spaced_ranges(cells: Cells) -> Cells:
    """Respells `1.1.2023 00:00-00:15`, which is told from an offset by changing with each row."""
    ends = {found[1] for cell in cells[:3] if (found := re.search(r":\d\d-(\d\d:\d\d)$", cell))}
    if len(ends) < 3:
        return cells
    return as_cells(re.sub(r"-(?=\d\d:\d\d$)", " - ", cell) for cell in each_of(cells))


def _parse(table: Table, column: int, cells: Cells) -> tuple[Ints, Ints, Floats]:
    """Each row's midnight, its time since then and its offset. Remarks and totals are left out."""
    day_numbers: dict[str, int] = {}
    day_of_row, clocks_s = np.full((2, len(cells)), -1, dtype=np.int64)
    offsets_s = np.full(len(cells), np.nan)

    def fault(row: int) -> Exception:
        name = table.names[column]
        return table.fault(f"{cells[row][:60]!r} in column {name!r} is not a date and time", row)

    # Most cells have the date of the one before, and around it what another day had.
    known: dict[str, tuple[int, float]] = {}
    day = "?"
    for row, cell in enumerate(each_of(cells)):
        if not (time := known.get(cell.replace(day, "\0"))):
            try:
                day, time = _read_cell(cell)
            except ValueError:
                if _is_aside(table, row, column):
                    continue
                raise fault(row) from None
            if day in cell and len(known) < 3000:
                known[cell.replace(day, "\0")] = time
        day_of_row[row] = day_numbers.setdefault(day, len(day_numbers))
        clocks_s[row], offsets_s[row] = time
    if not day_numbers:
        raise fault(0)
    days_s = _midnights_s(table, column, list(day_numbers))
    if (days_s < 0).any():
        raise fault(int((day_of_row == days_s.argmin()).argmax()))
    if (asides := day_of_row < 0).any():
        line = table.lines[asides.argmax()]
        table.note(f"totals and remarks left out: {asides.sum():,}, the first on line {line}")
        table.keep(~asides)
        return days_s[day_of_row[~asides]], clocks_s[~asides], offsets_s[~asides]
    return days_s[day_of_row], clocks_s, offsets_s


def _read_cell(cell: str) -> tuple[str, tuple[int, float]]:
    if not (parts := stamps.split(cell)):
        raise ValueError(cell)
    return parts[0], (stamps.clock_s(parts[1]), stamps.offset_s(parts[2]) if parts[2] else np.nan)


def _midnights_s(table: Table, column: int, days: list[str]) -> Ints:
    """-1 where there is no such day."""
    order, days_s = _date_order(table, column, days), np.full(len(days), -1)
    for number, day in enumerate(days):
        with contextlib.suppress(ValueError):
            days_s[number] = stamps.day_s(day, order)
    if re.fullmatch(r"\d\d(\D)\d\d\1\d\d", days[0]) and days_s.min() >= 0:
        _check_short_years(table, days[0], days_s)
    return days_s


def _is_aside(table: Table, row: int, dates: int) -> bool:
    """Whether a row with no time is a total or a remark, rather than a damaged reading."""
    cells = [column[row] for column in table.columns[:100]]
    is_remark = not any(is_number(cell) or cell[:1].isdigit() for cell in cells)
    if is_remark or any(says(cell, SUMMARY) for cell in cells):
        return True
    # A day's total that has its date and no time is half of all that has that date.
    near = slice(max(0, row - _DAY_ROWS), row + _DAY_ROWS)
    same_day = table.columns[dates][near] == table.columns[dates][row]
    for (column, cell), mark in product(enumerate(cells), DecimalMark):
        with contextlib.suppress(ValueError):
            if same_day.sum() > 12 and (own := parse_number(cell, mark)[0]):
                day = table.columns[column][near][same_day].tolist()
                if abs(sum(parse_number(each, mark)[0] for each in day) / own - 2) < 0.003:
                    return True
    return False


def _ends_days(days_s: Ints, clocks_s: Ints) -> bool:
    """Whether each day runs to 24:00, which may be written as 00:00 under the same date."""
    if clocks_s.all():
        return bool((clocks_s >= DAY_S).any())
    changes = np.flatnonzero(np.diff(days_s + clocks_s, prepend=0))
    midnights = changes[clocks_s[changes] == 0]
    before = midnights - 1
    same_day = (days_s[before] == days_s[midnights]) & (clocks_s[before] >= DAY_S - HOUR_S)
    return bool(midnights[0] > 0 and same_day.all())


def _count_from_midnight(
    table: Table,
    column: int,
    days_s: Ints,
    clocks_s: Ints,
    offsets_s: Floats,
    zone: tzinfo,
    *,
    numbered: bool,
) -> None:
    """Gives an offset to the days whose hours run to 23 or 25, with none skipped or repeated."""
    for day_s in np.unique(days_s[np.isnan(offsets_s)]).tolist():
        length_s, offset_s = day_length_s(day_s, zone)
        if length_s != DAY_S and len(found_s := np.unique(clocks_s[days_s == day_s])) > 1:
            step_s = np.diff(found_s).min()
            is_whole = len(found_s) * step_s == np.ptp(found_s) + step_s == length_s
            # A file in UTC that stops at local midnight also ends with a day of 23 hours.
            is_whole &= numbered or found_s[0] > 0 or day_s < days_s.max()
            if (is_whole and found_s[0] == clocks_s.min()) or length_s >= found_s[-1] > DAY_S:
                offsets_s[days_s == day_s] = offset_s
                table.note("hours counted from midnight as the clocks change")
    if (late := (clocks_s > DAY_S) & np.isnan(offsets_s)).any():
        problem = f"has a time past 24:00, but that day has 24 hours in {zone}"
        raise table.bad_cell(int(late.argmax()), column, problem)


def _date_order(table: Table, column: int, days: list[str]) -> DateOrder | None:
    pairs = {day: pair for day in days if (pair := stamps.leading_pair(day))}
    unequal = [day for day, (first, second) in pairs.items() if first != second]
    if not unequal:
        return None
    day_first = sum(first > 12 for first, _ in pairs.values())
    month_first = sum(second > 12 for _, second in pairs.values())
    if day_first or month_first:
        order = DateOrder.DAY_FIRST if day_first >= month_first else DateOrder.MONTH_FIRST
    elif said := table.hints.date_order or stated.date_order(table.names[column]):
        order = said
    elif "." in unequal[0]:
        order = DateOrder.DAY_FIRST
    else:
        table.ask(
            f"{unequal[0]!r} may have its day or its month first: "
            "give --date-order day-first|month-first"
        )
        order = DateOrder.DAY_FIRST
    table.note(f"{order} dates")
    return order


def _check_short_years(table: Table, first: str, days_s: Ints) -> None:
    """Read the wrong way round, 23-01-15 and 23-01-16 lie a year apart."""
    if len(days_s) > 1 and np.median(np.abs(np.diff(days_s))) > 300 * DAY_S:
        raise table.fault(f"{first!r} seems to start with its year: write years in four digits", 0)


def _hour_column(table: Table) -> int | None:
    """By its name, or by counting the periods of each day."""
    for column, name in enumerate(table.names):
        if says(name, rf"({HOUR})( ending)?$") and all(map(is_number, table.sample(column))):
            return column
    for column, cells in enumerate(table.columns[:100]):
        first = cells[:500].tolist()
        if all(cell.isdecimal() and len(cell) < 4 for cell in first):
            counted = list(dict.fromkeys(map(int, first)))
            if 23 <= len(counted) <= 100 and counted[0] < 2 and (np.diff(counted) == 1).all():
                return column
    return None


def _periods(numbers: Floats) -> tuple[int, int]:
    """The most that a day can have, and their length in seconds."""
    usual = np.percentile(np.nan_to_num(numbers), 90)
    return next((each for each in _PERIODS_S.items() if usual <= each[0]), (25, HOUR_S))


def _padding(table: Table, column: int, days_s: Ints, zone: tzinfo) -> NDArray[np.bool_]:
    """A table with room for 25 hours every day may hold 0 in those that a day lacks."""
    numbers = table.numbers(column)
    most, step_s = _periods(numbers)
    days, day_of_row = np.unique(days_s, return_inverse=True)
    was_across = table.names[-2:] == ["period", "value"]
    if not was_across or np.count_nonzero(numbers == most) < len(days):
        return np.zeros(len(numbers), dtype=np.bool_)
    lengths_s = np.array([day_length_s(day_s, zone)[0] for day_s in days.tolist()])
    beyond = (numbers * step_s > lengths_s[day_of_row]) & (numbers <= most)
    is_zero = np.strings.strip(table.columns[-1], "0.,") == ""
    # With a value in its hour 24, spring's short day goes by the clock.
    by_clock = np.isin(day_of_row, day_of_row[beyond & ~is_zero]) & (numbers * step_s <= DAY_S)
    padding: NDArray[np.bool_] = beyond & is_zero & ~by_clock
    return padding


def _hours_s(table: Table, column: int, days_s: Ints, zone: tzinfo) -> Ints:
    """The start of each day's hours, half-hours or quarter-hours, numbered from 0 or 1."""
    numbers = table.numbers(column)
    most, step_s = _periods(numbers)
    last = np.nan_to_num(numbers).argmax()
    length_s = day_length_s(int(days_s[last]), zone)[0]
    is_whole = numbers[last] * step_s >= min(length_s, DAY_S) or step_s < HOUR_S
    from_one = 0 not in numbers and (is_whole or table.names[column] == "HH")
    periods = numbers - from_one
    wrong = ~np.isin(periods, np.arange(most))
    for day_s in np.unique(days_s[periods * step_s >= DAY_S]).tolist():
        wrong |= (days_s == day_s) & (periods * step_s >= day_length_s(day_s, zone)[0])
    if wrong.any():
        raise table.bad_cell(int(wrong.argmax()), column, f"is not a period of its day in {zone}")
    table.note(f"each day's periods numbered from {int(from_one)}")
    return periods.astype(np.int64) * step_s


def _numeric_clock(table: Table) -> Clock:
    """Times with no punctuation: 20230131 and an hour, Unix time, or a spreadsheet's day count."""
    named = [i for i in _columns_like(table, is_number) if says(table.names[i], TIME)]
    counted = _columns_like(table, stamps.is_count)
    named = named or [i for i in counted if says(table.names[i], f"{START}|{END}")]
    if not named:
        shown = ", ".join(repr(column[0][:30]) for column in table.columns[:6])
        raise table.fault(f"no column holds dates and times; the row has {shown}", 0)
    column = max(named, key=lambda each: (each in counted, not says(table.names[each], END)))
    if re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}", first := table.columns[column][0]):
        return _written_clock(table, [i for i in named if len(table.columns[i][0]) == len(first)])
    counts, zone = table.numbers(column), stated.zone(table, [column])
    if counts[0] < 1e6:
        seconds = (counts.clip(0, 1e6) - _EXCEL_EPOCH_DAYS) * DAY_S
    else:
        seconds, zone = counts / 1000 if counts[0] > 1e11 else counts, UTC
    if not (known := (seconds > 6e8) & (seconds < 4e9)).all():
        raise table.bad_cell(int(known.argmin()), column, "is not a date and time")
    if not (seconds % DAY_S).any():
        # Whole days, so the time of day has a column of its own.
        days = np.datetime_as_string(seconds.astype(np.int64).astype("datetime64[s]"), "D")
        table.columns[column] = days.astype(table.columns[column].dtype)
        return _written_clock(table, [column])
    return Clock(
        columns=[column, *(i for i in named if i in counted and i != column)],
        wall_s=seconds.round().astype(np.int64),
        offsets_s=np.full(len(counts), np.nan),
        zone=zone,
        label=_label(table, column, named),
    )
