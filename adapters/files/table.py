"""A file as named columns of text, without its titles and footers."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adapters.files.hints import DecimalMark, Hints
from adapters.files.layout import find_data
from adapters.files.limits import MAX_BYTES, check_size
from adapters.files.names import TOTAL, has_unit, is_unit, says, words
from adapters.files.numbers import (
    MISSING,
    AmbiguousNumberError,
    is_number,
    marks_shown,
    parse_number,
    unit_beside,
)
from adapters.files.rows import Row
from adapters.files.stamps import is_date
from adapters.text import read_bytes
from service.domain.errors import InputError
from service.domain.series import Floats, Ints

Cells = NDArray[Any]
_TEXT = np.dtypes.StringDType()
_CELLS_AT_ONCE = 20_000
_SAMPLE_ROWS = 200
_MAX_FOOTER_ROWS = 30
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$|#+$)")
"""But not a spreadsheet's #DIV/0! or ####."""


@dataclass(kw_only=True, eq=False)
class Table:
    """Readers narrow it down as they go, and note what they made of it."""

    path: Path
    hints: Hints
    titles: list[list[str]]
    """The rows above the header."""
    names: list[str]
    columns: list[Cells]
    lines: Ints
    has_commas: bool
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def fault(self, message: str, row: int | None = None) -> InputError:
        line = "" if row is None else f", line {self.lines[row]}"
        return InputError(f"{self.path}{line}: {message}")

    def quote(self, row: int, column: int) -> str:
        return f"{self.columns[column][row][:60]!r} in column {self.names[column]!r}"

    def note(self, remark: str) -> None:
        if remark not in self.notes:
            self.notes.append(remark)

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.path}: {message}")

    def keep(self, rows: NDArray[Any] | slice) -> None:
        self.lines = self.lines[rows]
        for index, column in enumerate(self.columns):
            self.columns[index] = column[rows]

    def sample(self, column: int, count: int = _SAMPLE_ROWS) -> list[str]:
        """Cells from all along the column, save the empty ones."""
        cells = self.columns[column]
        spread = cells[:: max(1, len(cells) // count)].tolist()
        return [cell for cell in spread if cell.lower() not in MISSING]

    def numbers(self, column: int) -> Floats:
        """NaN where a value is missing."""
        mark = self._decimal_mark(column)
        values = _plain_numbers(self.columns[column], mark)
        if values is None:
            values = self._written_numbers(column, mark)
        if np.isinf(values).any():
            row = int(np.isinf(values).argmax())
            raise self.fault(f"{self.quote(row, column)} is not a number", row)
        if mark == DecimalMark.COMMA:
            self.note("decimal commas")
        return values

    def check_range(self, column: int, values: Floats, low: float, high: float, unit: str) -> None:
        if np.isnan(values).all():
            raise self.fault(f"the column {self.names[column]!r} has no values")
        if (wrong := (values < low) | (values > high)).any():
            row = int(wrong.argmax())
            span = f"{low:,.0f} to {high:,.0f} {unit}".strip()
            raise self.fault(f"{self.quote(row, column)} is outside {span}", row)

    def _decimal_mark(self, column: int) -> DecimalMark | None:
        marks = self._marks(column)
        if not marks and self.has_commas:
            has_comma = (np.strings.find(self.columns[column], ",") >= 0).any()
            return self.hints.decimal_mark if has_comma else DecimalMark.POINT
        if not marks and not self.hints.decimal_mark:
            others = range(min(len(self.columns), 50))
            marks = marks_shown(cell for other in others for cell in self.sample(other, 20))
        return marks.pop() if len(marks) == 1 else self.hints.decimal_mark

    def _marks(self, column: int) -> set[DecimalMark]:
        cells = self.columns[column]
        return marks_shown(self.sample(column)) or marks_shown(
            set(cells[~np.strings.isdigit(cells)].tolist())
        )

    def _adopt_unit(self, column: int) -> None:
        """A unit typed beside every number serves for a name that has none."""
        units = set(map(unit_beside, self.sample(column)))
        if len(units) == 1 and is_unit(unit := units.pop()) and not has_unit(self.names[column]):
            self.names[column] += f" ({unit})"

    def _written_numbers(self, column: int, mark: DecimalMark | None) -> Floats:
        cells = self.columns[column].tolist()
        self._adopt_unit(column)
        name = f" {words(self.names[column])} "
        values = dict.fromkeys(cells, 0.0)
        for cell in values:
            try:
                values[cell], unit = parse_number(cell, mark)
            except AmbiguousNumberError:
                problem = "may have a decimal or a thousands mark: give --decimal-mark point|comma"
            except ValueError:
                problem = "is not a number"
            else:
                if not unit or f" {words(unit)} " in name:
                    continue
                problem = "is not a plain number: a unit belongs in the column's name"
            row = cells.index(cell)
            raise self.fault(f"{self.quote(row, column)} {problem}", row)
        return np.array([values[cell] for cell in cells], dtype=np.float64)


def read_table(path: Path, hints: Hints, *, dated: bool = True, data: bytes | None = None) -> Table:
    """`data` is the file's content, if the caller has read it already."""
    data = read_bytes(path, max_bytes=MAX_BYTES) if data is None else data
    source, start = find_data(data, path, hints.sheet, dated=dated)
    rows = source.rows()
    above = [[cell.strip() for cell in cells] for _, cells in islice(rows, start)]
    first = next(islice(source.rows(), start, None))[1]
    titles, names = _header(above, len(first))
    check_size(path, rows=0, cells=0, columns=len(names))
    repeated = above[len(titles) :]
    lines, columns, overlong = _columns(rows, len(names), repeated, path)
    table = Table(
        path=path,
        hints=hints,
        titles=titles,
        names=names,
        columns=columns,
        lines=lines,
        has_commas=source.name == "commas",
        notes=[source.description],
    )
    _drop_footer(table)
    if not len(table.lines):
        raise table.fault("there are no rows of data")
    if overlong and overlong[0] <= table.lines[-1]:
        raise InputError(
            f"{path}, line {overlong[0]}: {', '.join(overlong[1])[:80]!r} has more cells than "
            f"the header's {len(names)}. Is the separator also used as a decimal mark?"
        )
    return table


def _header(above: list[list[str]], width: int) -> tuple[list[list[str]], list[str]]:
    """A row of units is joined to the names above it."""
    wide = [index for index, row in enumerate(above) if len(row) > 1]
    if not wide:
        return above, [f"column {number + 1}" for number in range(width)]
    index = wide[-1]
    names = above[index]
    has_units = any(map(is_unit, names)) or all(name[:1] in "[(" or len(name) < 2 for name in names)
    has_units |= not names[0]
    if has_units and index and sum(map(bool, above[index - 1])) >= max(2, len(names) - 1):
        index -= 1
        units = names + [""] * len(above[index])
        names = [f"{name} {unit}" for name, unit in zip(above[index], units, strict=False)]
    names = [" ".join(name.lstrip("#").split())[:200] for name in names]
    return above[:index], [name or f"column {number + 1}" for number, name in enumerate(names)]


def _columns(
    rows: Iterator[Row], width: int, headers: list[list[str]], path: Path
) -> tuple[Ints, list[Cells], Row | None]:
    """Also the first row that is too long, which is no fault if it proves to be a footer."""
    lines: list[Ints] = []
    pieces: list[list[Cells]] = [[] for _ in range(width)]
    overlong = None
    count = 0
    while chunk := list(islice(rows, max(100, _CELLS_AT_ONCE // width))):
        count += len(chunk)
        check_size(path, rows=count, cells=count * width)
        chunk = [row for row in chunk if row[1] not in headers and not _COMMENT.match(row[1][0])]
        for line, cells in chunk:
            if len(cells) != width:
                if not overlong and "".join(cells[width:]).strip():
                    overlong = line, cells.copy()
                cells[:] = cells[:width] + [""] * (width - len(cells))
        lines.append(np.array([line for line, _ in chunk], dtype=np.int64))
        block = np.array([cells for _, cells in chunk], dtype=_TEXT).reshape(-1, width)
        for index, piece in enumerate(pieces):
            piece.append(np.strings.strip(block[:, index]))
    columns = [np.concatenate(pieces.pop(0)) for _ in range(width)]
    return np.concatenate(lines), columns, overlong


def _drop_footer(table: Table) -> None:
    """Totals and remarks: the last rows, if they have nothing like the data's date or numbers."""
    count = len(table.lines)
    dates = next((column for column in table.columns if count and is_date(column[0])), None)

    def is_data(row: int) -> bool:
        if dates is not None:
            return is_date(dates[row]) or re.match(r"\d+[-/:.]\d*[-/:.]", dates[row]) is not None
        cells = [column[row] for column in table.columns]
        return any(map(is_number, cells)) and not any(says(cell, TOTAL) for cell in cells)

    last = next(filter(is_data, range(count)[: -_MAX_FOOTER_ROWS - 1 : -1]), count - 1)
    if last < count - 1:
        table.note(f"the footer from line {table.lines[last + 1]} left out")
        table.keep(slice(last + 1))


def _plain_numbers(cells: Cells, mark: DecimalMark | None) -> Floats | None:
    """The quick way, for a column with nothing but digits, one decimal mark and blanks."""
    others = {DecimalMark.POINT: ",", DecimalMark.COMMA: ".", None: ".,"}[mark]
    if not any((np.strings.find(cells, other) >= 0).any() for other in f"{others}_"):
        if mark == DecimalMark.COMMA:
            cells = np.strings.replace(cells, ",", ".")
        with contextlib.suppress(ValueError), np.errstate(over="ignore"):
            return np.where((cells == "") | (cells == "-"), "nan", cells).astype(np.float64)
    return None
