"""Where a study's result goes: stdout in one of three formats, and files."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from adapters.cli.output import Row, print_json, print_table, write_csv
from adapters.cli.writing import replacing
from adapters.flags.common import Format
from adapters.flags.study import StudyFlags
from adapters.notes import note, warn
from adapters.report.study import Report

_LINE_WIDTH = 100


def deliver(
    flags: StudyFlags, report: Report, result: Mapping[str, object], rows: Sequence[Row]
) -> None:
    """`result` is for JSON and `rows` for CSV. The terminal gets the report's words and tables."""
    for warning in report.own_warnings:
        warn(warning)
    # Neither a closed pipe nor a full disk may cost the other output.
    try:
        if flags.report:
            with replacing(flags.report) as file:
                file.write(report.to_html())
    finally:
        match flags.format:
            case Format.JSON:
                print_json(tidy({**result, "notes": report.notes, "warnings": report.warnings}))
            case Format.CSV:
                write_csv(tidy(rows))
                for each in report.notes:
                    note(each)
            case Format.TABLE:
                _print(report)


def write_slots(path: Path | None, rows: Iterable[Row]) -> None:
    if path:
        with replacing(path) as file:
            write_csv(rows, file)


def tidy(value: Any) -> Any:
    """Drop the digits that are only rounding noise, and the sign of a zero."""
    if isinstance(value, float):
        return float(f"{round(value, 12):.10g}") + 0.0
    if isinstance(value, Mapping):
        return {key: tidy(each) for key, each in value.items()}
    return [tidy(each) for each in value] if isinstance(value, list | tuple) else value


def _print(report: Report) -> None:
    print(textwrap.fill(report.lead, _LINE_WIDTH, break_on_hyphens=False))
    for section in report.sections:
        for table in section.tables:
            if not table.folded:
                print()
                print_table(
                    table.headers, table.rows, title=table.title, text_columns=table.text_columns
                )
    for paragraph in (report.basis, *report.notes):
        print(f"\n{textwrap.fill(paragraph, _LINE_WIDTH, break_on_hyphens=False)}")
