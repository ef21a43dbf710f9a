"""The paper's way: a year of daily community LPs, each built afresh and solved by SCIP.

It is written from the equations and shares nothing with the planner, so it also checks its answer.
"""

from functools import cache

import numpy as np
from ortools.linear_solver import pywraplp

from service.study.foresight import rates_of, surplus_of_kw
from tests.benchmarks.row import Row, cpu_seconds
from tests.support.years import TARIFFS, paper_storage, reference_year, savings_eur

STORAGE = paper_storage(280)
TARIFF = TARIFFS["dynamic:export"]


def rows():
    yield Row(work="Baseline: a year of daily LPs, rebuilt for SCIP", measured=f"{seconds():.2f} s")


def seconds():
    return _measured()[1]


def saved_eur():
    return savings_eur(reference_year(), TARIFF, _measured()[0])


@cache
def _measured():
    history = reference_year()
    return cpu_seconds(lambda: _year_kw(history))


def _year_kw(history):
    rates, surplus_kw = rates_of(history, TARIFF), surplus_of_kw(history, market=False)
    stored_kwh, power_kw = 0.0, []
    for day in history.slots.days():
        day_kw, stored_kwh = _day(surplus_kw[day], rates[day], stored_kwh)
        power_kw += day_kw
    return np.array(power_kw)


def _day(surplus_kw, rates, stored, hours=0.5):
    solver = pywraplp.Solver.CreateSolver("SCIP")
    most_kw, full_kwh = STORAGE.max_charge_kw, STORAGE.capacity_kwh
    costs, moved, powers = [], [], []
    for surplus, buy, sell in zip(
        surplus_kw.tolist(),
        rates.buy_eur_per_kwh.tolist(),
        rates.sell_eur_per_kwh.tolist(),
        strict=True,
    ):
        charge, discharge = solver.NumVar(0, most_kw, ""), solver.NumVar(0, most_kw, "")
        bought = solver.NumVar(0, max(0, most_kw - surplus) * hours, "")
        sold = solver.NumVar(0, max(0, most_kw + surplus) * hours, "")
        before, stored = stored, solver.NumVar(0, full_kwh, "")
        put_in = STORAGE.charge_efficiency * hours * charge
        taken_out = hours / STORAGE.discharge_efficiency * discharge
        solver.Add(stored == before + put_in - taken_out)
        solver.Add((charge - discharge) * hours == surplus * hours + bought - sold)
        moved.append(put_in + taken_out)
        costs.append(buy * bought - sell * sold + 1e-7 * (charge + discharge))
        powers.append((charge, discharge))
    solver.Add(solver.Sum(moved) <= STORAGE.daily_throughput_kwh)
    solver.Minimize(solver.Sum(costs) + 0.12 * (full_kwh - stored))
    if solver.Solve() != solver.OPTIMAL:
        raise SystemExit("SCIP did not solve a day of the baseline.")
    return [c.solution_value() - d.solution_value() for c, d in powers], stored.solution_value()
