"""A list of a community's homes: their stated parts, and when they joined or left."""

import contextlib
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any

from adapters.files.delimited import delimited
from adapters.files.hints import YEARS, DateOrder, Hints
from adapters.files.limits import MAX_COLUMNS
from adapters.files.numbers import AmbiguousNumberError, marks_shown, parse_number
from adapters.files.rows import Row
from adapters.files.workbook import ZIP, sheets, unpacked
from adapters.text import read_bytes
from service.domain.errors import InputError

_MAX_BYTES = 5_000_000
_HEAD_ROWS = 50
_PARTS = ("part", "generator_part")
_DAYS = ("from", "until")
_MAX_PART = 1e12


@dataclass(frozen=True, kw_only=True)
class Stated:
    """None where the list says nothing."""

    part: float | None = None
    generator_part: float | None = None
    first: date | None = None
    last: date | None = None


def read_members(path: Path, hints: Hints) -> dict[str, Stated]:
    """By name. The column `home` is needed, and one or more of the parts and the days."""
    header, rows = _opened(path)
    named = [name for name in header if name]
    if len(set(named)) < max(2, len(named)) or set(named) - {"home", *_PARTS, *_DAYS}:
        raise InputError(
            f"{path}: the header should have home, and any of {', '.join(_PARTS + _DAYS)}, each "
            f"once{f'; it has {named}' if named else ''}"
        )
    lines = [
        (line, cells)
        for line, cells in islice(rows, MAX_COLUMNS + 1)
        if "".join(cells).strip() and _names(cells) != header
    ]
    if len(lines) > MAX_COLUMNS:
        raise InputError(f"{path}: more than the limit of {MAX_COLUMNS:,} homes")
    members: dict[str, Stated] = {}
    for line, cells in lines:
        row = dict.fromkeys(named, "") | dict(zip(header, map(str.strip, cells), strict=False))
        try:
            if "".join(cells[len(header) :]).strip():
                raise ValueError("there are more cells than the header has")
            if row["home"] in members:
                raise ValueError(f"the home {row['home'][:60]!r} comes twice")
            members[row["home"]] = _stated(row, hints)
        except ValueError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    for name in _PARTS:
        if name in named and not any(getattr(each, name) for each in members.values()):
            raise InputError(f"{path}: no home has a {name} above 0")
    return members


def _opened(path: Path) -> tuple[list[str], Iterator[Row]]:
    """The header, and the rows below it. A list may hold no number, so its header finds it."""
    data = read_bytes(path, max_bytes=_MAX_BYTES)
    is_workbook = data.startswith(ZIP)
    for source in (
        sheets(unpacked(data, path), path, None) if is_workbook else delimited(data, path)
    ):
        rows = iter(source.rows())
        # A fault may come only from trying the wrong separator.
        with contextlib.suppress(InputError):
            for _, cells in islice(rows, _HEAD_ROWS):
                if "home" in _names(cells):
                    return _names(cells), rows
    return [], iter([])


def _names(cells: list[str]) -> list[str]:
    return ["_".join(re.findall(r"[^\W_]+", cell.lower())) for cell in cells]


def _stated(row: dict[str, str], hints: Hints) -> Stated:
    parts: dict[str, Any] = {name: _part(row[name], name, hints) for name in _PARTS if name in row}
    first, last = (_day(row[name], hints) if row.get(name) else None for name in _DAYS)
    if first and last and last < first:
        raise ValueError(f"until {last} is before from {first}")
    return Stated(first=first, last=last, **parts)


def _part(cell: str, name: str, hints: Hints) -> float:
    text = cell.removesuffix("%").strip()
    marks = marks_shown([text])
    try:
        part, unit = parse_number(text, marks.pop() if len(marks) == 1 else hints.decimal_mark)
    except AmbiguousNumberError:
        raise ValueError(
            f"{cell!r} may have a decimal or a thousands mark: give --decimal-mark point|comma"
        ) from None
    except ValueError:
        part, unit = math.nan, ""
    if unit or not 0 <= part <= _MAX_PART:
        raise ValueError(f"the {name} should be a number, 0 or more, not {cell[:60]!r}")
    return part


def _day(cell: str, hints: Hints) -> date:
    found = re.fullmatch(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})([ T]0?0:00(:00)?)?", cell)
    readings = set()
    if found:
        a, b, c = map(int, found.group(1, 3, 4))
        orders = {DateOrder.DAY_FIRST: (c, b, a), DateOrder.MONTH_FIRST: (c, a, b)}
        order = DateOrder.DAY_FIRST if found[2] == "." else hints.date_order
        for each in [(a, b, c), *([orders[order]] if order else orders.values())]:
            with contextlib.suppress(ValueError):
                readings |= {date(*each)} if each[0] in YEARS else set()
    if len(readings) > 1:
        raise ValueError(f"{cell!r} may have its day or its month first: give --date-order")
    if not readings:
        raise ValueError(f"{cell[:60]!r} should be a day such as 2027-01-31")
    return readings.pop()
