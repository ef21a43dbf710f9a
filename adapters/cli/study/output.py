"""Where a study's result goes: stdout in one of three formats, and files."""

import contextlib
import os
import tempfile
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

from adapters.cli.inputs.ranges import spelled
from adapters.cli.options import Format
from adapters.cli.output import Row, note, print_json, print_table, warn, write_csv
from adapters.cli.study.flags import StudyFlags
from adapters.report.study import Report
from service.domain.errors import InputError, StackwattError

_OUTPUTS = ("report", "slots_out")
_LINE_WIDTH = 100


def check_outputs(flags: Mapping[str, object]) -> None:
    """Find out before a long run, not after it, that a file cannot or should not be written."""
    paths = {name: path for name, path in flags.items() if isinstance(path, Path)}
    for name in paths.keys() & _OUTPUTS:
        path, where = paths[name], f"{spelled(name)} {paths[name]}"
        try:
            for other in paths.keys() - {name}:
                if os.path.realpath(paths[other]) == os.path.realpath(path):
                    raise InputError(f"{where}: this would overwrite the file of {spelled(other)}")
            if path.is_dir():
                raise InputError(f"{where}: this is a folder; name a file")
            if path.exists() and not os.access(path, os.W_OK):
                raise InputError(f"{where}: this file is read-only")
            if not _is_stream(path):
                tempfile.TemporaryFile(dir=path.resolve().parent).close()
        except OSError as error:
            raise InputError(f"{where}: cannot write there: {error.strerror}") from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """Write a file whole or not at all, so that an interrupted run leaves the old one."""
    stream = _is_stream(path)
    target = path if stream else path.resolve()
    draft = path if stream else target.with_name(f".stackwatt-{os.getpid()}.part")
    try:
        with draft.open("w", encoding="utf-8", errors="replace", newline="") as file:
            yield file
        if not stream:
            draft.replace(target)
    except OSError as error:
        raise StackwattError(f"{path} could not be written: {error.strerror}") from None
    finally:
        if not stream:
            draft.unlink(missing_ok=True)
    note(f"Wrote {path}")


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
                print_json(tidy({**result, "warnings": report.warnings}))
            case Format.CSV:
                write_csv(tidy(rows))
            case Format.TABLE:
                _print(report)


def tidy(value: Any) -> Any:
    """Drop the digits that are only rounding noise, and the sign of a zero."""
    if isinstance(value, float):
        return float(f"{round(value, 12):.10g}") + 0.0
    if isinstance(value, Mapping):
        return {key: tidy(each) for key, each in value.items()}
    return [tidy(each) for each in value] if isinstance(value, list | tuple) else value


def _print(report: Report) -> None:
    print(textwrap.fill(report.lead, _LINE_WIDTH))
    for section in report.sections:
        for table in section.tables:
            if not table.folded:
                print()
                print_table(
                    table.headers, table.rows, title=table.title, text_columns=table.text_columns
                )
    print(f"\n{textwrap.fill(report.basis, _LINE_WIDTH)}")


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file()
