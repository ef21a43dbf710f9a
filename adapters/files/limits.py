"""How large a table may be. Ten years of quarter-hours are 350,640 rows."""

from pathlib import Path

from service.domain.errors import InputError

MAX_BYTES = 250_000_000
"""On disk, and for a workbook also once unpacked."""
MAX_ROWS = 6_000_000
MAX_CELLS = 40_000_000


def check_size(path: Path, *, rows: int, cells: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{path}: more than the limit of {MAX_ROWS:,} rows")
    if cells > MAX_CELLS:
        raise InputError(f"{path}: more than the limit of {MAX_CELLS:,} cells")
