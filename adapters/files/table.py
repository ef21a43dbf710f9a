"""A file as named columns of text, without its titles and footers."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adapters.files.header import split_header
from adapters.files.hints import DecimalMark, Hints
from adapters.files.layout import find_data
from adapters.files.limits import MAX_BYTES, check_size
from adapters.files.names import has_unit, is_unit, says, words
from adapters.files.numbers import (
    MISSING,
    MISSING_CODES,
    AmbiguousNumberError,
    is_number,
    marks_shown,
    parse_number,
    unit_beside,
)
from adapters.files.rows import Row
from adapters.files.stamps import is_date
from adapters.files.vocabulary import TOTAL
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
    footer: list[list[str]] = field(default_factory=list)
    names: list[str]
    columns: list[Cells]
    lines: Ints
    has_commas: bool
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    spent: set[int] = field(default_factory=set)
    """Columns that were spread over new ones, or that belong to another table."""
    homes: dict[int, str] = field(default_factory=dict)
    """For each column that was made of labelled rows: its home, if the labels name one."""
    cell_lines: dict[int, Ints] = field(default_factory=dict)
    """For those columns too, as the cells of one row come from several lines."""
    questions: list[str] | None = None
    """A list while they are gathered, so that one refusal asks for every flag."""

    @property
    def remarks(self) -> list[list[str]]:
        return self.titles + self.footer

    def fault(self, message: str, row: int | None = None, column: int = -1) -> InputError:
        """Open questions come instead, since the fault may follow from a wrong guess."""
        asked = self.questions or [self._located(message, row, column)]
        return InputError("\n  Also, ".join(asked).replace(f"Also, {self.path}: ", "Also, "))

    def bad_cell(self, row: int, column: int, problem: str) -> InputError:
        return self.fault(f"{self.quote(row, column)} {problem}", row, column)

    def ask(self, message: str, row: int | None = None, column: int = -1) -> None:
        """Refuse now, or let the caller go on with a guess until `settle`."""
        if self.questions is None:
            raise self.fault(message, row, column)
        flag = re.findall(r"--[a-z-]+", message)[-1]
        if not any(flag in question for question in self.questions):
            self.questions.append(self._located(message, row, column))

    def settle(self) -> None:
        if self.questions:
            raise self.fault("")
        self.questions = None

    def line(self, row: int, column: int = -1) -> int:
        return int(self.cell_lines.get(column, self.lines)[row])

    def _located(self, message: str, row: int | None, column: int) -> str:
        line = "" if row is None else f", line {self.line(row, column)}"
        return f"{self.path}{line}: {message}"

    def quote(self, row: int, column: int) -> str:
        return f"{self.columns[column][row][:60]!r} in column {self.names[column]!r}"

    def meaning(self, column: int) -> str:
        """Its name without that of its home, which may be called Solar Street."""
        return self.names[column].removeprefix(self.homes.get(column, "")).strip()

    def add(self, name: str, cells: Cells, lines: Ints, home: str) -> None:
        self.homes[len(self.names)], self.cell_lines[len(self.names)] = home, lines
        self.names.append(f"{home} {name}".strip())
        self.columns.append(cells)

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
        if not any(spread):
            cells = cells[cells != ""]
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
            raise self.bad_cell(row, column, "is not a number")
        lowest = float(np.fmin.reduce(values))
        # Among other values far below zero, -999 is a value too.
        if lowest in MISSING_CODES and not ((values > lowest) & (values < lowest / 2)).any():
            coded = values == lowest
            self.warn(f"{lowest:g} in {self.names[column]!r} was read as no value: {coded.sum():,}")
            values[coded] = np.nan
        if mark == DecimalMark.COMMA:
            self.note("decimal commas")
        return values

    def check_range(self, column: int, values: Floats, low: float, high: float, unit: str) -> None:
        if np.isnan(values).all():
            raise self.fault(f"the column {self.names[column]!r} has no values")
        if (wrong := (values < low) | (values > high)).any():
            row = int(wrong.argmax())
            span = f"{low:,.0f} to {high:,.0f} {unit}".strip()
            raise self.bad_cell(row, column, f"is outside {span}")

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
                row = cells.index(cell)
                problem = "may have a decimal or a thousands mark: give --decimal-mark point|comma"
                self.ask(f"{self.quote(row, column)} {problem}", row, column)
                return self._written_numbers(column, DecimalMark.POINT)
            except ValueError:
                problem = "is not a number"
            else:
                if not unit or f" {words(unit)} " in name:
                    continue
                problem = "is not a plain number: a unit belongs in the column's name"
            raise self.bad_cell(cells.index(cell), column, problem)
        return np.array([values[cell] for cell in cells], dtype=np.float64)


def each_of(cells: Cells) -> Iterator[str]:
    """Some at a time: as a list, a long column would take five times its memory."""
    pieces = (cells[n : n + _CELLS_AT_ONCE].tolist() for n in range(0, len(cells), _CELLS_AT_ONCE))
    return chain.from_iterable(pieces)


def as_cells(texts: Iterator[str]) -> Cells:
    pieces = iter(lambda: list(islice(texts, _CELLS_AT_ONCE)), [])
    return np.concatenate([np.array(piece, dtype=_TEXT) for piece in pieces])


def read_table(path: Path, hints: Hints, *, dated: bool = True, data: bytes | None = None) -> Table:
    """`data` is the file's content, if the caller has read it already."""
    data = read_bytes(path, max_bytes=MAX_BYTES) if data is None else data
    source, start = find_data(data, path, hints.sheet, dated=dated)
    del data
    rows = source.rows()
    above = [[cell.strip() for cell in cells] for _, cells in islice(rows, start)]
    first = next(islice(source.rows(), start, None))[1]
    titles, names = split_header(above, len(first))
    check_size(path, rows=0, cells=0, columns=len(names))
    repeated = [row for row in above if row not in titles]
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
    _drop_summary_beside(table)
    _drop_footer(table)
    if not len(table.lines):
        raise table.fault("there are no rows of data")
    if overlong and overlong[0] <= table.lines[-1]:
        raise InputError(
            f"{path}, line {overlong[0]}: {', '.join(overlong[1])[:80]!r} has more cells than "
            f"the header's {len(names)}. Is the separator also used as a decimal mark?"
        )
    return table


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


def _drop_summary_beside(table: Table) -> None:
    """A short table with dates of its own, such as daily totals beside the quarter-hours."""
    if not len(table.lines):
        return
    filled = {i: cells != "" for i, cells in enumerate(table.columns) if is_date(cells[0])}
    counts = {column: int(rows.sum()) for column, rows in filled.items()}
    for column, count in counts.items():
        if 2 * count <= max(counts.values()) and filled[column][:count].all():
            beside = [i for i, cells in enumerate(table.columns) if not (cells[count:] != "").any()]
            table.spent.update(beside)
            table.note("a shorter table beside it left out")


def _drop_footer(table: Table) -> None:
    """Totals and remarks: the last rows, if they have nothing like the data's date or numbers."""
    count = len(table.lines)
    kept = (cells for column, cells in enumerate(table.columns) if column not in table.spent)
    dates = next((cells for cells in kept if count and is_date(cells[0])), None)

    def is_data(row: int) -> bool:
        if dates is not None:
            return is_date(dates[row]) or re.match(r"\d+[-/:.]\d*[-/:.]", dates[row]) is not None
        cells = [column[row] for column in table.columns]
        return any(map(is_number, cells)) and not any(says(cell, TOTAL) for cell in cells)

    last = next(filter(is_data, range(count)[: -_MAX_FOOTER_ROWS - 1 : -1]), count - 1)
    if last < count - 1:
        table.note(f"the footer from line {table.lines[last + 1]} left out")
        table.footer = [[cells[row] for cells in table.columns] for row in range(last + 1, count)]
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
