"""Replays and the bound under a community's export limit."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.domain.site import Battery
from service.domain.strategy_names import COMMUNITY_STRATEGIES
from service.domain.tariff import DynamicTariff, FlatTariff
from service.study.backtest import backtest, outcome_of
from service.study.bound import whole_year_bound
from service.study.case import Case
from tests.support.studies import half_hours, reference_case

LOSSLESS = Battery(capacity_kwh=100, power_kw=200, charge_efficiency=1, discharge_efficiency=1)
DAY_AHEAD = DynamicTariff(markup_eur_per_kwh=0.05, floor_eur_per_kwh=-1, export="day-ahead")


def test_the_bound_counts_the_spill_as_free():
    # 10 kWh would be spilled and save 0.30 each. The other 5 save 0.30 for the 0.28 they earned.
    history = half_hours(2, generation_kw=[30, 0], demand_kw=[0, 40])
    case = Case(history=history, battery=LOSSLESS, export_limit_kw=10)
    bound = whole_year_bound(case, FlatTariff(buy_eur_per_kwh=0.3, sell_eur_per_kwh=0.28), 20)
    assert (bound.bill_without_battery_eur, bound.savings_eur) == pytest.approx((6 - 1.4, 3.1))


def test_the_bound_holds_for_a_held_plan_that_gains_by_discharging_into_a_spill():
    # Paid 0.45 a kWh to import, it fills twice: 18 EUR. The deficit between the two never comes.
    history = half_hours(
        3,
        price_eur_per_mwh=[-500, 100, -500],
        demand_kw=[0],
        generation_kw=[0],
        demand_forecast_kw=[0, 40, 0],
        generation_forecast_kw=[0],
    )
    battery = replace(LOSSLESS, max_cycles_per_day=1.5)
    case = Case(history=history, battery=battery, export_limit_kw=0, on_forecasts=True)
    assert outcome_of(case, DAY_AHEAD, 20, "lp").savings_eur == pytest.approx(18)
    assert whole_year_bound(case, DAY_AHEAD, 20).savings_eur == pytest.approx(18)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([0, 3, 15, 40]), st.booleans())
def test_no_strategy_that_keeps_the_cycle_cap_beats_the_bound(seed, limit_kw, on_forecasts):
    draw = np.random.default_rng(seed).uniform
    history = half_hours(
        10,
        price_eur_per_mwh=draw(-150, 300, 10),
        demand_kw=draw(0, 40, 10),
        generation_kw=draw(0, 70, 10),
        demand_forecast_kw=draw(0, 40, 10),
        generation_forecast_kw=draw(0, 70, 10),
    )
    battery = Battery(capacity_kwh=100, power_kw=draw(50, 200), max_cycles_per_day=draw(0.5, 3))
    case = Case(
        history=history, battery=battery, export_limit_kw=limit_kw, on_forecasts=on_forecasts
    )
    bound_eur = whole_year_bound(case, DAY_AHEAD, 20).savings_eur
    for name in (each for each in COMMUNITY_STRATEGIES if each != "greedy"):
        done = backtest(case, DAY_AHEAD, 20, name)
        assert done.outcome.savings_eur <= bound_eur + 1e-6, name
        if name == "adaptive":
            least_kw = np.minimum(case.surplus_kw - limit_kw, 0)
            assert (done.replay.power_kw >= least_kw - 1e-9).all()


def test_with_no_export_the_price_of_export_makes_no_difference():
    tariff = FlatTariff(buy_eur_per_kwh=0.3, sell_eur_per_kwh=0.28)
    first_half_of_march = reference_case(59, 14, export_limit_kw=0)
    saved_eur = outcome_of(first_half_of_march, tariff, 280, "adaptive").savings_eur
    assert saved_eur == pytest.approx(400.34, abs=0.005)
