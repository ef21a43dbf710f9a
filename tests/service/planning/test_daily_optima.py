"""Every day of the reference year, against another implementation on another solver."""

import pandas as pd
import pytest

from service.domain.plan import Outlook
from service.domain.tariff import MarketTariff
from service.planning.strategies import daily_optimum_eur, make_strategy
from service.study.foresight import rates_of, surplus_of_kw
from tests.service.planning.support import cost_eur
from tests.support.environment import shared
from tests.support.years import TARIFFS, paper_storage, reference_year

MARKET = paper_storage(7500, charge_efficiency=0.87, discharge_efficiency=1.0)


def expected(column):
    values = pd.read_csv(shared("reference-year/daily_optima.csv"))[column].tolist()
    assert len(values) == 365
    return pytest.approx(values, abs=0.01)


def days(tariff, *, market):
    year = reference_year()
    rates, surplus_kw = rates_of(year, tariff), surplus_of_kw(year, market=market)
    return [
        Outlook(slots=year.slots[day], rates=rates[day], surplus_kw=surplus_kw[day], stored_kwh=0)
        for day in year.slots.days()
    ]


def test_the_days_have_46_to_50_slots():
    assert [len(day.slots) for day in days(MarketTariff(), market=True)] == expected("slots")


@pytest.mark.parametrize(
    ("column", "binaries"),
    [
        ("market_lp_profit_eur", False),
        pytest.param("market_milp_profit_eur", True, marks=pytest.mark.long),
    ],
)
def test_the_market_optima_match(column, binaries):
    assert [
        -daily_optimum_eur(MARKET, day, "lp", market=True, binaries=binaries)
        for day in days(MarketTariff(), market=True)
    ] == expected(column)


def test_the_market_plans_earn_the_optimum_without_overlap():
    strategy = make_strategy("lp", market=True)
    assert [
        -cost_eur(day, strategy.plan(MARKET, day).power_kw)
        for day in days(MarketTariff(), market=True)
    ] == expected("market_milp_profit_eur")


@pytest.mark.parametrize("label", TARIFFS)
def test_the_community_plans_reach_the_optimum(label):
    strategy, objectives = make_strategy("lp-l1-l2"), []
    for day in days(TARIFFS[label], market=False):
        plan = strategy.plan(paper_storage(280), day)
        penalties_eur = 1e-7 * abs(plan.power_kw).sum() + 0.12 * (280 - plan.stored_kwh[-1])
        objectives.append(cost_eur(day, plan.power_kw) + penalties_eur)
    assert objectives == expected(f"community_objective_eur {label}")


@pytest.mark.parametrize("binaries", [False, pytest.param(True, marks=pytest.mark.long)])
def test_the_whole_objective_holds_both_penalties(binaries):
    assert [
        daily_optimum_eur(paper_storage(280), day, "lp-l1-l2", market=False, binaries=binaries)
        for day in days(TARIFFS["dynamic:export"], market=False)
    ] == expected("community_objective_eur dynamic:export")
