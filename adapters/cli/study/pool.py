"""Runs a study's jobs on every core, shows progress, and stops them all on Ctrl-C."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Self, TypeVar

from adapters.cli.study.progress import Progress
from service.domain.errors import StackwattError
from service.study.case import Case

T = TypeVar("T")

_SHORT_DAYS = 45
"""Less history than this is replayed sooner than workers start."""


class Pool:
    """A `service.study.jobs.Runner`. Its processes start with the first batch that needs them."""

    def __init__(self, workers: int | None, case: Case) -> None:
        self._workers = workers or (1 if case.days < _SHORT_DAYS else _cores())
        self._executor: ProcessPoolExecutor | None = None
        self._progress = Progress()
        self._strangers = set(multiprocessing.active_children())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._executor is None:
            return
        with _deaf_to_ctrl_c():
            for worker in set(multiprocessing.active_children()) - self._strangers:
                worker.kill()
            self._executor.shutdown()

    def __call__(self, stage: str, jobs: Sequence[Callable[[], T]]) -> list[T]:
        if not jobs:
            return []
        with self._progress.stage(stage, len(jobs)) as advance:
            if self._workers > 1 and len(jobs) > 1:
                return self._spread(jobs, advance)
            results = []
            for job in jobs:
                results.append(job())
                advance()
            return results

    def _spread(self, jobs: Sequence[Callable[[], T]], advance: Callable[[], None]) -> list[T]:
        try:
            futures = self._submit(jobs)
            for future in as_completed(futures):
                future.result()
                advance()
        except BrokenProcessPool:
            raise StackwattError(
                "a worker process died, perhaps for lack of memory: try fewer with --workers"
            ) from None
        return [future.result() for future in futures]

    def _submit(self, jobs: Sequence[Callable[[], T]]) -> list[Future[T]]:
        # Workers start here and inherit the deafness, so only this process ever sees Ctrl-C.
        with _deaf_to_ctrl_c():
            if self._executor is None:
                # Forking would copy locks that the progress bar's thread may hold.
                spawn = multiprocessing.get_context("spawn")
                self._executor = ProcessPoolExecutor(self._workers, spawn, _start_worker)
            return [self._executor.submit(job) for job in jobs]


@contextlib.contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _start_worker() -> None:
    def die_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=die_with_parent, daemon=True).start()


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
