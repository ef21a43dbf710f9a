"""The time of each row as the file writes it: found, parsed, and not yet placed in a zone."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from itertools import chain
from zoneinfo import ZoneInfo

import numpy as np

from adapters.files import stamps
from adapters.files.hints import DateOrder, TimeLabel
from adapters.files.names import says
from adapters.files.numbers import is_number
from adapters.files.table import Table
from service.domain.series import DAY_S, HOUR_S, Floats, Ints

_TIME = r"time|date|datum|zeit|tijd|utc|unix|epoch|start|end\b|yyyymmdd"
_HOUR = r"(hours?|hh|uur|stunde|heure|hora)( ending)?$"
_START = r"start|from\b|begin|von\b|van\b|debut"
_END = r"end\b|ending|ende\b|to\b|until|bis\b|tot\b|eind|fin\b"
_ZONES = {
    r"(cet|cest|mez|mesz)\b": "Europe/Brussels",
    r"(eet|eest)\b": "Europe/Helsinki",
    r"(wet|bst)\b": "Europe/Lisbon",
    r"(utc|gmt)\b": "UTC",
}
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


def read_clock(table: Table) -> Clock:
    dates = _columns_like(table, stamps.is_date)
    if not dates:
        return _numeric_clock(table)
    clocks = _columns_like(table, stamps.is_clock)
    column = _best(table, dates)
    cells, used = table.columns[column].tolist(), [column, *dates, *clocks]
    label = _label(table, column, dates)
    has_clock = len({(stamps.split(cell) or "  ")[1] for cell in cells[:50]}) > 1
    if clocks and not has_clock:
        clock = _best(table, clocks)
        label = _label(table, clock, clocks)
        cells = _joined(cells, table.columns[clock].tolist())
    label = TimeLabel.START if _are_ranges(cells) else label
    wall_s, offsets_s, has_24 = _parse(table, column, cells)
    if not clocks and not has_clock and (hour := _hour_column(table)) is not None:
        wall_s, label, used = wall_s + _hours_s(table, hour), TimeLabel.START, [*used, hour]
    return Clock(
        columns=used,
        wall_s=wall_s,
        offsets_s=offsets_s,
        zone=_zone(table, [column, *clocks], is_local=bool(np.isnan(offsets_s).any())),
        label=label or (TimeLabel.END if has_24 else None),
    )


def _columns_like(table: Table, test: Callable[[str], bool]) -> list[int]:
    samples = [table.sample(column, 10) for column in range(len(table.names))]
    return [i for i, cells in enumerate(samples) if 2 * sum(map(test, cells)) > len(cells)]


def _best(table: Table, columns: list[int]) -> int:
    """A column that changes beats an export's date; a start beats an end; UTC beats local time."""

    def merit(column: int) -> tuple[bool, ...]:
        name, cells = table.names[column], table.columns[column][:500].tolist()
        has_zone = bool((stamps.split(cells[0]) or "  ")[-1].strip()) or says(name, "utc")
        often = 2 * len(set(cells)) > len(cells)
        return len(set(cells)) > 1, often, not says(name, _END), says(name, _START), has_zone

    return max(columns, key=merit)


def _label(table: Table, column: int, alike: list[int]) -> TimeLabel | None:
    name = table.names[column]
    if says(name, _START):
        return TimeLabel.START
    if says(name, _END):
        return TimeLabel.END
    return TimeLabel.START if any(says(table.names[other], _END) for other in alike) else None


def _joined(days: list[str], clocks: list[str]) -> list[str]:
    """A workbook's dates come with a midnight, and `00:00-00:15` must not pass for an offset."""
    plain = {day: (stamps.split(day) or [day])[0] for day in set(days)}
    spaced = {clock: re.sub(r" ?[-\u2013] ?", " - ", clock) or "?" for clock in set(clocks)}
    return [f"{plain[day]} {spaced[clock]}" for day, clock in zip(days, clocks, strict=True)]


def _are_ranges(cells: list[str]) -> bool:
    """Respells `1.1.2023 00:00-00:15`, which is told from an offset by changing with each row."""
    ends = {found[1] for cell in cells[:3] if (found := re.search(r":\d\d-(\d\d:\d\d)$", cell))}
    if len(ends) == 3:
        cells[:] = [re.sub(r"-(?=\d\d:\d\d$)", " - ", cell) for cell in cells]
    return stamps.is_range(cells[0])


def _parse(table: Table, column: int, cells: list[str]) -> tuple[Ints, Floats, bool]:
    day_numbers: dict[str, int] = {}
    day_of_row, clocks_s = np.empty((2, len(cells)), dtype=np.int64)
    offsets_s = np.full(len(cells), np.nan)

    def fault(row: int) -> Exception:
        name = table.names[column]
        return table.fault(f"{cells[row][:60]!r} in column {name!r} is not a date and time", row)

    for row, cell in enumerate(cells):
        if not (parts := stamps.split(cell)):
            raise fault(row)
        day_of_row[row] = day_numbers.setdefault(parts[0], len(day_numbers))
        try:
            clocks_s[row] = stamps.clock_s(parts[1])
            if parts[2]:
                offsets_s[row] = stamps.offset_s(parts[2])
        except ValueError:
            raise fault(row) from None
    order = _date_order(table, list(day_numbers))
    days_s = np.empty(len(day_numbers), dtype=np.int64)
    for day, number in day_numbers.items():
        try:
            days_s[number] = stamps.day_s(day, order)
        except ValueError:
            raise fault(int((day_of_row == number).argmax())) from None
    if re.fullmatch(r"\d\d(\D)\d\d\1\d\d", first := next(iter(day_numbers))):
        _check_short_years(table, first, days_s)
    has_24 = bool((clocks_s == DAY_S).any() and clocks_s.all())
    return days_s[day_of_row] + clocks_s, offsets_s, has_24


def _date_order(table: Table, days: list[str]) -> DateOrder | None:
    pairs = {day: pair for day in days if (pair := stamps.leading_pair(day))}
    unequal = [day for day, (first, second) in pairs.items() if first != second]
    if not unequal:
        return None
    day_first = sum(first > 12 for first, _ in pairs.values())
    month_first = sum(second > 12 for _, second in pairs.values())
    if day_first or month_first:
        order = DateOrder.DAY_FIRST if day_first >= month_first else DateOrder.MONTH_FIRST
    elif table.hints.date_order:
        order = table.hints.date_order
    elif "." in unequal[0]:
        order = DateOrder.DAY_FIRST
    else:
        raise table.fault(
            f"{unequal[0]!r} may have its day or its month first: "
            "give --date-order day-first|month-first"
        )
    table.note(f"{order} dates")
    return order


def _check_short_years(table: Table, first: str, days_s: Ints) -> None:
    """Read the wrong way round, 23-01-15 and 23-01-16 lie a year apart."""
    if len(days_s) > 1 and np.median(np.abs(np.diff(days_s))) > 300 * DAY_S:
        raise table.fault(f"{first!r} seems to start with its year: write years in four digits", 0)


def _hour_column(table: Table) -> int | None:
    return next((i for i, name in enumerate(table.names) if says(name, _HOUR)), None)


def _hours_s(table: Table, column: int) -> Ints:
    """The start of hours that are numbered 0 to 23, or 1 to 24."""
    hours = table.numbers(column)
    from_one = 0 not in hours and (24 in hours or table.names[column] == "HH")
    if (wrong := ~np.isin(hours - from_one, np.arange(24))).any():
        row = int(wrong.argmax())
        raise table.fault(f"{table.quote(row, column)} is not an hour of the day", row)
    table.note("hours 1 to 24" if from_one else "hours 0 to 23")
    return (hours - from_one).astype(np.int64) * HOUR_S


def _zone(table: Table, columns: list[int], *, is_local: bool = True) -> tzinfo:
    name = " ".join(table.names[column] for column in columns)
    if fixed := re.search(r"(?:UTC|GMT) ?[-+]\d\d?(:\d\d)?", name):
        try:
            return timezone(timedelta(seconds=stamps.offset_s(fixed[0])))
        except ValueError:
            raise table.fault(f"{fixed[0]!r} is not an offset from UTC") from None
    named = next((zone for form, zone in _ZONES.items() if says(name, form)), None)
    if named:
        return ZoneInfo(named)
    remarks = [*chain(*table.titles), *(column[0] for column in table.columns)]
    says_utc = any(re.search(r"(^|[^\d ] ?)\b(UTC|GMT)\b(?! ?[-+]\d)", cell) for cell in remarks)
    if says_utc and is_local and str(table.hints.zone) != "UTC":
        table.warn("it mentions UTC. If its times are in UTC, give --file-timezone UTC")
    return table.hints.zone


def _numeric_clock(table: Table) -> Clock:
    """Times with no punctuation: 20230131 and an hour, Unix time, or a spreadsheet's day count."""
    named = [i for i in _columns_like(table, is_number) if says(table.names[i], _TIME)]
    if not named:
        shown = ", ".join(repr(column[0][:30]) for column in table.columns[:6])
        raise table.fault(f"no column holds dates and times; the row has {shown}", 0)
    column = named[0]
    used, zone, label = [column], _zone(table, [column]), _label(table, column, named)
    offsets_s = np.full(len(table.lines), np.nan)
    if re.fullmatch(r"(19|20)\d{6}(\d{4}|\d{6})?", table.columns[column][0]):
        wall_s, offsets_s, _ = _parse(table, column, table.columns[column].tolist())
        if (hour := _hour_column(table)) is not None:
            wall_s, label, used = wall_s + _hours_s(table, hour), TimeLabel.START, [column, hour]
    else:
        counts = table.numbers(column)
        if counts[0] < 1e6:
            seconds = (counts.clip(0, 1e6) - _EXCEL_EPOCH_DAYS) * DAY_S
        else:
            seconds, zone = counts / 1000 if counts[0] > 1e11 else counts, UTC
        if not (known := (seconds > 6e8) & (seconds < 4e9)).all():
            row = int(known.argmin())
            raise table.fault(f"{table.quote(row, column)} is not a date and time", row)
        wall_s = seconds.round().astype(np.int64)
    return Clock(columns=used, wall_s=wall_s, offsets_s=offsets_s, zone=zone, label=label)
