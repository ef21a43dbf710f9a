"""The reference year's savings, bounds and market profits."""

from dataclasses import replace
from functools import cache

import pandas as pd
import pytest

from service.domain.tariff import FlatTariff, MarketTariff
from service.planning.checker import violations
from service.study.bound import whole_year_bound
from service.study.case import Case
from service.study.replay import replay
from tests.support.environment import shared
from tests.support.studies import PAPER_BATTERY, reference_case
from tests.support.years import (
    TARIFFS,
    forecast_surplus_kw,
    paper_storage,
    real_wind_year,
    reference_year,
    savings_eur,
    tuning_year,
)

long = pytest.mark.long
CASES = [(label, kwh) for label in TARIFFS for kwh in (280, 1000)]
MARKETS = [(0.87, 1.0, 265_720, 269_493), (0.90, 0.97, 259_531, 263_250)]


def expected(label, capacity_kwh=280):
    table = pd.read_csv(shared("reference-year/yearly_savings.csv"), index_col=[0, 1])
    return table.loc[label, capacity_kwh]


@cache
def saved_eur(tariff, strategy, capacity_kwh=280, *, on_forecasts=False, year=reference_year):
    history, storage = year(), paper_storage(capacity_kwh)
    market = isinstance(tariff, MarketTariff)
    forecast_kw = forecast_surplus_kw(history) if on_forecasts else None
    done = replay(history, storage, tariff, strategy, market=market, forecast_kw=forecast_kw)
    cap = strategy != "greedy"
    assert violations(history.slots, done.power_kw, storage, stored_kwh=0, cycle_cap=cap) == []
    return savings_eur(history, tariff, done.power_kw, market=market)


@pytest.mark.parametrize(("label", "capacity_kwh"), CASES)
def test_greedy_and_the_papers_proposal_save_what_they_should(label, capacity_kwh):
    right, tariff = expected(label, capacity_kwh), TARIFFS[label]
    assert saved_eur(tariff, "greedy", capacity_kwh) == pytest.approx(right["greedy"], abs=0.05)
    assert saved_eur(tariff, "lp-l1-l2", capacity_kwh) == pytest.approx(
        right["lp-l1-l2"], rel=0.005
    )


@pytest.mark.parametrize(("label", "capacity_kwh"), CASES)
def test_the_proposal_does_best_and_a_full_battery_each_night_worst(label, capacity_kwh):
    best, plain, half, full = (
        saved_eur(TARIFFS[label], name, capacity_kwh)
        for name in ("lp-l1-l2", "lp", "lp-end-50", "lp-end-100")
    )
    assert best > max(plain, half) >= min(plain, half) > full


@pytest.mark.parametrize(
    ("label", "capacity_kwh"),
    [pytest.param(*case, marks=() if case == CASES[-1] else long) for case in CASES],
)
def test_the_whole_year_bound_matches(label, capacity_kwh):
    bound = whole_year_bound(reference_case(), TARIFFS[label], capacity_kwh)
    right_eur = expected(label, capacity_kwh)["whole_year_bound"]
    assert bound.savings_eur == pytest.approx(right_eur, abs=0.05)


@pytest.mark.parametrize(("into", "out_of", "daily_eur", "bound_eur"), MARKETS)
def test_the_market_earns_what_it_should(into, out_of, daily_eur, bound_eur):
    year, tariff = reference_year(), MarketTariff()
    storage = paper_storage(7500, charge_efficiency=into, discharge_efficiency=out_of)
    daily = replay(year, storage, tariff, "lp", market=True)
    battery = replace(PAPER_BATTERY, charge_efficiency=into, discharge_efficiency=out_of)
    bound = whole_year_bound(reference_case(battery=battery), tariff, 7500)
    earned = [savings_eur(year, tariff, daily.power_kw, market=True), bound.savings_eur]
    assert earned == pytest.approx([daily_eur, bound_eur], rel=0.0005)


def test_the_market_earns_more_by_planning_over_all_published_prices():
    assert 259_532 < saved_eur(MarketTariff(), "adaptive", 7500) < 263_250


@pytest.mark.parametrize(
    ("label", "least"),
    [
        pytest.param("flat:0.4:0", 0.99, marks=long),
        ("flat:0.4:0.1", 0.99),
        pytest.param("dynamic:no-export", 0.93, marks=long),
        ("dynamic:export", 0.93),
    ],
)
def test_adaptive_keeps_the_savings_on_forecasts(label, least):
    ours_eur = saved_eur(TARIFFS[label], "adaptive", on_forecasts=True)
    assert least <= ours_eur / expected(label)["whole_year_bound"] <= 1


@long
@pytest.mark.parametrize("label", TARIFFS)
def test_with_perfect_foresight_adaptive_is_no_worse_than_the_papers_proposal(label):
    assert saved_eur(TARIFFS[label], "adaptive") >= saved_eur(TARIFFS[label], "lp-l1-l2")


@long
@pytest.mark.parametrize("buy", [0.1, 0.2, 0.3, 0.4])
@pytest.mark.parametrize("sell", [0.0, 0.1])
def test_on_flat_tariffs_adaptive_keeps_up_with_greedy_and_never_loses(buy, sell):
    tariff = FlatTariff(buy_eur_per_kwh=buy, sell_eur_per_kwh=sell)
    greedy_eur = saved_eur(tariff, "greedy")
    assert saved_eur(tariff, "adaptive", on_forecasts=True) >= max(0.99 * greedy_eur, 0)


@long
@pytest.mark.parametrize("label", ["dynamic:no-export", "dynamic:export"])
def test_adaptive_keeps_95_percent_on_the_year_it_was_tuned_on(label):
    year, tariff = tuning_year(), TARIFFS[label]
    bound = whole_year_bound(Case(history=year, battery=PAPER_BATTERY), tariff, 280)
    ours_eur = saved_eur(tariff, "adaptive", on_forecasts=True, year=tuning_year)
    assert ours_eur >= 0.95 * bound.savings_eur


@long
@pytest.mark.parametrize(
    ("label", "bound_eur", "least"),
    [("flat:0.4:0", 19_356, 0.995), ("dynamic:export", 10_452, 0.915)],
)
def test_adaptive_on_a_real_wind_farm_and_its_real_forecast(label, bound_eur, least):
    case = Case(history=real_wind_year(), battery=PAPER_BATTERY)
    assert whole_year_bound(case, TARIFFS[label], 280).savings_eur == pytest.approx(
        bound_eur, abs=1
    )
    assert (
        saved_eur(TARIFFS[label], "adaptive", on_forecasts=True, year=real_wind_year)
        >= least * bound_eur
    )
