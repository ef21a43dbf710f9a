"""The files that a command writes."""

import contextlib
import os
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TextIO

from adapters.flags.ranges import spelled
from adapters.notes import note
from service.domain.errors import InputError, StackwattError

_OUTPUTS = ("report", "slots_out", "quarters_out", "deviations_out")


def check_outputs(flags: Mapping[str, object]) -> None:
    """Find out before a long run, not after it, that a file cannot or should not be written."""
    paths = {name: path for name, path in flags.items() if isinstance(path, Path)}
    named = {name: each for name, each in flags.items() if name.endswith("_of")}
    read = [*paths.items()] + [
        (name, Path(text.partition("=")[2]))
        for name, texts in named.items()
        if isinstance(texts, list)
        for text in texts
    ]
    for name in paths.keys() & _OUTPUTS:
        path, where = paths[name], f"{spelled(name)} {paths[name]}"
        try:
            for other, its_path in read:
                if other != name and os.path.realpath(its_path) == os.path.realpath(path):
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


def _is_stream(path: Path) -> bool:
    return path.exists() and not path.is_file()
