"""Strategies side by side, each against the most that any could have saved."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from service.domain.plan import Outlook
from service.domain.series import Floats
from service.domain.tariff import MarketTariff, Tariff
from service.planning.strategies import daily_optimum_eur
from service.study.backtest import Outcome, outcome_of
from service.study.bound import Bound, whole_year_bound
from service.study.case import Case
from service.study.jobs import Job, Runner, in_one_go

_DAYS_A_JOB = 10
_CENT_EUR = 0.01


@dataclass(frozen=True, kw_only=True)
class Standing:
    outcome: Outcome
    bound_eur: float

    @property
    def of_bound_ratio(self) -> float | None:
        return self.outcome.savings_eur / self.bound_eur if self.bound_eur >= _CENT_EUR else None


@dataclass(frozen=True, kw_only=True)
class Comparison:
    standings: tuple[Standing, ...]
    """By capacity, then by strategy."""
    bounds: tuple[Bound, ...]
    """By capacity."""


def compare(
    case: Case,
    tariff: Tariff,
    capacities_kwh: Sequence[float],
    strategies: Sequence[str],
    run: Runner,
) -> Comparison:
    # The bounds take longest, so they start first.
    jobs: list[Job[Bound | Outcome]] = [
        *(in_one_go(partial(whole_year_bound, case, tariff, each)) for each in capacities_kwh),
        *(partial(outcome_of, case, tariff, *each) for each in product(capacities_kwh, strategies)),
    ]
    results = run("Replaying strategies", jobs)
    bounds = [each for each in results if isinstance(each, Bound)]
    replays = [each for each in results if isinstance(each, Outcome)]
    bound_eur = {bound.capacity_kwh: bound.savings_eur for bound in bounds}
    standings = [Standing(outcome=each, bound_eur=bound_eur[each.capacity_kwh]) for each in replays]
    return Comparison(standings=tuple(standings), bounds=tuple(bounds))


@dataclass(frozen=True, kw_only=True, eq=False)
class DailyOptima:
    """Each day alone, from empty and with everything known. A cost includes the penalties."""

    tariff: Tariff
    strategy: str
    lp_cost_eur: Floats
    milp_cost_eur: Floats
    idle_cost_eur: float
    bound_eur: float

    @property
    def gap_eur(self) -> Floats:
        """What the LP claims but no battery can have."""
        return self.milp_cost_eur - self.lp_cost_eur

    @property
    def days_apart(self) -> int:
        return int((np.abs(self.gap_eur) > _CENT_EUR).sum())

    def savings_eur(self, cost_eur: Floats) -> float | None:
        """None if the cost holds a penalty, and so is not money."""
        return self.idle_cost_eur - float(cost_eur.sum()) if self.strategy == "lp" else None


def lp_against_milp(
    case: Case, tariff: Tariff, capacity_kwh: float, strategies: Sequence[str], run: Runner
) -> list[DailyOptima]:
    market = isinstance(tariff, MarketTariff)
    case = case.for_market() if market else case
    days = case.history.slots.days()
    parts = [days[first : first + _DAYS_A_JOB] for first in range(0, len(days), _DAYS_A_JOB)]
    bounding = in_one_go(partial(whole_year_bound, case, tariff, capacity_kwh))
    [bound] = run("Finding the bound", [bounding])

    def optima(strategy: str) -> DailyOptima:
        jobs = [partial(_both_ways, case, tariff, capacity_kwh, strategy, part) for part in parts]
        stage = f"Solving each day twice ({tariff.label}, {strategy})"
        costs_eur = np.concatenate(run(stage, list(map(in_one_go, jobs)), days=_DAYS_A_JOB))
        return DailyOptima(
            tariff=tariff,
            strategy=strategy,
            lp_cost_eur=costs_eur[:, 0],
            milp_cost_eur=costs_eur[:, 1],
            idle_cost_eur=bound.bill_without_battery_eur,
            bound_eur=bound.savings_eur,
        )

    return [optima(strategy) for strategy in strategies]


def _both_ways(
    case: Case, tariff: Tariff, capacity_kwh: float, strategy: str, days: Sequence[slice]
) -> Floats:
    slots, rates, surplus_kw = case.history.slots, case.rates(tariff), case.surplus_kw
    optimum_eur = partial(
        daily_optimum_eur,
        case.share(capacity_kwh),
        strategy=strategy,
        market=isinstance(tariff, MarketTariff),
    )
    outlooks = (
        Outlook(slots=slots[day], rates=rates[day], surplus_kw=surplus_kw[day], stored_kwh=0.0)
        for day in days
    )
    return np.array(
        [[optimum_eur(each, binaries=binaries) for binaries in (False, True)] for each in outlooks]
    )
