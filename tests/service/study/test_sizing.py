from dataclasses import replace

import numpy as np
import pytest

from service.domain.errors import InputError
from service.domain.tariff import DynamicTariff, MarketTariff
from service.study.backtest import outcome_of
from service.study.cosizing import Choices, Generator, co_size
from service.study.sizing import Question, size
from tests.support.studies import FLAT_TARIFFS, PAPER_BATTERY, in_turn, paper_market, reference_case


def steps_of(step_kwh, count):
    return [step_kwh * step for step in range(1, count + 1)]


def wind_of(case):
    return Generator(output_kw_per_kw=case.generation_kw / 330, cost_eur_per_kw_year=60)


def profit_eur_per_year(market, capacity_kwh):
    return (
        outcome_of(market.case, MarketTariff(), capacity_kwh, "lp").savings_eur / market.case.years
    )


def test_with_no_limit_one_market_replay_prices_every_capacity_exactly():
    market, counts = paper_market(reference_case(180, 5)), []
    market.prepare(
        [20, 500, 7500], lambda stage, jobs: counts.append(len(jobs)) or in_turn(stage, jobs)
    )
    assert market.is_linear
    assert counts == [1]
    lost_eur = profit_eur_per_year(market, 7500) - profit_eur_per_year(market, 7000)
    assert market.min_rent_eur_per_year(500) == pytest.approx(lost_eur, rel=1e-5)
    assert market.min_rent_eur_per_year(7500) == market.profit_eur_per_year()


@pytest.mark.parametrize("limit", ["max_import_kw", "max_export_kw"])
def test_behind_a_weak_connection_the_first_kwh_rented_cost_the_owner_least(limit):
    market = paper_market(reference_case(10, 5, battery=replace(PAPER_BATTERY, **{limit: 1000})))
    market.prepare([500, 7000], in_turn)
    assert not market.is_linear
    lost_eur = profit_eur_per_year(market, 7500) - profit_eur_per_year(market, 7000)
    assert market.min_rent_eur_per_year(500) == pytest.approx(lost_eur)
    assert lost_eur / 500 < 0.9 * market.min_rent_eur_per_year(7000) / 7000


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


@pytest.mark.parametrize(
    ("tariff", "strategy", "max_import_kw"),
    [(DynamicTariff(export="none"), "lp-l1-l2", np.inf), (FLAT_TARIFFS[0], "greedy", 3000)],
)
def test_the_search_skips_capacities_but_finds_the_best_of_the_full_grid(
    tariff, strategy, max_import_kw
):
    case = reference_case(30, 6, battery=replace(PAPER_BATTERY, max_import_kw=max_import_kw))
    question, market = (
        Question(tariffs=[tariff], capacities_kwh=steps_of(100, 30)),
        paper_market(case),
    )
    [[found]] = size([case], question, market, in_turn)
    [[full]] = size([case], replace(question, try_all=True), market, in_turn)
    assert found.strategy == strategy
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
        wind=Generator(output_kw_per_kw=1 - by_day, cost_eur_per_kw_year=60),
        solar=Generator(output_kw_per_kw=by_day, cost_eur_per_kw_year=36),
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
