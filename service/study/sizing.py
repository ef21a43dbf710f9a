"""The range of rents at each capacity, and the capacity at which that range is widest."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from service.domain.series import Floats
from service.domain.tariff import FlatTariff, Tariff
from service.planning.greedy import greedy_power_kw
from service.study.backtest import metered, outcome_of
from service.study.case import Case
from service.study.jobs import Runner
from service.study.rent import MarketValue
from service.study.search import best_step, next_steps, pays

THOROUGH = "adaptive"
"""Right on any tariff and within the cycle cap, but slow."""
_GREEDY_BATCH = 16
"""Capacities in one run: ten years of them fit in 200 MB."""


@dataclass(frozen=True, kw_only=True)
class Offer:
    capacity_kwh: float
    min_rent_eur_per_year: float
    """The market profit that the owner gives up."""
    max_rent_eur_per_year: float
    """What the community saves."""

    @property
    def gain_eur_per_year(self) -> float:
        return self.max_rent_eur_per_year - self.min_rent_eur_per_year

    @property
    def fair_rent_eur_per_year(self) -> float:
        """The rent that splits the gain evenly."""
        return (self.max_rent_eur_per_year + self.min_rent_eur_per_year) / 2

    @property
    def pays(self) -> bool:
        return pays(self.gain_eur_per_year)


NO_DEAL = Offer(capacity_kwh=0.0, min_rent_eur_per_year=0.0, max_rent_eur_per_year=0.0)


@dataclass(frozen=True, kw_only=True)
class Sizing:
    tariff: Tariff
    strategy: str
    bill_without_battery_eur_per_year: float
    offers: tuple[Offer, ...]
    """Each capacity that was tried, smallest first."""
    best: Offer
    searched: bool
    """Otherwise only the capacities given were tried."""

    @property
    def paying(self) -> list[Offer]:
        return [offer for offer in self.offers if offer.pays]

    @property
    def nearest(self) -> Offer:
        """The best offer or, where none pays, the one that comes closest."""
        if self.best.pays:
            return self.best
        return max(self.offers, key=lambda offer: offer.gain_eur_per_year)

    @property
    def pays_from_kwh(self) -> float | None:
        """0 if no deal pays, and None if it was not searched for."""
        return self._edge_kwh(0)

    @property
    def pays_up_to_kwh(self) -> float | None:
        return self._edge_kwh(-1)

    def _edge_kwh(self, end: int) -> float | None:
        if not self.paying:
            return 0.0
        return self.paying[end].capacity_kwh if self.searched else None


@dataclass(frozen=True, kw_only=True)
class Question:
    """The capacities on offer, smallest first, and the tariffs to size for."""

    tariffs: Sequence[Tariff]
    capacities_kwh: Sequence[float]
    try_all: bool = False
    strategy: str | None = None
    """With hindsight. If none is named, a quick one is used where it is good enough."""
    live_strategy: str = THOROUGH
    """What the daemon would run."""
    thorough_for: tuple[Tariff, ...] = ()
    """The tariffs on which the quick strategy has proved not to be good enough."""

    def strategy_for(self, tariff: Tariff) -> str:
        if self.strategy:
            return self.strategy
        # Where exports pay more than imports cost, greedy only loses, and a daily LP needs
        # binaries in every slot.
        if tariff in self.thorough_for or resells_at_a_gain(tariff):
            return THOROUGH
        return "greedy" if isinstance(tariff, FlatTariff) else "lp-l1-l2"


def resells_at_a_gain(tariff: Tariff) -> bool:
    return isinstance(tariff, FlatTariff) and tariff.sell_eur_per_kwh > tariff.buy_eur_per_kwh


_Line = tuple[int, int]
"""The indices of a case and of a tariff."""
_Savings = dict[tuple[_Line, int], float]
"""EUR a year, by line and step."""


def size(
    cases: Sequence[Case],
    question: Question,
    market: MarketValue,
    run: Runner,
    *,
    edge: bool = True,
) -> list[list[Sizing]]:
    """A sizing for each case and tariff, all searched side by side so that every core has work.

    Without `edge`, the search stops at the best capacity and not at the last that pays.
    """
    lines = list(product(range(len(cases)), range(len(question.tariffs))))
    offers: dict[_Line, dict[int, Offer]] = {line: {} for line in lines}
    savings: _Savings = {}
    while wanted := {
        line: steps
        for line in lines
        if (steps := _steps_to_try(question, line, offers[line], market, edge))
    }:
        capacity_kwh = {
            step: question.capacities_kwh[step - 1] for step in set().union(*wanted.values())
        }
        market.prepare(sorted(capacity_kwh.values()), run)
        for found in run("Trying capacities", _jobs(cases, question, wanted, savings)):
            savings |= found
        for line, steps in wanted.items():
            for step in steps:
                offers[line][step] = Offer(
                    capacity_kwh=capacity_kwh[step],
                    min_rent_eur_per_year=market.min_rent_eur_per_year(capacity_kwh[step]),
                    max_rent_eur_per_year=savings[line, step],
                )
    return [
        [_sizing(case, question, tariff, offers[c, t]) for t, tariff in enumerate(question.tariffs)]
        for c, case in enumerate(cases)
    ]


def _gains_eur(offers: Mapping[int, Offer]) -> dict[int, float]:
    return {step: offer.gain_eur_per_year for step, offer in offers.items()}


def _steps_to_try(
    question: Question, line: _Line, offers: Mapping[int, Offer], market: MarketValue, edge: bool
) -> set[int]:
    last = len(question.capacities_kwh)
    if question.try_all:
        return set(range(1, last + 1)) - offers.keys()
    cheap = question.strategy_for(question.tariffs[line[1]]) == "greedy" and market.is_linear
    return next_steps(_gains_eur(offers), last, dense=cheap, edge=edge)


def _jobs(
    cases: Sequence[Case], question: Question, wanted: Mapping[_Line, set[int]], known: _Savings
) -> list[Callable[[], _Savings]]:
    jobs: list[Callable[[], _Savings]] = []
    greedy_steps: dict[int, set[int]] = {}
    for line, steps in wanted.items():
        new = sorted(step for step in steps if (line, step) not in known)
        if question.strategy_for(question.tariffs[line[1]]) == "greedy":
            greedy_steps.setdefault(line[0], set()).update(new)
        else:
            jobs += [partial(_replayed, cases[line[0]], question, line, step) for step in new]
    for index, steps in greedy_steps.items():
        ordered = sorted(steps)
        for first in range(0, len(ordered), _GREEDY_BATCH):
            batch = ordered[first : first + _GREEDY_BATCH]
            jobs.append(partial(_greedy, cases[index], question, index, batch))
    return jobs


def _replayed(case: Case, question: Question, line: _Line, step: int) -> _Savings:
    tariff, capacity_kwh = question.tariffs[line[1]], question.capacities_kwh[step - 1]
    outcome = outcome_of(case, tariff, capacity_kwh, question.strategy_for(tariff))
    return {(line, step): outcome.savings_eur / case.years}


def _greedy(case: Case, question: Question, case_index: int, steps: Sequence[int]) -> _Savings:
    """`greedy` ignores prices, so one run of these capacities serves every tariff."""
    hours, surplus_kw = case.history.slots.hours, case.surplus_kw
    storages = [case.share(question.capacities_kwh[step - 1]) for step in steps]
    powers_kw = greedy_power_kw(surplus_kw, hours, storages)
    indices = [
        t for t, each in enumerate(question.tariffs) if question.strategy_for(each) == "greedy"
    ]
    rates = [case.rates(question.tariffs[t]) for t in indices]

    def bills_eur(power_kw: Floats) -> Floats:
        net_kwh = (power_kw - surplus_kw) * hours
        return np.array([each.bill_eur(net_kwh).sum() for each in rates])

    without_eur = bills_eur(np.zeros(len(hours)))
    return {
        ((case_index, t), step): float(saved_eur) / case.years
        for column, step in enumerate(steps)
        for t, saved_eur in zip(indices, without_eur - bills_eur(powers_kw[:, column]), strict=True)
    }


def _sizing(case: Case, question: Question, tariff: Tariff, offers: Mapping[int, Offer]) -> Sizing:
    without, _ = metered(case, tariff, -case.surplus_kw)
    return Sizing(
        tariff=tariff,
        strategy=question.strategy_for(tariff),
        bill_without_battery_eur_per_year=without.bill_eur / case.years,
        offers=tuple(offers[step] for step in sorted(offers)),
        best=offers.get(best_step(_gains_eur(offers)), NO_DEAL),
        searched=not question.try_all,
    )
