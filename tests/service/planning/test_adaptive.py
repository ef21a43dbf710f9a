from dataclasses import replace

import numpy as np
import pytest

from service.domain.plan import Past
from service.planning.strategies import make_strategy
from service.planning.uncertainty import Uncertainty
from tests.service.planning.support import STORE, outlook, plan

WAVE_KW = 40 * np.sin(np.arange(48) / 5)


def noisy_past(*last_errors_kw, correlation=0.9):
    errors_kw = np.random.default_rng(7).normal(0, 6, 14 * 48)
    for index in range(1, len(errors_kw)):
        errors_kw[index] += correlation * errors_kw[index - 1]
    errors_kw[len(errors_kw) - len(last_errors_kw) :] = last_errors_kw
    forecast_kw = 40 * np.sin(np.arange(-len(errors_kw), 0) / 5)
    return Past(surplus_kw=forecast_kw + errors_kw, forecast_error_kw=errors_kw)


@pytest.mark.parametrize(("buy", "sell"), [(0.4, 0.0), (0.4, 0.1), (0.1, 0.0), (0.9, 0.6)])
def test_on_a_flat_tariff_it_is_greedy(buy, sell):
    ahead = outlook(buy, sell, WAVE_KW, stored_kwh=50)
    loose = replace(STORE, max_cycles_per_day=4)
    made = plan("adaptive", ahead, loose)
    assert made.power_kw == pytest.approx(plan("greedy", ahead, loose).power_kw, abs=1e-6)
    assert (made.low_kw[0], made.high_kw[0]) == pytest.approx((-50, 50))


def test_it_stores_nothing_when_the_losses_exceed_the_spread():
    assert not plan("adaptive", outlook(0.1, 0.1, WAVE_KW)).high_kw.any()


def test_it_buys_before_a_dear_deficit_whatever_the_meter_says():
    made = plan("adaptive", outlook([0.1, 0.9, 0.9], 0, -30))
    assert made.low_kw[0] == pytest.approx(50)


def test_it_saves_its_charge_for_the_dearer_deficit():
    made = plan("adaptive", outlook([0.38, 0.4, 0.1], 0, [-30, -50, 0], stored_kwh=20))
    assert made.low_kw[0] == 0
    assert made.low_kw[1] == pytest.approx(-20 * 0.97 * 2)


def test_there_is_no_band_where_selling_pays_more_than_buying_costs():
    made = plan("adaptive", outlook([0.05, 0.4, 0.4], 0.1, [10, -10, -10], stored_kwh=30))
    assert made.low_kw[0] == made.high_kw[0] == made.power_kw[0]
    assert made.low_kw[1] < made.high_kw[1]


@pytest.mark.parametrize("errors_kw", [(20,), (20, np.nan)])
def test_the_latest_error_fades_into_the_next_hours(errors_kw):
    ahead = outlook(0.4, 0, np.zeros(24), past=noisy_past(*errors_kw))
    power_kw = plan("adaptive", ahead, replace(STORE, capacity_kwh=300)).power_kw
    assert 10 < power_kw[0] < 30
    assert 0 < power_kw[-1] < 5


@pytest.mark.parametrize("correlation", [0.3, 0.9])
def test_how_long_errors_last_is_learned(correlation):
    ahead = outlook(0.4, 0, WAVE_KW, past=noisy_past(correlation=correlation))
    assert Uncertainty.learned_from(ahead).correlation == pytest.approx(correlation, abs=0.08)


def test_the_first_slots_alone_are_those_of_the_whole_plan():
    ahead = outlook(0.3 + WAVE_KW[::-1] / 200, 0.05, WAVE_KW, stored_kwh=40, past=noisy_past())
    whole, first = (
        plan("adaptive", ahead),
        make_strategy("adaptive").plan(STORE, ahead, only_first=2),
    )
    assert [first.band(0), first.band(1)] == [whole.band(0), whole.band(1)]


@pytest.mark.parametrize(
    "news",
    [
        {"buy": [0.2, 0.1, 0.1, 0.1]},
        {"surplus_kw": [-30, 60, -30, 0]},
        {"storage": replace(STORE, wear_cost_eur_per_kwh=0.9)},
        {"end_target_kwh": 50},
        {"past": noisy_past(40)},
    ],
)
def test_news_is_never_answered_from_an_old_solve(news):
    strategy = make_strategy("adaptive")
    known = {"buy": [0.2, 0.9, 0.9, 0.9], "sell": 0, "surplus_kw": [-30, -5, -5, -5]}
    strategy.plan(STORE, outlook(**known))
    known |= news
    storage = known.pop("storage", STORE)
    again, fresh = (
        strategy.plan(storage, outlook(**known)),
        plan("adaptive", outlook(**known), storage),
    )
    assert again.low_kw == pytest.approx(fresh.low_kw)
    assert again.high_kw == pytest.approx(fresh.high_kw)
