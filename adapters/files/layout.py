"""Where in a file its table is."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from adapters.files.delimited import delimited
from adapters.files.names import is_unit
from adapters.files.numbers import MISSING, is_number
from adapters.files.rows import Source
from adapters.files.shapes import unfolded, with_dates
from adapters.files.stamps import is_count, is_date
from adapters.files.workbook import GZIP, ZIP, sheets, unpacked
from service.domain.errors import InputError

_HEAD_ROWS = 300
"""The data must start within this many rows."""
_HEAD_COLUMNS = 120
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def find_data(data: bytes, path: Path, sheet: str | None, *, dated: bool) -> tuple[Source, int]:
    """The way to read the file that shows a table, and the index of its first row of data."""
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"{path}: an .xls or password-protected workbook; save it as xlsx or CSV")
    if data.startswith((ZIP, GZIP)):
        data = unpacked(data, path)
    is_workbook = data.startswith(ZIP)
    sources = sheets(data, path, sheet) if is_workbook else delimited(data, path)
    faults: list[InputError] = []
    heads = [_head(source, faults) for source in sources]
    for by_date in (True, False) if dated else (False,):
        found: list[tuple[Source, int]] = []
        for source, head in zip(sources, heads, strict=True):
            if is_workbook or not found:
                table = (
                    _dated(source, head, path) if by_date else _numeric(source, head, dated=dated)
                )
                found += filter(None, [table])
        if len(found) > 1:
            names = ", ".join(repr(source.name) for source, _ in found)
            raise InputError(f"{path}: the sheets {names} all hold data: choose with --sheet")
        if found:
            return found[0]
    if faults:
        raise faults[0]
    if not any(heads):
        raise InputError(f"{path}: the file is empty")
    wanted = "a date and a value" if dated else "two numbers"
    line, cells = next(row for source in sources for row in islice(source.rows(), 1))
    raise InputError(
        f"{path}: no row with {wanted} was found; line {line} is {' '.join(cells)[:80]!r}"
    )


def _head(source: Source, faults: list[InputError]) -> list[list[str]]:
    """A fault is set aside, as it may come only from trying the wrong separator."""
    head: list[list[str]] = []
    try:
        for _, cells in islice(source.rows(), _HEAD_ROWS):
            head.append([cell.strip() for cell in cells[:_HEAD_COLUMNS]])
    except InputError as fault:
        faults.append(fault)
    return head


def _dated(source: Source, head: Sequence[list[str]], path: Path) -> tuple[Source, int] | None:
    """Whatever its shape, as rows that each have a date."""
    if flat := unfolded(source, head, path):
        faults: list[InputError] = []
        head = _head(flat[0], faults)
        if faults:
            raise faults[0]
        return with_dates(flat[0], head) or (flat if len(head) > flat[1] else None)
    start = _first_dated(head)
    carried = with_dates(source, head if start is None else head[: start + 5])
    return carried or (None if start is None else (source, start))


def _first_dated(head: Sequence[list[str]]) -> int | None:
    """Details such as `Exported;1.3.2024` have a date too, but a header comes after them."""
    for index, cells in enumerate(head):
        column = next((i for i, cell in enumerate(cells) if is_date(cell)), None)
        if column is None or len(cells) < 2:
            continue
        after = head[index + 1 : index + 6]
        dates = [len(row) > column and is_date(row[column]) for row in after]
        is_detail = not any(dates) or not any(map(is_number, cells)) or _is_header(after[0], 2)
        if all(dates) or not is_detail:
            return _with_broken_rows_above(head, index)
    return None


def _numeric(
    source: Source, head: Sequence[list[str]], *, dated: bool
) -> tuple[Source, int] | None:
    """Text may come first only where this row and the next seem to have times."""
    for index, cells in enumerate(head):
        rows = head[index : index + 2]
        timed = dated and any(all(map(is_count, pair)) for pair in zip(*rows, strict=False))
        if sum(map(is_number, cells)) >= 2 and (timed or not any(map(_is_word, cells[:2]))):
            return source, _with_broken_rows_above(head, index)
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
