from dataclasses import replace

import numpy as np
import pytest

from service.domain.plan import Past
from service.planning import adaptive
from service.planning.strategies import make_strategy
from service.planning.uncertainty import Uncertainty
from tests.service.planning.support import STORE, outlook, plan

WAVE_KW = 40 * np.sin(np.arange(48) / 5)


def noisy_past(*last_errors_kw, correlation=0.9):
    errors_kw = np.random.default_rng(7).normal(0, 6, 14 * 48)
    for index in range(1, len(errors_kw)):
        errors_kw[index] += correlation * errors_kw[index - 1]
    errors_kw -= errors_kw.mean()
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
    assert abs(power_kw[-1]) < 2


@pytest.mark.parametrize("correlation", [0.3, 0.9])
def test_how_long_errors_last_is_learned(correlation):
    ahead = outlook(0.4, 0, WAVE_KW, past=noisy_past(correlation=correlation))
    assert Uncertainty.learned_from(ahead).correlation == pytest.approx(correlation, abs=0.08)


def expected_kw(past, forecast_kw):
    """A day ahead, when the latest error has long faded."""
    ahead = outlook(0.4, 0, np.append(WAVE_KW, forecast_kw), past=past)
    return [kw for _, kw in Uncertainty.learned_from(ahead).expected(ahead, len(ahead.slots))][48:]


def past_of(forecast_kw, measured_kw):
    measured_kw = measured_kw + np.random.default_rng(7).normal(0, 2, len(measured_kw))
    return Past(surplus_kw=measured_kw, forecast_error_kw=measured_kw - forecast_kw)


SLOW_KW = 40 * np.sin(np.arange(-14 * 48, 0) / 13)


def test_a_forecast_that_has_been_too_high_is_lowered():
    found_kw = expected_kw(past_of(SLOW_KW, SLOW_KW - 10), np.zeros(24))
    assert np.mean(found_kw) == pytest.approx(-10, abs=4)


def test_a_forecast_that_has_been_too_bold_is_drawn_in():
    found_kw = expected_kw(past_of(SLOW_KW, SLOW_KW / 2), np.repeat([30, -30], 24))
    assert 15 < found_kw[12] < 27
    assert -27 < found_kw[36] < -15


def test_a_forecast_whose_gusts_never_came_is_smoothed():
    gusts_kw = np.random.default_rng(1).normal(0, 12, len(SLOW_KW))
    found_kw = expected_kw(past_of(SLOW_KW + gusts_kw, SLOW_KW), np.tile([15, -15], 12))
    assert np.abs(np.diff(found_kw)).mean() < 15  # The forecast jumps by 30.


def test_two_hours_of_errors_hardly_correct_a_forecast():
    past = past_of(np.zeros(4), np.full(4, -20.0))
    assert abs(expected_kw(past, np.zeros(24))[-1]) < 1.5


def test_a_reading_that_comes_after_the_solve_is_used():
    strategy, late = make_strategy("adaptive"), noisy_past(0, np.nan, np.nan)
    store, ahead = replace(STORE, capacity_kwh=300), outlook(0.4, 0, np.zeros(24), past=late)
    assert abs(strategy.plan(store, ahead).power_kw[0]) < 5
    assert strategy.plan(store, replace(ahead, past=noisy_past(0, 20, np.nan))).power_kw[0] > 10


@pytest.mark.parametrize("cycles", [0.3, 1.3])
def test_on_a_flat_tariff_following_the_meter_saves_what_the_tables_would(cycles, monkeypatch):
    store = replace(STORE, max_cycles_per_day=cycles)
    ahead = outlook(0.4, 0.1, 2 * np.tile(WAVE_KW, 2), stored_kwh=20)

    def saved_eur():
        made = plan("adaptive", ahead, store)
        own_kwh = -ahead.surplus_kw / 2
        bills_eur = ahead.rates.bill_eur(np.array([own_kwh, own_kwh + made.power_kw / 2])).sum(1)
        return bills_eur[0] - bills_eur[1] + 0.25 * made.stored_kwh[-1]

    quick_eur = saved_eur()
    monkeypatch.setattr(adaptive, "_is_flat", lambda *_: False)
    assert quick_eur == pytest.approx(saved_eur(), rel=0.001)


def test_a_plan_is_the_same_whether_or_not_the_tables_were_kept():
    ahead = outlook(0.3 + WAVE_KW[::-1] / 200, 0.05, WAVE_KW, stored_kwh=40, past=noisy_past())
    plans = []
    for keeps_tables in (True, False):
        strategy = make_strategy("adaptive", keeps_tables=keeps_tables)
        strategy.plan(STORE, ahead)
        plans.append(strategy.plan(STORE, ahead[7:]))
    assert plans[0].low_kw.tolist() == plans[1].low_kw.tolist()
    assert plans[0].high_kw.tolist() == plans[1].high_kw.tolist()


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
