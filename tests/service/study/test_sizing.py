from dataclasses import replace

import numpy as np
import pytest

from service.domain.errors import InputError
from service.domain.grid_charges import GridCharges
from service.domain.site import Market
from service.domain.tariff import DynamicTariff, MarketTariff
from service.study.backtest import outcome_of
from service.study.case import Case
from service.study.cosizing import Choices, Generator, co_size
from service.study.rent import SiteValue, Use, shares_are_apart
from service.study.sizing import Question, size
from tests.support.studies import (
    FLAT_TARIFFS,
    PAPER_BATTERY,
    half_hours,
    in_turn,
    paper_market,
    reference_case,
)

GREEDY = Use.of(FLAT_TARIFFS[0], "greedy")


def steps_of(step_kwh, count):
    return [step_kwh * step for step in range(1, count + 1)]


def wind_of(case):
    return Generator(output_kw_per_kw=case.generation_kw / 330, cost_eur_per_kw=1200, life_years=20)


def test_with_no_limit_one_market_replay_prices_every_capacity_exactly():
    case = reference_case(180, 5)
    as_in_paper = replace(PAPER_BATTERY, charge_efficiency=0.87, discharge_efficiency=1)
    whole_eur, rest_eur = (
        outcome_of(replace(case, battery=as_in_paper), MarketTariff(), kwh, "lp").savings_eur * 73
        for kwh in (7500, 7000)
    )
    rent_eur = paper_market(case).min_rent_eur_per_year(GREEDY, 500)
    assert rent_eur == pytest.approx(whole_eur - rest_eur, rel=1e-5)


@pytest.mark.parametrize(
    ("battery", "market", "apart"),
    [
        ({"max_import_kw": 3750, "grid_charges": GridCharges(fixed_eur_per_year=1)}, {}, True),
        ({"max_import_kw": 3700}, {}, False),
        ({"max_export_kw": 3700}, {}, False),
        ({"grid_charges": GridCharges(peak_eur_per_kw_month=1)}, {}, False),
        ({}, {"tariff": MarketTariff(export_fee_eur_per_mwh=1)}, False),
    ],
)
def test_the_papers_lowest_rent_holds_only_with_no_limit_and_no_fee(battery, market, apart):
    case = Case(history=half_hours(1), battery=replace(PAPER_BATTERY, **battery))
    assert shares_are_apart(case, Market(**market)) == apart


def test_a_few_site_replays_find_the_best_share_and_price_it_exactly():
    case = reference_case(100, 2, battery=replace(PAPER_BATTERY, max_import_kw=750))
    question = Question(tariffs=FLAT_TARIFFS[:1], capacities_kwh=steps_of(50, 20))
    [[found]], [[full]] = (
        size([case], each, SiteValue.of(case, Market(), 7500, in_turn), in_turn)
        for each in (question, replace(question, try_all=True))
    )
    assert found.best.pays
    assert found.best in full.offers
    assert found.best.gain_eur_per_year >= 0.99 * full.best.gain_eur_per_year
    assert sum(not each.min_rent_interpolated for each in found.offers) <= 6


@pytest.mark.parametrize("export_limit_kw", [np.inf, 60])
def test_greedy_across_many_capacities_saves_what_a_backtest_of_each_does(export_limit_kw):
    case = reference_case(0, 20, export_limit_kw=export_limit_kw)
    tariffs = [FLAT_TARIFFS[1], DynamicTariff()]
    question = Question(tariffs=tariffs, capacities_kwh=[50, 900], try_all=True, strategy="greedy")
    [sizings] = size([case], question, paper_market(case), in_turn)
    for tariff, sizing in zip(tariffs, sizings, strict=True):
        alone_eur = [outcome_of(case, tariff, kwh, "greedy").savings_eur for kwh in (50, 900)]
        together_eur = [offer.max_rent_eur_per_year * 20 / 365 for offer in sizing.offers]
        assert together_eur == pytest.approx(alone_eur)


def test_the_search_skips_capacities_but_finds_the_best_of_the_full_grid():
    case, tariff = reference_case(30, 6), DynamicTariff(export="none")
    question, market = (
        Question(tariffs=[tariff], capacities_kwh=steps_of(100, 30)),
        paper_market(case),
    )
    [[found]] = size([case], question, market, in_turn)
    [[full]] = size([case], replace(question, try_all=True), market, in_turn)
    assert found.strategy == "lp-l1-l2"
    assert len(found.offers) < len(full.offers) == 30
    assert found.best.pays
    assert (found.best, found.paying[-1]) == (full.best, full.paying[-1])


@pytest.mark.parametrize("days", [21, pytest.param(365, marks=pytest.mark.long)])
def test_co_sizing_finds_the_same_optima_as_the_full_grid(days):
    case = reference_case(0, days)
    choices = Choices(wind=wind_of(case), solar=None, coefficients=steps_of(0.3, 10))
    question = Question(tariffs=FLAT_TARIFFS, capacities_kwh=steps_of(20, 375))
    market = paper_market(case)
    found = co_size(case, choices, question, market, in_turn)
    assert found == co_size(case, choices, replace(question, try_all=True), market, in_turn)
    assert len({option.offer.capacity_kwh for each in found for option in each.options}) > 10


def test_the_papers_turbine_costs_19800_a_year_on_top_of_bill_and_rent():
    case = reference_case(0, 20)
    as_built = case.generation_kw.sum() / case.demand_kw.sum()
    question, market = (
        Question(tariffs=FLAT_TARIFFS[:1], capacities_kwh=steps_of(20, 99)),
        paper_market(case),
    )
    choices = Choices(wind=wind_of(case), solar=None, coefficients=[as_built])
    [found] = co_size(case, choices, question, market, in_turn)
    [[plain]] = size([case], question, market, in_turn)
    assert found.best.mix.wind_kw == pytest.approx(330)
    expected_eur = plain.bill_without_battery_eur_per_year - plain.best.gain_eur_per_year + 19_800
    assert found.best.cost_eur_per_year == pytest.approx(expected_eur)


def test_wind_and_sun_that_fill_each_others_gaps_are_cheapest_mixed():
    case = reference_case(0, 4)
    by_day = (np.arange(len(case.demand_kw)) % 48 >= 24).astype(float)
    case = replace(case, history=replace(case.history, demand_kw=np.full(len(by_day), 100.0)))
    choices = Choices(
        wind=Generator(output_kw_per_kw=1 - by_day, cost_eur_per_kw=1200, life_years=20),
        solar=Generator(output_kw_per_kw=by_day, cost_eur_per_kw=900, life_years=25),
        coefficients=[0.5, 1, 2],
    )
    question = Question(tariffs=FLAT_TARIFFS[:1], capacities_kwh=steps_of(100, 20))
    [found] = co_size(case, choices, question, paper_market(case), in_turn)
    assert (found.best.mix.wind_kw, found.best.mix.solar_kw) == pytest.approx((100, 100))
    assert found.best.cost_eur_per_year == pytest.approx(9600)
    assert not found.best_is_largest_tried


def test_a_generator_that_never_runs_is_refused():
    case = reference_case(0, 2)
    becalmed = replace(wind_of(case), output_kw_per_kw=np.zeros(96))
    question = Question(tariffs=FLAT_TARIFFS, capacities_kwh=[20])
    with pytest.raises(InputError, match="no wind generation"):
        co_size(
            case,
            Choices(wind=becalmed, solar=None, coefficients=[1]),
            question,
            paper_market(case),
            in_turn,
        )
