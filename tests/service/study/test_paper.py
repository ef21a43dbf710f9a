"""The paper's claims on the reference year, failed ones too: see docs/reference/paper.md."""

from functools import cache

import pytest

from service.study.backtest import outcome_of
from service.study.cosizing import Choices, Generator, co_size
from service.study.sizing import Question
from tests.support.studies import FLAT_TARIFFS, in_turn, paper_market, reference_case
from tests.support.years import TARIFFS

SIX = ("greedy", "lp", "lp-l1-l2", "lp-end-50", "lp-end-100", "rolling")


@cache
def year_of(strategy, tariff="dynamic:no-export", capacity_kwh=1000):
    return outcome_of(reference_case(), TARIFFS[tariff], capacity_kwh, strategy)


def test_l1_cuts_wear_without_costing_savings_beside_l2():
    assert year_of("lp-l1-l2").wear.life_used < 0.9 * year_of("lp-l2").wear.life_used
    assert year_of("lp-l1-l2").savings_eur == pytest.approx(year_of("lp-l2").savings_eur, abs=1)


def test_l1_alone_cuts_wear_and_costs_at_most_what_lp_stored_by_chance():
    assert year_of("lp-l1").wear.life_used < 0.9 * year_of("lp").wear.life_used
    assert 0.95 < year_of("lp-l1").savings_eur / year_of("lp").savings_eur < 1.0001


def test_l2_raises_savings_and_not_wear():
    assert year_of("lp-l2").savings_eur > 1.2 * year_of("lp").savings_eur
    assert year_of("lp-l2").wear.life_used < year_of("lp").wear.life_used


def test_greedy_wears_least_and_the_plain_lp_most():
    names = ("greedy", "lp", "lp-l1", "lp-l2", "lp-l1-l2")
    by_wear = sorted(names, key=lambda name: year_of(name).wear.life_used)
    assert (by_wear[0], by_wear[-1]) == ("greedy", "lp")


@pytest.mark.parametrize(
    ("tariff", "least", "most"), [("flat:0.4:0.1", 0.99, 1.0001), ("dynamic:export", 1.3, 1.5)]
)
def test_both_penalties_match_greedy_on_a_flat_tariff_and_beat_it_on_a_dynamic_one(
    tariff, least, most
):
    both, greedy = (year_of(name, tariff, 280).savings_eur for name in ("lp-l1-l2", "greedy"))
    assert least < both / greedy < most


@pytest.mark.parametrize("tariff", ["flat:0.4:0.1", "dynamic:export"])
def test_forcing_a_full_battery_does_worst(tariff):
    assert min(SIX[:-1], key=lambda name: year_of(name, tariff, 280).savings_eur) == "lp-end-100"


@pytest.mark.long
@pytest.mark.parametrize("tariff", ["flat:0.4:0.1", "dynamic:export"])
def test_rolling_comes_close_and_with_a_small_share_comes_out_ahead(tariff):
    small, large = (
        year_of("rolling", tariff, kwh).savings_eur / year_of("lp-l1-l2", tariff, kwh).savings_eur
        for kwh in (280, 1000)
    )
    assert 1 < small < 1.03
    assert 0.9 < large < 1.03


def test_the_best_amount_of_wind_moves_with_the_tariff_far_past_the_papers_range():
    case = reference_case()
    wind = Generator(output_kw_per_kw=case.generation_kw / 330, cost_eur_per_kw=1200, life_years=20)
    choices = Choices(wind=wind, solar=None, coefficients=[0.9, 1.3, 1.7, 2.3, 3.1, 4.0])
    question = Question(tariffs=FLAT_TARIFFS, capacities_kwh=range(20, 7501, 20))
    found = co_size(case, choices, question, paper_market(case), in_turn)
    best = [each.best.mix.generation_coefficient for each in found]
    assert best[0::2] == [3.1, 2.3, 1.7, 0.9]
    assert all(each.best_is_largest_tried for each in found[1::2])
