"""Results to stdout as a table, CSV or JSON; everything else to stderr."""

import csv
import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TextIO

from rich.console import Console
from rich.table import Table
from rich.text import Text

Row = Mapping[str, object]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_PIPE_WIDTH = 200


def print_json(result: object) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def write_csv(rows: Iterable[Row], file: TextIO | None = None) -> None:
    """The first row's keys are the header. Text never reads as a spreadsheet formula."""
    writer = csv.writer(file or sys.stdout, lineterminator="\n")
    for number, row in enumerate(rows):
        if number == 0:
            writer.writerow(map(_inert, row))
        writer.writerow(map(_inert, row.values()))


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[str]], *, title: str = "", text_columns: int = 1
) -> None:
    """Cells are plain text, never markup. Those after the text columns align as numbers."""
    table = Table(box=None, pad_edge=False, header_style="bold")
    for index, header in enumerate(headers):
        is_text = index < text_columns
        table.add_column(Text(header), justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH)
    if title:
        console.print(Text(title, style="bold"))
    console.print(table)


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
