"""The range of rents at each capacity, and the capacity at which that range is widest."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, count, product

import numpy as np

from service.domain.series import Floats
from service.domain.tariff import FlatTariff, RetailTariff, Tariff
from service.planning.greedy import greedy_power_kw
from service.study.backtest import metered, outcome_of
from service.study.case import Case
from service.study.jobs import Job, OnDay, Runner, in_one_go
from service.study.rent import SiteValue, Use, Value
from service.study.search import best_step, next_steps, pays

THOROUGH = "adaptive"
"""Right on any tariff and within the cycle cap, but slow."""
_GREEDY_BATCH = 16
"""Capacities in one run: ten years of them fit in 200 MB."""
_MAX_ROUNDS = 5
"""Of site replays. Each round replays the best capacity so far, and the last that pays."""
_EDGE_ROUNDS = 3
_NEAR_PEAK_RATIO = 0.005
_NEAR_EDGE_RATIO = 0.15
_SMALL_SHARE_RATIO = 0.04


@dataclass(frozen=True, kw_only=True)
class Offer:
    capacity_kwh: float
    min_rent_eur_per_year: float
    """What the owner gives up."""
    max_rent_eur_per_year: float
    """What the community saves."""
    min_rent_interpolated: bool = False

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
    pooled: bool
    bill_without_battery_eur_per_year: float
    offers: tuple[Offer, ...]
    """Each capacity that was tried, smallest first."""
    best: Offer
    """Of those whose lowest rent was replayed, if any was."""
    searched: bool
    """Otherwise only the capacities given were tried."""

    @property
    def use(self) -> Use:
        return Use.of(self.tariff, self.strategy)

    @property
    def paying(self) -> list[Offer]:
        return [offer for offer in self.offers if offer.pays and self.best.pays]

    @property
    def nearest(self) -> Offer:
        """The best offer or, where none pays, the one that comes closest."""
        if self.best.pays:
            return self.best
        return max(
            self.offers, key=lambda each: (not each.min_rent_interpolated, each.gain_eur_per_year)
        )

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
    rent_eur_per_kwh_year: float | None = None
    """One that is offered, and is tested even if no deal pays."""
    thorough_for: tuple[Tariff, ...] = ()
    """The tariffs on which the quick strategy has proved not to be good enough."""

    def strategy_for(self, tariff: Tariff) -> str:
        if self.strategy:
            return self.strategy
        # Where exports pay more than imports cost, greedy only loses, and a daily LP needs
        # binaries in every slot.
        if tariff in self.thorough_for or resells_at_a_gain(tariff):
            return THOROUGH
        if isinstance(tariff, RetailTariff) and tariff.peak_eur_per_kw_month:
            return THOROUGH
        return "greedy" if isinstance(tariff, FlatTariff) and not tariff.surcharges else "lp-l1-l2"


def resells_at_a_gain(tariff: Tariff) -> bool:
    return isinstance(tariff, FlatTariff) and tariff.sell_eur_per_kwh > tariff.buy_eur_per_kwh


_Line = tuple[int, int]
"""The indices of a case and of a tariff."""
_Savings = dict[tuple[_Line, int], float]
"""EUR a year, by line and step."""


def size(
    cases: Sequence[Case],
    question: Question,
    value: Value,
    run: Runner,
    *,
    rough: bool = False,
    near_kwh: Sequence[Sequence[float]] = (),
) -> list[list[Sizing]]:
    """A sizing for each case and tariff, all searched side by side so that every core has work.

    A `rough` search stops at the best capacity, not at the last that pays, and replays no site.
    `near_kwh` has, by case and tariff, a capacity at which to begin, or 0 if none is known.
    """
    lines = list(product(range(len(cases)), range(len(question.tariffs))))
    tried: dict[_Line, set[int]] = {line: set() for line in lines}
    savings: _Savings = {}

    def offers(line: _Line) -> dict[int, Offer]:
        tariff = question.tariffs[line[1]]
        use = Use.of(tariff, question.strategy_for(tariff))
        return {
            step: Offer(
                capacity_kwh=(kwh := question.capacities_kwh[step - 1]),
                min_rent_eur_per_year=value.min_rent_eur_per_year(use, kwh),
                max_rent_eur_per_year=savings[line, step],
                min_rent_interpolated=isinstance(value, SiteValue)
                and (rough or not value.is_exact(use, kwh)),
            )
            for step in sorted(tried[line])
        }

    for round_ in count():
        while wanted := {
            line: steps
            for line in lines
            if (steps := _steps_to_try(question, line, offers(line), near_kwh, edge=not rough))
        }:
            for found in run("Trying capacities", _jobs(cases, question, wanted, savings)):
                savings |= found
            for line, steps in wanted.items():
                tried[line] |= steps
        sizings = [
            [
                _sizing(case, question, tariff, offers((c, t)), pooled=value.pooled)
                for t, tariff in enumerate(question.tariffs)
            ]
            for c, case in enumerate(cases)
        ]
        unsure = [
            (each.use, offer.capacity_kwh)
            for each in chain(*sizings)
            for offer in _to_replay(each, round_, value.tradable_kwh)
            if offer.min_rent_interpolated
        ]
        if rough or not unsure:
            break
        value.replay(unsure, run)
    return sizings


def _to_replay(sizing: Sizing, round_: int, tradable_kwh: float) -> Iterator[Offer]:
    """The offers on which the answer hangs, so that their lowest rent must be a replayed one."""
    offers = sizing.offers
    if not sizing.searched:
        yield from offers
        return
    replayed = [each for each in offers if not each.min_rent_interpolated]
    peak = max(offers, key=lambda each: each.gain_eur_per_year)
    near_eur = peak.gain_eur_per_year - _NEAR_PEAK_RATIO * abs(peak.gain_eur_per_year)
    if round_ < _MAX_ROUNDS and all(each.gain_eur_per_year < near_eur for each in replayed):
        yield peak
    if paying := [each for each in offers if each.pays]:
        edge_kwh = paying[-1].capacity_kwh
        if round_ < _EDGE_ROUNDS and all(
            abs(each.capacity_kwh / edge_kwh - 1) > _NEAR_EDGE_RATIO for each in replayed
        ):
            yield paying[-1]
    elif not round_:
        # A larger share can cost less for each kWh, and so pay where the smallest does not.
        yield min(
            offers, key=lambda each: abs(each.capacity_kwh - _SMALL_SHARE_RATIO * tradable_kwh)
        )


def _gains_eur(offers: Mapping[int, Offer]) -> dict[int, float]:
    return {step: offer.gain_eur_per_year for step, offer in offers.items()}


def _steps_to_try(
    question: Question,
    line: _Line,
    offers: Mapping[int, Offer],
    near_kwh: Sequence[Sequence[float]],
    *,
    edge: bool,
) -> set[int]:
    last = len(question.capacities_kwh)
    if question.try_all:
        return set(range(1, last + 1)) - offers.keys()
    cheap = question.strategy_for(question.tariffs[line[1]]) == "greedy"
    if near_kwh and not (offers or cheap) and (kwh := near_kwh[line[0]][line[1]]):
        step = int(np.abs(np.array(question.capacities_kwh) - kwh).argmin()) + 1
        return {max(1, step - 1), step, min(step + 1, last)}
    return next_steps(_gains_eur(offers), last, dense=cheap, edge=edge)


def _jobs(
    cases: Sequence[Case], question: Question, wanted: Mapping[_Line, set[int]], known: _Savings
) -> list[Job[_Savings]]:
    jobs: list[Job[_Savings]] = []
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
            jobs.append(in_one_go(partial(_greedy, cases[index], question, index, batch)))
    return jobs


def _replayed(case: Case, question: Question, line: _Line, step: int, on_day: OnDay) -> _Savings:
    tariff, capacity_kwh = question.tariffs[line[1]], question.capacities_kwh[step - 1]
    outcome = outcome_of(case, tariff, capacity_kwh, question.strategy_for(tariff), on_day)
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
        slots, own_kwh, share_kwh = case.history.slots, -surplus_kw * hours, power_kw * hours
        return np.array([each.whole_bill_eur(slots, own_kwh, share_kwh).sum() for each in rates])

    without_eur = bills_eur(np.zeros(len(hours)))
    return {
        ((case_index, t), step): float(saved_eur) / case.years
        for column, step in enumerate(steps)
        for t, saved_eur in zip(indices, without_eur - bills_eur(powers_kw[:, column]), strict=True)
    }


def _sizing(
    case: Case, question: Question, tariff: Tariff, offers: Mapping[int, Offer], *, pooled: bool
) -> Sizing:
    sure = {step: each for step, each in offers.items() if not each.min_rent_interpolated}
    without, _ = metered(case, tariff, -case.surplus_kw)
    return Sizing(
        tariff=tariff,
        strategy=question.strategy_for(tariff),
        pooled=pooled,
        bill_without_battery_eur_per_year=without.bill_eur / case.years,
        offers=tuple(offers[step] for step in sorted(offers)),
        best=offers.get(best_step(_gains_eur(sure or offers)), NO_DEAL),
        searched=not question.try_all,
    )
