"""A share at a rent: what each side keeps, where that turns to nothing, and how years differ."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np

from service.domain.rates import Rates
from service.domain.series import Floats
from service.domain.slots import Slots
from service.domain.tariff import Tariff
from service.study.advice import Advice, Trial
from service.study.backtest import Backtest, backtest, metered
from service.study.case import Case
from service.study.jobs import Job, OnDay, Runner
from service.study.rent import Use, Value
from service.study.years import whole_years

_MAX_REPLAYS = 4
_NEAR_EUR_PER_KWH = 0.0005
"""A step this small ends the search for a break-even rate."""


@dataclass(frozen=True, kw_only=True)
class Sides:
    """One year's money, in EUR."""

    bill_without_battery_eur: float
    savings_eur: float
    """After the share fee."""
    share_fee_eur: float
    min_rent_eur: float
    rent_eur: float

    @property
    def community_net_eur(self) -> float:
        return self.savings_eur - self.rent_eur

    @property
    def owner_gain_eur(self) -> float:
        return self.rent_eur - self.min_rent_eur


@dataclass(frozen=True, kw_only=True)
class Year:
    first: date
    last: date
    sides: Sides


@dataclass(frozen=True, kw_only=True)
class BreakEven:
    """Where the community keeps nothing, in EUR/kWh. None if no such rate exists."""

    buy_now: float
    """Where it varies, the mean over time."""
    buy: float | None
    share_fee_now: float
    share_fee: float | None


@dataclass(frozen=True, kw_only=True)
class Deal:
    capacity_kwh: float
    on_forecasts: bool
    per_year: Sides
    break_even: BreakEven | None
    """Only for a rent that was offered."""
    years: Sequence[Year]
    """The community's worst first. There are none unless the data has two whole years."""

    @property
    def is_offer(self) -> bool:
        return self.break_even is not None

    @property
    def rent_eur_per_kwh_year(self) -> float:
        return self.per_year.rent_eur / self.capacity_kwh


def deals(
    case: Case, advice: Sequence[Advice], rent_eur_per_kwh_year: float | None, run: Runner
) -> list[Deal | None]:
    """For each advice, from one `Value`: at the rent offered, or else at a fair one if any is."""
    offered = rent_eur_per_kwh_year is not None
    trials = [each.trial if offered or each.as_run.pays else None for each in advice]
    spans = whole_years(case) if any(trials) else []
    values = [advice[0].value.over(year, run) for _, year in spans]
    found: list[Deal | None] = []
    for each, trial in zip(advice, trials, strict=True):
        if trial is None:
            found.append(None)
            continue
        as_run = replace(case, on_forecasts=trial.on_forecasts)
        tariff, offer = each.sizing.tariff, trial.offer
        rent_eur = offer.fair_rent_eur_per_year
        if rent_eur_per_kwh_year is not None:
            rent_eur = rent_eur_per_kwh_year * offer.capacity_kwh
        years = [
            _year(year, tariff, trial, part, value, rent_eur, run)
            for (part, year), value in zip(spans, values, strict=True)
        ]
        power_kw = trial.backtest.replay.power_kw
        found.append(
            Deal(
                capacity_kwh=offer.capacity_kwh,
                on_forecasts=trial.on_forecasts,
                per_year=_sides(case, tariff, power_kw, offer.min_rent_eur_per_year, rent_eur),
                break_even=_break_even(as_run, tariff, trial, rent_eur, run) if offered else None,
                years=sorted(years, key=lambda year: year.sides.community_net_eur),
            )
        )
    return found


def _sides(
    case: Case, tariff: Tariff, power_kw: Floats, min_rent_eur: float, rent_eur: float
) -> Sides:
    before, _ = metered(case, tariff, -case.surplus_kw)
    after, _ = metered(case, tariff, power_kw - case.surplus_kw)
    return Sides(
        bill_without_battery_eur=before.bill_eur / case.years,
        savings_eur=(before.bill_eur - after.bill_eur) / case.years,
        share_fee_eur=after.share_fee_eur / case.years,
        min_rent_eur=min_rent_eur,
        rent_eur=rent_eur,
    )


def _year(
    year: Case,
    tariff: Tariff,
    trial: Trial,
    part: slice,
    value: Value,
    rent_eur: float,
    run: Runner,
) -> Year:
    """The share's flows are that year's part of the one replay. The market is priced anew."""
    outcome = trial.backtest.outcome
    use = Use.of(tariff, outcome.strategy, on_forecasts=trial.on_forecasts)
    value.replay([(use, outcome.capacity_kwh)], run)
    min_rent_eur = value.min_rent_eur_per_year(use, outcome.capacity_kwh)
    sides = _sides(year, tariff, trial.backtest.replay.power_kw[part], min_rent_eur, rent_eur)
    return Year(first=year.dates[0], last=year.dates[-1], sides=sides)


@dataclass(frozen=True)
class _Changed:
    """A tariff with so many EUR/kWh more on every purchase, or on all that the share delivers."""

    tariff: Tariff
    buy: float = 0.0
    share_fee: float = 0.0
    label = "changed"

    @property
    def needs_prices(self) -> bool:
        return self.tariff.needs_prices

    def rates(self, slots: Slots, price_eur_per_mwh: Floats) -> Rates:
        rates = self.tariff.rates(slots, price_eur_per_mwh)
        return replace(
            rates,
            buy_eur_per_kwh=rates.buy_eur_per_kwh + self.buy,
            share_fee_eur_per_kwh=rates.share_fee_eur(-np.ones(len(slots))) + self.share_fee,
        )


def _break_even(
    case: Case, tariff: Tariff, trial: Trial, rent_eur: float, run: Runner
) -> BreakEven:
    rates, hours = case.rates(tariff), case.history.slots.hours
    buy = float(np.average(rates.buy_eur_per_kwh, weights=hours))
    fee = float(np.average(rates.share_fee_eur(-np.ones(len(hours))), weights=hours))
    search = partial(_change_to_even, case, tariff, trial.backtest, rent_eur * case.years)
    jobs: list[Job[float | None]] = [
        partial(search, "buy", -buy),
        partial(search, "share_fee", -fee),
    ]
    more_buy, more_fee = run("Finding where the offer breaks even", jobs)
    return BreakEven(
        buy_now=buy,
        buy=None if more_buy is None else buy + more_buy,
        share_fee_now=fee,
        share_fee=None if more_fee is None else fee + more_fee,
    )


def _change_to_even(
    case: Case,
    tariff: Tariff,
    done: Backtest,
    rent_eur: float,
    rate: str,
    least: float,
    on_day: OnDay,
) -> float | None:
    """How much `rate` must change for the savings to equal the rent, by Newton's method.

    With the flows held, the savings are a straight line in either rate. A strategy that sees
    prices changes its flows, so it is replayed at each new rate. `least` takes the rate to 0.
    """
    capacity_kwh, strategy = done.outcome.capacity_kwh, done.outcome.strategy
    hours, change = case.history.slots.hours, 0.0
    for replays in range(_MAX_REPLAYS + 1):
        outcome = done.outcome
        if rate == "buy":
            kwh = outcome.before.imported_kwh - outcome.after.imported_kwh
        else:
            kwh = float(np.minimum(done.replay.power_kw, 0) @ hours)
        if (kwh if rate == "buy" else -kwh) < 1e-6:
            return None
        step = (rent_eur - outcome.savings_eur) / kwh
        if change + step < least and (change == least or strategy == "greedy"):
            return None
        change = max(change + step, least)
        is_near = abs(step) < _NEAR_EUR_PER_KWH
        if is_near or strategy == "greedy" or replays == _MAX_REPLAYS:
            break
        done = backtest(case, _Changed(tariff, **{rate: change}), capacity_kwh, strategy, on_day)
    return change
