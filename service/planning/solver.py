"""Solve the storage model: warm, then cold, and with binaries only if the LP overlaps."""

import math

import numpy as np
from ortools.linear_solver import linear_solver_pb2, pywraplp

from service.domain.series import Floats
from service.planning.errors import PlanningError
from service.planning.model import Shape, StorageModel
from service.planning.problem import (
    FROM_GRID,
    FROM_SURPLUS,
    Problem,
    in_meter_order,
    net_change_kwh,
)

_WARM = "use_preprocessing:false use_dual_simplex:true use_scaling:false"
# The primal simplex: it fails in other ways than the dual, and solves a year twice as fast.
_COLD = (
    "use_preprocessing:false use_scaling:false feasibility_rule:DANTZIG optimization_rule:DANTZIG"
)
# Left to itself, SCIP swallows Ctrl-C and prints to stdout.
_SCIP = "numerics/feastol = 1e-8\nmisc/catchctrlc = FALSE"
_NO_GAIN_EUR_PER_KWH = 1e-10
"""Per kWh of the store's size: rounding, not overlap."""


class Optimiser:
    """Keeps one warm model, which grows only to the largest problem it has been given.

    Each answer is the flows of every slot, in stored kWh.
    """

    def __init__(self, time_limit_s: float, *, exact: bool = True) -> None:
        """Unless `exact`, flows that overlap are left to be netted. That keeps every limit."""
        self._time_limit_s, self._exact = time_limit_s, exact
        self._warm: StorageModel | None = None

    def solve(self, problem: Problem) -> Floats:
        """The best plan that a real battery and meter can follow."""
        relaxed = self._relaxed_warm(problem)
        if not (self._exact and overlaps(problem, relaxed)):
            return relaxed
        return self.with_binaries(problem, everywhere=False)

    def relaxed(self, problem: Problem) -> Floats:
        """The plain LP's optimum, which may overlap, from a model built for it alone."""
        cold = self._model("GLOP", _COLD, Shape.of(problem))
        cold.load(problem)
        if (status := cold.solver.Solve()) != pywraplp.Solver.OPTIMAL:
            raise self._failure(status)
        return cold.flows_kwh()

    def with_binaries(self, problem: Problem, *, everywhere: bool) -> Floats:
        """Binaries in every slot, or where overlap could pay. Out of time, the best plan found."""
        model = self._model("SCIP", _SCIP, Shape.of(problem))
        model.load(problem)
        cost = problem.cost_eur_per_kwh
        flows_in, flows_out = in_meter_order(len(cost))
        # A slot with spill to store has nowhere to discharge that pays.
        round_trip = cost[[FROM_SURPLUS, FROM_GRID]].min(0) + cost[flows_out].min(0)
        later_is_cheaper = (np.diff(cost[flows_in], axis=0) < 0).any(axis=0)
        model.forbid_overlap(
            of_battery=np.flatnonzero(everywhere | (round_trip < 0)),
            of_meter=np.flatnonzero(everywhere | later_is_cheaper),
        )
        exact = pywraplp.MPSolverParameters()
        exact.SetDoubleParam(exact.RELATIVE_MIP_GAP, 1e-7)
        status = model.solver.Solve(exact)
        if status not in (pywraplp.Solver.OPTIMAL, pywraplp.Solver.FEASIBLE):
            raise self._failure(status)
        return model.flows_kwh()

    def _relaxed_warm(self, problem: Problem) -> Floats:
        shape = Shape.of(problem)
        if self._warm:
            had = self._warm.shape
            if had._replace(days=shape.days, width=shape.width) == shape:
                shape = shape._replace(
                    days=max(shape.days, had.days), width=max(shape.width, had.width)
                )
        if not self._warm or shape != self._warm.shape:
            self._warm = self._model("GLOP", _WARM, shape)
        self._warm.load(problem)
        if self._warm.solver.Solve() == pywraplp.Solver.OPTIMAL:
            return self._warm.flows_kwh()
        self._warm = None
        return self.relaxed(problem)

    def _model(self, backend: str, parameters: str, shape: Shape) -> StorageModel:
        model = StorageModel(backend, shape)
        model.solver.SetSolverSpecificParametersAsString(parameters)
        model.solver.SetTimeLimit(max(1, math.ceil(self._time_limit_s * 1000)))  # 0 is no limit.
        return model

    def _failure(self, status: int) -> PlanningError:
        name = linear_solver_pb2.MPSolverResponseStatus.Name(status).removeprefix("MPSOLVER_")
        return PlanningError(
            f"The solver found no plan ({name}; its time limit is {self._time_limit_s:g} s)."
        )


def overlaps(problem: Problem, flows_kwh: Floats) -> bool:
    """Whether the LP gains by charging while discharging, or by flows out of the meter's order.

    If not, one power in each slot gives the same stored energy at the same cost, and is optimal.
    """
    claimed_eur = np.vdot(problem.cost_eur_per_kwh, flows_kwh)
    gain_eur = problem.cost_eur(net_change_kwh(flows_kwh)).sum() - claimed_eur
    return bool(gain_eur > _NO_GAIN_EUR_PER_KWH * problem.size_kwh)
