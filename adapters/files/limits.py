"""How large a table may be. Ten years of quarter-hours are 350,640 rows."""

from pathlib import Path

from service.domain.errors import InputError

MAX_BYTES = 250_000_000
"""On disk, and for a workbook also once unpacked."""
MAX_ROWS = 6_000_000
MAX_CELLS = 40_000_000
MAX_COLUMNS = 16_384
MAX_LINE_BYTES = 1_000_000


def check_size(path: Path, *, rows: int, cells: int, columns: int = 0) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{path}: more than the limit of {MAX_ROWS:,} rows")
    if columns > MAX_COLUMNS:
        raise InputError(f"{path}: more than the limit of {MAX_COLUMNS:,} columns")
    if cells > MAX_CELLS:
        raise InputError(f"{path}: more than the limit of {MAX_CELLS:,} cells")
