import queue
import threading

from adapters.runtime.solving import ThreadedSolver
from service.domain.series import Series
from service.operation.plans.planner import PlanRequest, PlansMade


class HangingPlanner:
    """Hangs on a request with an odd number, until released."""

    def __init__(self, released):
        self._released = released

    def plan(self, request):
        if request.number % 2:
            self._released.wait(30)
        return PlansMade(number=request.number, plans={}, failures={})


def test_a_hung_solve_holds_up_nothing_and_the_next_starts_cold_up_to_a_limit():
    released, answers, planners = threading.Event(), queue.Queue(), []

    def new_planner():
        planners.append(HangingPlanner(released))
        return planners[-1]

    def ask(number):
        request = PlanRequest(
            number=number, whole=None, start_s=0, prices=Series.empty(), shares={"a": None}
        )
        solver(request, answers.put)

    solver = ThreadedSolver(new_planner)
    try:
        ask(1)
        ask(2)
        assert (answers.get(timeout=30).number, len(planners), solver.busy) == (2, 2, True)
        for number in (3, 5, 7):
            ask(number)
        assert answers.get(timeout=30).failures == {"a": "earlier solves are still stuck"}
    finally:
        released.set()
