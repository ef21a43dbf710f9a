"""Rows from the sheets of an xlsx workbook."""

import gzip
import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from adapters.files.limits import MAX_BYTES, check_size
from adapters.files.rows import Row, Source
from service.domain.errors import InputError

ZIP = b"PK\x03\x04"
GZIP = b"\x1f\x8b"


def unpacked(data: bytes, path: Path) -> bytes:
    """The only file of an archive, as KNMI packs its own. A workbook stays as it is."""
    try:
        if data.startswith(GZIP):
            content = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_BYTES + 1)
            if len(content) <= MAX_BYTES:
                return content
        else:
            archive = zipfile.ZipFile(io.BytesIO(data))
            parts = archive.infolist()
            if sum(part.file_size for part in parts) <= MAX_BYTES:
                if len(parts) != 1:
                    return data
                with archive.open(parts[0]) as file:
                    content = file.read(MAX_BYTES)
                return data if content.startswith(ZIP) else content
    except Exception:  # Each way of packing has its own errors.
        raise InputError(f"{path}: a damaged workbook or zip archive") from None
    raise InputError(f"{path}: unpacks to more than the limit of {MAX_BYTES:,} bytes")


def sheets(data: bytes, path: Path, wanted: str | None) -> list[Source]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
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
