"""Rows from text, by each separator that it may have."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

from adapters.files.limits import MAX_LINE_BYTES, check_size
from adapters.files.rows import Row, Source
from adapters.text import decode
from service.domain.errors import InputError

_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_MAX_LINES_IN_A_CELL = 10


def delimited(data: bytes, path: Path) -> list[Source]:
    text, encoding = decode(data, path)
    separators = max(map(text.count, "\t;|,"))
    check_size(path, rows=text.count("\n"), cells=separators)
    plain = text.encode(errors="replace")
    plain = data if plain == data else plain  # One copy is enough.
    for start in range(0, len(plain) - MAX_LINE_BYTES, MAX_LINE_BYTES):
        if plain.find(b"\n", start, start + MAX_LINE_BYTES) < 0:
            raise InputError(f"{path}: a line is longer than {MAX_LINE_BYTES:,} bytes")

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
