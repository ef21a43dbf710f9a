"""Where plans are solved: on a thread, so that no setpoint waits, or inline on a fast clock."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import replace

from service.operation.plans.planner import Planner, PlanRequest, PlansMade

log = logging.getLogger(__name__)

_MOST_STUCK = 3

Solver = Callable[[PlanRequest, Callable[[PlansMade], None]], None]


class InlineSolver:
    def __init__(self, make_planner: Callable[[], Planner]) -> None:
        self._make_planner = make_planner
        self._planner = make_planner()
        self._logged: dict[str, type[Exception]] = {}

    def __call__(self, request: PlanRequest, answer: Callable[[PlansMade], None]) -> None:
        began_s = time.perf_counter()
        try:
            made = self._planner.plan(request)
        except Exception as error:
            self._planner = self._make_planner()
            made = _failed(request, f"an unexpected {type(error).__name__}")
            made = replace(made, faults=dict.fromkeys(request.shares, error))
        self._log_new_faults(made)
        answer(replace(made, faults={}, solve_s=time.perf_counter() - began_s))

    def _log_new_faults(self, made: PlansMade) -> None:
        """A failed share is tried again every minute, and one traceback says it all."""
        for name in made.plans.keys() - made.faults.keys():
            self._logged.pop(name, None)
        for name, error in made.faults.items():
            if self._logged.get(name) is not type(error):
                self._logged[name] = type(error)
                log.error("Planning for %s failed unexpectedly.", name, exc_info=error)


class ThreadedSolver:
    """A solve that hangs is left behind with its models, and the next one starts cold."""

    def __init__(self, make_planner: Callable[[], Planner]) -> None:
        self._make_planner = make_planner
        self._solve = InlineSolver(make_planner)
        self._answered = threading.Event()
        self._answered.set()
        self._threads: list[threading.Thread] = []

    @property
    def busy(self) -> bool:
        return any(thread.is_alive() for thread in self._threads)

    def __call__(self, request: PlanRequest, answer: Callable[[PlansMade], None]) -> None:
        self._threads = [thread for thread in self._threads if thread.is_alive()]
        if len(self._threads) >= _MOST_STUCK:
            return answer(_failed(request, "earlier solves are still stuck"))
        if not self._answered.is_set():
            self._solve = InlineSolver(self._make_planner)
        answered = self._answered = threading.Event()

        def finished(made: PlansMade) -> None:
            answered.set()
            answer(made)

        thread = threading.Thread(
            target=self._solve, args=(request, finished), name="solver", daemon=True
        )
        self._threads.append(thread)
        return thread.start()


def _failed(request: PlanRequest, cause: str) -> PlansMade:
    return PlansMade(number=request.number, plans={}, failures=dict.fromkeys(request.shares, cause))
