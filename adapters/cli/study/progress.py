"""Signs of life on stderr: a bar on a terminal, and elsewhere a line now and then."""

import contextlib
import threading
import time
from collections.abc import Iterator
from typing import Protocol

import rich.progress
from rich.console import Console

from adapters.notes import note

_QUIET_S = 10.0


class Advance(Protocol):
    def __call__(self, days: int = 1) -> None:
        """So many more days are done."""


class Progress:
    """One for a whole run, so that many short stages do not add up to a long silence."""

    def __init__(self, quiet_s: float = _QUIET_S) -> None:
        self._quiet_s = quiet_s
        self._start_s = self._said_s = time.monotonic()

    def stage(self, name: str, total: int) -> contextlib.AbstractContextManager[Advance]:
        """Counts up to `total` days."""
        console = Console(stderr=True)
        return _bar(console, name, total) if console.is_interactive else self._lines(name, total)

    @contextlib.contextmanager
    def _lines(self, name: str, total: int) -> Iterator[Advance]:
        done, over = 0, threading.Event()

        def advance(days: int = 1) -> None:
            nonlocal done
            done += days

        def tell() -> None:
            while not over.wait(self._said_s + self._quiet_s - time.monotonic()):
                self._said_s = time.monotonic()
                spent_s = self._said_s - self._start_s
                note(f"{name}: {done:,} of {total:,} days, {spent_s:.0f} s in all")

        teller = threading.Thread(target=tell, daemon=True)
        teller.start()
        try:
            yield advance
        finally:
            over.set()
            teller.join()


@contextlib.contextmanager
def _bar(console: Console, name: str, total: int) -> Iterator[Advance]:
    with rich.progress.Progress(
        rich.progress.TextColumn("{task.description}", markup=False),
        rich.progress.BarColumn(),
        rich.progress.TextColumn("{task.completed:,.0f} of {task.total:,.0f} days"),
        rich.progress.TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    ) as bar:
        task = bar.add_task(name, total=total)
        yield lambda days=1: bar.advance(task, days)
