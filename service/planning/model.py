"""The storage model on OR-Tools: its variables, and one function for each family of constraints.

Building a model costs more than solving it. So this one is a frame of days of equal width whose
coefficients are all 1 or -1, and a problem is loaded by changing bounds and costs alone. Only the
rows of a charge on the peak have other coefficients.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from ortools.linear_solver import linear_solver_pb2, pywraplp

from service.domain.series import Floats, Ints
from service.planning.problem import DIRECTION, PeakCharge, Problem, in_meter_order

# OR-Tools ships no types for these.
Solver: TypeAlias = Any
Variable: TypeAlias = Any
Row: TypeAlias = Any

# The solvers' tolerances are absolute, so every store is scaled to one size, and costs are scaled
# until the L1 penalty stands well clear of them.
_UNITS_PER_SIZE = 1000.0
_COST_SCALE = 1000.0


def _add_energy_balance(
    solver: Solver, flows: list[list[Variable]], stored: list[Variable]
) -> list[Row]:
    """E[t] - E[t-1] - the flows in + the flows out = 0; the first, = start."""
    rows = [solver.Constraint(0, 0) for _ in stored]
    for place, row in enumerate(rows):
        row.SetCoefficient(stored[place], 1)
        if place:
            row.SetCoefficient(stored[place - 1], -1)
        for flow, direction in zip(flows, DIRECTION[: len(flows)].tolist(), strict=True):
            row.SetCoefficient(flow[place], -direction)
    return rows


def _add_cycle_cap(solver: Solver, flows: list[list[Variable]], width: int) -> list[Row]:
    """For each day: the sum of all flows <= 2 x capacity x cycles, less what is used."""
    rows = [solver.Constraint(-solver.infinity(), 0) for _ in flows[0][::width]]
    for flow in flows:
        for place, variable in enumerate(flow):
            rows[place // width].SetCoefficient(variable, 1)
    return rows


def _add_cycle_reserve(
    solver: Solver, flows: list[list[Variable]], stored: list[Variable], width: int
) -> list[Row]:
    """For each day: the sum of all flows - the last stored energy <= its cap - the reserve.

    Charging leaves the left side as it is and discharging raises it, so it holds all day.
    """
    rows = _add_cycle_cap(solver, flows, width)
    for row, last in zip(rows, stored[width - 1 :: width], strict=True):
        row.SetCoefficient(last, -1)
    return rows


def _add_charge_or_discharge(solver: Solver, flows: list[Variable]) -> None:
    """With z binary: each flow in <= its limit x z, and each flow out <= its limit x (1 - z)."""
    charging = solver.BoolVar("")
    for flow, direction in zip(flows, DIRECTION[: len(flows)], strict=True):
        if limit := flow.ub():
            row = solver.Constraint(-solver.infinity(), 0 if direction > 0 else limit)
            row.SetCoefficient(flow, 1)
            row.SetCoefficient(charging, -direction * limit)


def _add_meter_order(solver: Solver, flows: list[Variable]) -> None:
    """With y binary: a flow <= its limit x y, and the flow before it >= its limit x y."""
    for earlier, later in pairwise(flow for flow in flows if flow.ub()):
        reached = solver.BoolVar("")
        solver.Add(later <= later.ub() * reached)
        solver.Add(earlier >= earlier.ub() * reached)


class _Loaded:
    """Numbers in a solver. Only those that change are sent, as each call crosses into C++."""

    def __init__(self, setters: Sequence[Callable[[float], None]]) -> None:
        self._setters = setters
        self.values = np.zeros(len(setters))

    def set(self, values: Floats) -> None:
        changed = (values != self.values).nonzero()[0]
        setters = self._setters
        for index, value in zip(changed.tolist(), values[changed].tolist(), strict=True):
            setters[index](value)
        self.values = values


class _Peak:
    """For each day's peak P: P >= each slot's import, and P >= the day before's in its month."""

    def __init__(self, solver: Solver, flows: list[list[Variable]], width: int) -> None:
        rows = [solver.Constraint(-solver.infinity(), 0) for _ in flows[0]]
        self._peaks = [solver.NumVar(0, solver.infinity(), "") for _ in rows[::width]]
        for place, row in enumerate(rows):
            row.SetCoefficient(self._peaks[place // width], -1)
        self._chain = [solver.Constraint(0, solver.infinity()) for _ in self._peaks[1:]]
        for row, (before, peak) in zip(self._chain, pairwise(self._peaks), strict=True):
            row.SetCoefficient(peak, 1)
            row.SetCoefficient(before, -1)
        self._objective, self._room = solver.Objective(), _Loaded([row.SetUb for row in rows])
        pairs = (pair for flow in flows for pair in zip(rows, flow, strict=True))
        self._weights = _Loaded([partial(row.SetCoefficient, each) for row, each in pairs])

    def load(self, charge: PeakCharge, places: Ints, unit_kwh: float) -> None:
        room = np.full(len(self._room.values), np.inf)
        room[places] = -charge.import_kw / unit_kwh
        self._room.set(room)
        weights = self._weights.values.reshape(-1, len(room)).copy()
        weights[:, places] = charge.kw_per_kwh
        self._weights.set(weights.ravel())
        for day, peak in enumerate(self._peaks):
            used = day < len(charge.free_kw)
            peak.SetLb(charge.free_kw[day] / unit_kwh if used else 0)
            self._objective.SetCoefficient(
                peak, charge.eur_per_kw[day] * _COST_SCALE if used else 0
            )
            if day:
                self._chain[day - 1].SetLb(-np.inf if used and charge.starts_month[day] else 0)


class Shape(NamedTuple):
    flow_count: int
    has_reserve: bool
    has_peak: bool
    days: int
    width: int
    """The slots of the longest day."""

    @classmethod
    def of(cls, problem: Problem) -> "Shape":
        width = max(day.stop - day.start for day in problem.days)
        has_reserve, has_peak = problem.reserve_kwh is not None, problem.peak is not None
        return cls(len(problem.limit_kwh), has_reserve, has_peak, len(problem.days), width)


class StorageModel:
    """Holds any problem of its shape, or with fewer or shorter days."""

    def __init__(self, backend: str, shape: Shape) -> None:
        self.shape = shape
        flow_count, has_reserve, has_peak, days, width = shape
        self.flow_count, self.days, self.width = flow_count, days, width
        self.solver = solver = pywraplp.Solver.CreateSolver(backend)
        self._flows = [
            [solver.NumVar(0, 0, "") for _ in range(days * width)] for _ in range(flow_count)
        ]
        stored = [solver.NumVar(0, 0, "") for _ in range(days * width)]
        self._start = _add_energy_balance(solver, self._flows, stored)[0]
        self._caps = _add_cycle_cap(solver, self._flows, width)
        if has_reserve:
            self._caps += _add_cycle_reserve(solver, self._flows, stored, width)
        self._peak = _Peak(solver, self._flows, width) if has_peak else None
        self._end = stored[-1]
        self._objective = solver.Objective()

        flows = [variable for flow in self._flows for variable in flow]
        self._costs = _Loaded([partial(self._objective.SetCoefficient, each) for each in flows])
        self._upper = _Loaded([each.SetUb for each in (*flows, *stored, *self._caps)])
        self._lower = _Loaded([each.SetLb for each in stored])
        self._places: Ints = np.arange(0)
        self._unit_kwh = 1.0

    def load(self, problem: Problem) -> None:
        """Places that the problem does not fill get no flow, and so pass their energy on."""
        size = self.days * self.width
        self._places = places = self._places_of(problem.days)
        self._unit_kwh = unit_kwh = problem.size_kwh / _UNITS_PER_SIZE

        # A flow that is shut may as well keep the cost that it has.
        costs = self._costs.values.reshape(-1, size).copy()
        is_open = problem.limit_kwh > 0
        costs[:, places] = np.where(
            is_open, problem.cost_eur_per_kwh * _COST_SCALE, costs[:, places]
        )
        self._costs.set(costs.ravel())
        self._objective.SetCoefficient(self._end, -problem.end_eur_per_kwh * _COST_SCALE)

        upper = np.zeros((self.flow_count + 1, size))
        upper[:-1, places] = problem.limit_kwh
        upper[-1] = max(problem.start_kwh, problem.capacity_kwh)
        upper[-1, places] = problem.ceiling_kwh
        caps = np.zeros(len(self._caps))
        caps[: len(problem.days)] = problem.throughput_kwh
        if problem.reserve_kwh is not None:
            caps[self.days :] = problem.size_kwh
            caps[self.days : self.days + len(problem.days)] = problem.reserve_kwh
        self._upper.set(np.concatenate([upper.ravel(), caps]) / unit_kwh)

        lower = np.full(size, min(problem.start_kwh, 0.0))
        lower[places] = problem.floor_kwh
        self._lower.set(lower / unit_kwh)
        self._start.SetBounds(problem.start_kwh / unit_kwh, problem.start_kwh / unit_kwh)
        if self._peak and problem.peak:
            self._peak.load(problem.peak, places, unit_kwh)

    def forbid_overlap(self, *, of_battery: Ints, of_meter: Ints) -> None:
        """Add binaries to these slots of the loaded problem. The model is then of no other use."""
        for place in self._places[of_battery].tolist():
            _add_charge_or_discharge(self.solver, [flow[place] for flow in self._flows])
        for place in self._places[of_meter].tolist():
            for order in in_meter_order(self.flow_count):
                _add_meter_order(self.solver, [self._flows[flow][place] for flow in order])

    def flows_kwh(self) -> Floats:
        """The solution, in the shape of the loaded problem's limits."""
        response = linear_solver_pb2.MPSolutionResponse()
        self.solver.FillSolutionResponseProto(response)
        size = self.days * self.width
        flows = np.array(response.variable_value[: self.flow_count * size]).reshape(-1, size)
        return np.asarray(flows[:, self._places] * self._unit_kwh)

    def _places_of(self, days: list[slice]) -> Ints:
        """The first day is set against its end, so a slot keeps its place from plan to plan."""
        first = np.arange(self.width - days[0].stop, self.width)
        later = [n * self.width + np.arange(day.stop - day.start) for n, day in enumerate(days)]
        return np.concatenate([first, *later[1:]])
