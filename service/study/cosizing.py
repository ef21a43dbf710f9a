"""Sizing the generator with the share: the lowest yearly cost of bill, rent and plant together."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise

import numpy as np

from service.domain.errors import InputError
from service.domain.history import History
from service.domain.series import Floats
from service.study.case import Case
from service.study.jobs import Runner
from service.study.rent import SiteValue, Value
from service.study.sizing import Offer, Question, Sizing, size

_CASES_AT_ONCE = 16
"""Each holds its own generation, so this bounds the memory."""
_SCOUT_EVERY = 6


@dataclass(frozen=True, kw_only=True, eq=False)
class Generator:
    """One kW of a kind of plant."""

    output_kw_per_kw: Floats
    cost_eur_per_kw: float
    life_years: float


@dataclass(frozen=True, kw_only=True)
class Finance:
    """Both are yearly: interest on what is still owed, and upkeep on the whole investment."""

    interest_ratio: float = 0.0
    upkeep_ratio: float = 0.0

    def yearly_eur(self, investment_eur: float, life_years: float) -> float:
        """Equal payments that repay the investment with interest over its life, plus upkeep."""
        interest = self.interest_ratio
        paid_off = -math.expm1(-life_years * math.log1p(interest))
        annuity = interest / paid_off if paid_off else 1 / life_years
        return investment_eur * (annuity + self.upkeep_ratio)


@dataclass(frozen=True, kw_only=True)
class Mix:
    generation_coefficient: float
    """The generation that is sized, over demand."""
    solar_ratio: float
    """The sun's part of the generation."""
    wind_kw: float
    solar_kw: float
    generator_cost_eur_per_year: float
    investment_eur: float


@dataclass(frozen=True, kw_only=True)
class Option:
    """One mix with its best share, rented at the lowest rent."""

    mix: Mix
    offer: Offer
    bill_eur_per_year: float

    @property
    def cost_eur_per_year(self) -> float:
        fixed_eur = self.mix.generator_cost_eur_per_year + self.offer.min_rent_eur_per_year
        return self.bill_eur_per_year + fixed_eur


@dataclass(frozen=True, kw_only=True)
class CoSizing:
    options: tuple[Option, ...]
    keeps_generation: bool
    finance: Finance

    @property
    def best(self) -> Option:
        return min(self.options, key=lambda option: option.cost_eur_per_year)

    @property
    def best_is_largest_tried(self) -> bool:
        most = max(option.mix.generation_coefficient for option in self.options)
        return self.best.mix.generation_coefficient == most


@dataclass(frozen=True, kw_only=True, eq=False)
class Choices:
    wind: Generator | None
    solar: Generator | None
    coefficients: Sequence[float]
    kept_kw: Floats | None = None
    """Generation of another kind that the community has, and keeps. Its cost is not counted."""
    finance: Finance = field(default_factory=Finance)

    @property
    def solar_ratios(self) -> tuple[float, ...]:
        if self.wind and self.solar:
            return (0.0, 0.25, 0.5, 0.75, 1.0)
        return (1.0,) if self.solar else (0.0,)


def co_size(
    case: Case, choices: Choices, question: Question, value: Value, run: Runner
) -> list[CoSizing]:
    """One for each tariff.

    Replaying the site for every mix would take hours. So the lowest rents of the present generation
    pick a mix, and those of that mix then price all of them.
    """
    found = _co_size(case, choices, question, value, run)
    if isinstance(value, SiteValue):
        for index, tariff in enumerate(question.tariffs):
            cheapest = _with(case, choices, found[index].best.mix)
            alone = replace(question, tariffs=[tariff])
            better = value.afresh(cheapest, pooled=value.pooled)
            size([cheapest], alone, better, run)
            [found[index]] = _co_size(case, choices, alone, better, run)
    return found


def _co_size(
    case: Case, choices: Choices, question: Question, value: Value, run: Runner
) -> list[CoSizing]:
    mixes: list[Mix] = []
    sizings: list[list[Sizing]] = []
    for solar_ratio in choices.solar_ratios:
        row = [_mix(case, choices, each, solar_ratio) for each in choices.coefficients]
        mixes += row
        sizings += _size_each(partial(_with, case, choices), row, question, value, run)
    return [
        CoSizing(
            options=tuple(map(_option, mixes, of_tariff)),
            keeps_generation=choices.kept_kw is not None,
            finance=choices.finance,
        )
        for of_tariff in zip(*sizings, strict=True)
    ]


def _size_each(
    case_of: Callable[[Mix], Case],
    mixes: Sequence[Mix],
    question: Question,
    value: Value,
    run: Runner,
) -> list[list[Sizing]]:
    """A few mixes are searched from scratch, and the rest from what those on either side found."""
    found: dict[int, list[Sizing]] = {}

    def search(near_kwh: Mapping[int, Sequence[float]]) -> None:
        indices = list(near_kwh)
        for first in range(0, len(indices), _CASES_AT_ONCE):
            batch = indices[first : first + _CASES_AT_ONCE]
            cases, near = [case_of(mixes[n]) for n in batch], [near_kwh[n] for n in batch]
            sized = size(cases, question, value, run, rough=True, near_kwh=near)
            found.update(zip(batch, sized, strict=True))

    def between_kwh(index: int, below: int, above: int) -> list[float]:
        ends_kwh = [
            (low.best.capacity_kwh, high.best.capacity_kwh)
            for low, high in zip(found[below], found[above], strict=True)
        ]
        return [float(np.interp(index, [below, above], each)) * all(each) for each in ends_kwh]

    scouts = sorted({*range(0, len(mixes), _SCOUT_EVERY), len(mixes) - 1})
    search({index: [0.0] * len(question.tariffs) for index in scouts})
    search({n: between_kwh(n, a, b) for a, b in pairwise(scouts) for n in range(a + 1, b)})
    return [found[index] for index in range(len(mixes))]


def _mix(case: Case, choices: Choices, coefficient: float, solar_ratio: float) -> Mix:
    hours = case.history.slots.hours
    generation_kwh = coefficient * float(case.demand_kw @ hours)

    def build(kind: str, generator: Generator | None, part: float) -> tuple[float, float, float]:
        """The rated power, its price, and its cost a year."""
        if generator is None:
            return 0.0, 0.0, 0.0
        kwh_per_kw = float(generator.output_kw_per_kw @ hours)
        if kwh_per_kw <= 0:
            raise InputError(f"there is no {kind} generation in these days to scale")
        rated_kw = part * generation_kwh / kwh_per_kw
        price_eur = rated_kw * generator.cost_eur_per_kw
        return rated_kw, price_eur, choices.finance.yearly_eur(price_eur, generator.life_years)

    wind_kw, wind_price_eur, wind_eur = build("wind", choices.wind, 1 - solar_ratio)
    solar_kw, solar_price_eur, solar_eur = build("solar", choices.solar, solar_ratio)
    return Mix(
        generation_coefficient=coefficient,
        solar_ratio=solar_ratio,
        wind_kw=wind_kw,
        solar_kw=solar_kw,
        generator_cost_eur_per_year=wind_eur + solar_eur,
        investment_eur=wind_price_eur + solar_price_eur,
    )


def _with(case: Case, choices: Choices, mix: Mix) -> Case:
    history = case.history
    generation_kw = np.zeros(len(history.slots))
    if choices.kept_kw is not None:
        generation_kw += choices.kept_kw
    for generator, rated_kw in ((choices.wind, mix.wind_kw), (choices.solar, mix.solar_kw)):
        if generator:
            generation_kw += rated_kw * generator.output_kw_per_kw
    scaled = History(
        calendar=history.calendar,
        slots=history.slots,
        price_eur_per_mwh=history.price_eur_per_mwh,
        demand_kw=history.demand_kw,
        generation_kw=generation_kw,
    )
    return replace(case, history=scaled)


def _option(mix: Mix, sizing: Sizing) -> Option:
    bill_eur = sizing.bill_without_battery_eur_per_year - sizing.best.max_rent_eur_per_year
    return Option(mix=mix, offer=sizing.best, bill_eur_per_year=bill_eur)
