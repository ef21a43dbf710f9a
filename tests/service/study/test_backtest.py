from dataclasses import replace

import numpy as np
import pytest

from service.domain.site import Battery
from service.domain.tariff import DynamicTariff, FlatTariff, MarketTariff
from service.study.backtest import backtest, outcome_of
from service.study.case import Case
from tests.support.studies import PAPER_BATTERY, half_hours, reference_case

FLAT = FlatTariff(buy_eur_per_kwh=0.4, sell_eur_per_kwh=0.1)
LOSSLESS = Battery(capacity_kwh=100, power_kw=200, charge_efficiency=1, discharge_efficiency=1)


def sunny_then_dark(**more):
    """A surplus of 20 kWh, then a deficit of 15."""
    history = half_hours(2, demand_kw=[10, 30], generation_kw=[50, 0])
    return Case(history=history, **{"battery": LOSSLESS} | more)


def test_the_meter_totals_are_those_worked_out_by_hand():
    outcome = outcome_of(sunny_then_dark(), FLAT, 10, "greedy")
    before, after = outcome.before, outcome.after
    assert (before.bill_eur, after.bill_eur) == pytest.approx((6 - 2, 2 - 1))
    assert (before.peak_import_kw, after.peak_import_kw) == (30, 10)
    assert (before.self_sufficiency_ratio, after.self_sufficiency_ratio) == (0.25, 0.75)
    assert (before.self_consumption_ratio, after.self_consumption_ratio) == pytest.approx(
        (0.2, 0.6)
    )
    assert outcome.cycles == 1
    assert outcome.wear.life_used_regular == pytest.approx(1 / 3400)


def test_export_past_the_limit_is_spilled_and_earns_nothing():
    outcome = outcome_of(sunny_then_dark(export_limit_kw=8), FLAT, 10, "greedy")
    assert (outcome.before.exported_kwh, outcome.before.spilled_kwh) == (4, 16)
    assert (outcome.after.exported_kwh, outcome.after.spilled_kwh) == (4, 6)
    assert outcome.savings_eur == pytest.approx(10 * 0.4)


def test_a_full_cycle_of_a_share_wears_only_the_batterys_allowed_range():
    battery = replace(LOSSLESS, min_soc_percent=40, max_soc_percent=80)
    outcome = outcome_of(sunny_then_dark(battery=battery), FLAT, 10, "greedy")
    assert outcome.cycles == 1
    assert outcome.wear.life_used_irregular == pytest.approx(6.0219e-5, rel=1e-4)


def test_a_community_with_no_generation_has_no_self_consumption():
    case = Case(history=half_hours(4, demand_kw=[10]), battery=LOSSLESS)
    assert outcome_of(case, FLAT, 10, "greedy").after.self_consumption_ratio is None


def test_the_days_add_up_to_the_totals_across_a_clock_change():
    outcome = outcome_of(reference_case(82, 5), DynamicTariff(), 280, "lp-l1-l2")
    assert len(outcome.savings_by_day_eur) == 5
    assert outcome.savings_by_day_eur.sum() == pytest.approx(outcome.savings_eur)
    assert outcome.life_used_by_day.sum() == pytest.approx(outcome.wear.life_used)


def test_the_market_takes_no_notice_of_the_communitys_meter():
    plain = reference_case(0, 3)
    limited = replace(plain, export_limit_kw=0, on_forecasts=True)
    first, second = (outcome_of(each, MarketTariff(), 500, "lp") for each in (plain, limited))
    assert first.savings_eur == second.savings_eur > 0
    assert second.before.bill_eur == 0
    assert second.forecast_error is None


def test_the_market_ends_each_day_at_its_target():
    done = backtest(reference_case(0, 2, market_end_ratio=0.5), MarketTariff(), 500, "lp")
    assert done.replay.stored_kwh[[47, 95]].min() >= 250 - 1e-6


def test_the_forecast_error_is_measured_less_forecast():
    history = half_hours(2, demand_kw=[10], demand_forecast_kw=[13, 9])
    case = Case(history=history, battery=LOSSLESS, on_forecasts=True)
    error = outcome_of(case, FLAT, 10, "lp").forecast_error
    assert (error.mean_absolute_kw, error.bias_kw) == (2, 1)
    assert error.root_mean_square_kw == pytest.approx(5**0.5)


@pytest.mark.parametrize(
    "missing",
    [["demand"], ["generation"], ["demand", "generation"]],
    ids=" and ".join,
)
def test_a_quantity_with_no_forecast_is_forecast_from_its_past_not_from_the_truth(missing):
    case = reference_case(30, 6, on_forecasts=True)
    history = replace(case.history, **{f"{name}_forecast_kw": None for name in missing})
    later = np.arange(len(history.slots)) >= 4 * 48
    changed = replace(
        history, **{f"{n}_kw": getattr(history, f"{n}_kw") + 90 * later for n in missing[:1]}
    )
    first, second = (
        backtest(replace(case, history=each), FLAT, 280, "greedy").replay.forecast_kw
        for each in (history, changed)
    )
    assert np.array_equal(first[: 5 * 48], second[: 5 * 48])
    assert np.abs(first - second)[5 * 48 :].mean() > 5


@pytest.mark.parametrize(("given", "sign"), [("demand", -1), ("generation", 1)])
def test_one_given_forecast_is_used_as_it_is_and_its_quantity_is_not_learned_too(given, sign):
    history = half_hours(
        48 * 10, demand_kw=[40], generation_kw=[100], **{f"{given}_forecast_kw": [7]}
    )
    case = Case(history=history, battery=PAPER_BATTERY, on_forecasts=True)
    learned_kw = 100 if given == "demand" else -40
    forecast_kw = backtest(case, FLAT, 280, "greedy").replay.forecast_kw
    assert forecast_kw[-48:] == pytest.approx(learned_kw + sign * 7, rel=0.1)


@pytest.mark.parametrize(
    ("days", "whole"),
    [(365, 1), (366, 1), (731, 2), (3653, 10), (364, None), (400, None), (7, None)],
)
def test_only_whole_years_go_unscaled(days, whole):
    case = Case(history=half_hours(48 * days), battery=PAPER_BATTERY)
    assert case.whole_years == whole
    assert case.years == (whole or days / 365)
