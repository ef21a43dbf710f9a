"""A file's rows as text, from delimited text or a workbook, and where its data starts."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from adapters.files.limits import MAX_BYTES, check_size
from adapters.files.names import is_unit
from adapters.files.numbers import MISSING, is_number
from adapters.files.stamps import is_date
from adapters.files.text import decode
from service.domain.errors import InputError

Row = tuple[int, list[str]]
"""A line number and its cells."""

HEAD_ROWS = 300
"""The data must start within this many rows."""
_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_MAX_LINES_IN_A_CELL = 10
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True, kw_only=True)
class Source:
    rows: Callable[[], Iterator[Row]]
    """Those that are not empty, from the top each time."""
    name: str
    """The separator, or the sheet."""
    description: str


def find_data(data: bytes, path: Path, sheet: str | None, *, dated: bool) -> tuple[Source, int]:
    """The way to read the file that shows a table, and the index of its first row of data."""
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{path}: an .xls or password-protected workbook; save it as xlsx or CSV")
    is_workbook = data.startswith(b"PK\x03\x04")
    sources = _sheets(data, path, sheet) if is_workbook else _delimited(data, path)
    heads = [_head(source) for source in sources]
    for find in (_first_dated, _first_numeric) if dated else (_first_numeric,):
        starts = zip(sources, map(find, heads), strict=True)
        found = [(source, start) for source, start in starts if start is not None]
        if is_workbook and len(found) > 1:
            names = ", ".join(repr(source.name) for source, _ in found)
            raise InputError(f"{path}: the sheets {names} all hold data: choose with --sheet")
        if found:
            return found[0]
    if not any(heads):
        raise InputError(f"{path}: the file is empty")
    wanted = "a date and a value" if dated else "two numbers"
    line, cells = next(row for source in sources for row in islice(source.rows(), 1))
    raise InputError(
        f"{path}: no row with {wanted} was found; line {line} is {' '.join(cells)[:80]!r}"
    )


def _head(source: Source) -> list[list[str]]:
    return [[cell.strip() for cell in cells] for _, cells in islice(source.rows(), HEAD_ROWS)]


def _first_dated(head: Sequence[list[str]]) -> int | None:
    """Details such as `Exported;1.3.2024` have a date too, but a header comes after them."""
    for index, cells in enumerate(head):
        column = next((i for i, cell in enumerate(cells[:50]) if is_date(cell)), None)
        if column is None or len(cells) < 2:
            continue
        after = head[index + 1 : index + 6]
        dates = [len(row) > column and is_date(row[column]) for row in after]
        is_detail = not any(dates) or not any(map(is_number, cells)) or _is_header(after[0], 2)
        if all(dates) or not is_detail:
            return _with_broken_rows_above(head, index)
    return None


def _first_numeric(head: Sequence[list[str]]) -> int | None:
    for index, cells in enumerate(head):
        if sum(map(is_number, cells)) >= 2 and not any(map(_is_word, cells[:2])):
            return _with_broken_rows_above(head, index)
    return None


def _with_broken_rows_above(head: Sequence[list[str]], index: int) -> int:
    """A first row with a fault in it must be reported, not taken for the header."""
    width, first = len(head[index]), index
    while first and len(head[first - 1]) == width and any(map(is_number, head[first - 1])):
        first -= 1
    above = head[first - 1] if first else []
    return first if len(above) == width and _is_header(above, width) else index


def _is_header(cells: list[str], width: int) -> bool:
    has_data = any(is_number(cell) or is_date(cell) for cell in cells)
    return sum(map(_is_word, cells)) >= max(2, width - 1) and not has_data


def _is_word(cell: str) -> bool:
    return is_unit(cell) or not (cell.lower() in MISSING or is_number(cell) or is_date(cell))


def _delimited(data: bytes, path: Path) -> list[Source]:
    text, encoding = decode(data, path)
    separators = max(map(text.count, "\t;|,"))
    check_size(path, rows=text.count("\n"), cells=separators)
    plain = text.encode(errors="replace")

    def source(separator: str, name: str) -> Source:
        return Source(
            rows=lambda: _lines(plain, separator, path),
            name=name,
            description=f"{encoding} text with {name}",
        )

    return [source(separator, name) for separator, name in _SEPARATORS.items()]


def _lines(data: bytes, separator: str, path: Path) -> Iterator[Row]:
    text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8")
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallows_rows(cells):
                raise InputError(f"{path}, line {line}: a quotation mark is never closed")
            if "".join(cells).strip():
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{path}, line {line}: a cell is too long, or a quotation mark is never closed"
        ) from None


def _swallows_rows(cells: list[str]) -> bool:
    return any(
        cell.count("\n") > _MAX_LINES_IN_A_CELL or re.search(r"\n.*\d:\d\d", cell) for cell in cells
    )


def _sheets(data: bytes, path: Path, wanted: str | None) -> list[Source]:
    import openpyxl

    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if sum(part.file_size for part in parts) > MAX_BYTES:
            raise InputError(f"{path}: unpacks to more than the limit of {MAX_BYTES:,} bytes")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    except InputError:
        raise
    except Exception:  # openpyxl lets through whatever its zip and XML readers raise.
        raise InputError(f"{path}: not an xlsx workbook, or a damaged one") from None
    if wanted and len(sheets) > 1:
        names = ", ".join(repr(sheet.title) for sheet in sheets)
        sheets = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
        if not sheets:
            raise InputError(f"{path}: --sheet {wanted!r} is not among {names}")

    def source(sheet: Any) -> Source:
        return Source(
            rows=lambda: _sheet_rows(sheet, path),
            name=sheet.title,
            description=f"sheet {sheet.title!r}",
        )

    return [source(sheet) for sheet in sheets]


def _sheet_rows(sheet: Any, path: Path) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs write a wrong size, which would cut the data short.
    count = 0
    try:
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            count += len(values)
            check_size(path, rows=line, cells=count)
            cells = [_as_text(value) for value in values]
            if "".join(cells).strip():
                yield line, cells
    except InputError:
        raise
    except Exception:
        raise InputError(f"{path}: the sheet {sheet.title!r} is damaged") from None


def _as_text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value)
        # A fourth decimal keeps 1.234 from looking like a thousand and more.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, datetime):
        return (value + timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min  # noqa: DTZ901
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if value is None else str(value)
