"""Runs a study's jobs on every core, shows progress, and stops them all on Ctrl-C."""

import contextlib
import importlib
import multiprocessing
import os
import queue
import signal
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from ctypes import c_int
from typing import Any, Generic, Self, TypeVar

from adapters.cli.study.progress import Advance, Progress
from service.domain.errors import StackwattError
from service.study.case import Case
from service.study.jobs import Job

T = TypeVar("T")

_SHORT_DAYS = 45
"""Less history than this is replayed sooner than workers start."""
_POLL_S = 0.25
_DIED = "a worker process died, perhaps for lack of memory: try fewer with --workers"

_days_done: c_int
"""In a worker: how far its job has come, in memory that the main process shares."""


class _Task(Generic[T]):
    """A job, and its part of the progress. One that replays its days twice counts them once."""

    def __init__(self, job: Job[T], days: int, advance: Advance) -> None:
        self.job, self.result = job, Future[T]()
        self._days, self._advance, self._counted = days, advance, 0

    def count_up_to(self, days: int) -> None:
        more = min(days, self._days) - self._counted
        self._counted += more
        self._advance(more)

    def run_here(self) -> None:
        self.finish(self.job(lambda: self.count_up_to(self._counted + 1)))

    def finish(self, result: T) -> None:
        self.count_up_to(self._days)
        self.result.set_result(result)


class Pool:
    """A `service.study.jobs.Runner`.

    This process takes jobs too, so nothing waits for a worker to start. Each worker has a lane: a
    thread that hands it one job at a time.
    """

    def __init__(self, workers: int | None, case: Case) -> None:
        self._most_lanes = (workers or (1 if case.days < _SHORT_DAYS else _cores())) - 1
        self._days = len(case.dates)
        self._waiting = queue.SimpleQueue[_Task[Any] | None]()
        self._lanes: list[ProcessPoolExecutor] = []
        self._progress = Progress()
        self._strangers = set(multiprocessing.active_children())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if not self._lanes:
            return
        with _deaf_to_ctrl_c():
            for worker in set(multiprocessing.active_children()) - self._strangers:
                worker.kill()
            for executor in self._lanes:
                self._waiting.put(None)
                executor.shutdown()

    def __call__(self, stage: str, jobs: Sequence[Job[T]], *, days: int | None = None) -> list[T]:
        if not jobs:
            return []
        days = days or self._days
        # A lone job is usually followed by many, so a worker starts meanwhile.
        self._open_lanes(min(self._most_lanes, max(1, len(jobs) - 1)))
        with self._progress.stage(stage, days * len(jobs)) as advance:
            first, *rest = tasks = [_Task(job, days, advance) for job in jobs]
            for task in rest:
                self._waiting.put(task)
            first.run_here()
            with contextlib.suppress(queue.Empty):
                while not _failed(tasks) and (next_task := self._waiting.get_nowait()):
                    next_task.run_here()
            wait([task.result for task in tasks], return_when=FIRST_EXCEPTION)
            return [task.result.result() for task in _failed(tasks) or tasks]

    def _open_lanes(self, count: int) -> None:
        while len(self._lanes) < count:
            # Forking would copy locks that the progress bar's thread may hold.
            spawn = multiprocessing.get_context("spawn")
            days_done = spawn.RawValue(c_int)
            # The worker starts here and inherits the deafness, so only this process sees Ctrl-C.
            with _deaf_to_ctrl_c():
                self._lanes.append(ProcessPoolExecutor(1, spawn, _start_worker, (days_done,)))
                started = self._lanes[-1].submit(os.getpid)
            lane = (self._lanes[-1], days_done, started)
            threading.Thread(target=self._serve, args=lane, daemon=True).start()

    def _serve(self, executor: ProcessPoolExecutor, days_done: c_int, started: Future[int]) -> None:
        wait([started])
        while task := self._waiting.get():
            try:
                days_done.value = 0
                running = executor.submit(_run_in_worker, task.job)
                while not wait([running], _POLL_S).done:
                    task.count_up_to(days_done.value)
                task.finish(running.result())
            except BrokenProcessPool:
                task.result.set_exception(StackwattError(_DIED))
            except Exception as error:
                task.result.set_exception(error)


def _failed(tasks: Sequence[_Task[T]]) -> list[_Task[T]]:
    return [task for task in tasks if task.result.done() and task.result.exception()]


def _run_in_worker(job: Job[T]) -> T:
    def on_day() -> None:
        _days_done.value += 1

    return job(on_day)


@contextlib.contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _start_worker(days_done: c_int) -> None:
    global _days_done
    _days_done = days_done

    def die_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=die_with_parent, daemon=True).start()
    # Until the solvers are loaded, the main process would finish a job sooner.
    importlib.import_module("service.study.backtest")


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
