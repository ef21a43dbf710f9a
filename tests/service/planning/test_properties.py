"""For any valid store, tariff and prices."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.domain.plan import Past
from service.domain.storage import Storage
from service.domain.strategy_names import COMMUNITY_STRATEGIES
from service.planning.checker import violations
from service.planning.strategies import daily_optimum_eur, make_strategy
from tests.service.planning.support import MIDNIGHT_S, cost_eur, outlook, plan

NAMES = st.sampled_from([*COMMUNITY_STRATEGIES, *["adaptive"] * 5])


def between(low, high):
    return st.integers(round(low * 1000), round(high * 1000)).map(lambda each: each / 1000)


@st.composite
def cases(draw, *, in_range):
    size_kwh = draw(st.sampled_from([0.5, 13.0, 280.0, 7500.0, 1e6]))
    storage = Storage(
        capacity_kwh=size_kwh * draw(st.sampled_from([1, 1, 1, 1, 0, 1e-15])),
        max_charge_kw=size_kwh * draw(between(0, 3)),
        max_discharge_kw=size_kwh * draw(between(0, 3)),
        charge_efficiency=draw(between(0.5, 1)),
        discharge_efficiency=draw(between(0.5, 1)),
        max_cycles_per_day=draw(between(0, 6)),
        wear_cost_eur_per_kwh=draw(between(0, 0.05)),
    )
    slot = st.tuples(between(-0.5, 4), between(-0.1, 0.4), between(-2, 2))
    buy, spread, surplus = np.array(draw(st.lists(slot, min_size=1, max_size=12))).T
    past = st.tuples(between(-2, 2), between(-1, 1) | st.just(np.nan))
    measured, error = size_kwh * np.array(draw(st.lists(past, max_size=6))).reshape(-1, 2).T
    return storage, outlook(
        buy,
        buy - spread,
        surplus * size_kwh,
        start_s=MIDNIGHT_S - draw(st.sampled_from([0, 1, 5, 780, 1800, 7205])),
        stored_kwh=storage.capacity_kwh * draw(between(0, 1))
        if in_range
        else size_kwh * draw(between(-1, 2)),
        throughput_today_kwh=size_kwh * draw(between(0, 4)),
        export_limit_kw=size_kwh * draw(st.just(np.inf) | st.just(0) | between(0, 2)),
        past=Past(surplus_kw=measured, forecast_error_kw=error),
    )


def slack(storage, ahead):
    return 1e-6 * max(1, storage.capacity_kwh, abs(ahead.stored_kwh))


@settings(max_examples=150)
@given(cases(in_range=True), st.sampled_from(["lp", "lp-l1", "rolling"]))
def test_an_lp_plan_passes_the_checker_and_costs_no_more_than_idling(case, name):
    storage, ahead = case
    power_kw = plan(name, ahead, storage).power_kw
    state = {"stored_kwh": ahead.stored_kwh, "throughput_today_kwh": ahead.throughput_today_kwh}
    assert violations(ahead.slots, power_kw, storage, **state) == []
    if name == "rolling" or len(ahead.slots.days()) == 1:
        slack_eur = 1e-7 * (1 + storage.capacity_kwh)
        assert cost_eur(ahead, power_kw, storage) <= cost_eur(ahead, 0 * power_kw) + slack_eur


@settings(max_examples=100)
@given(cases(in_range=True))
def test_binaries_only_where_needed_cost_the_same_as_binaries_everywhere(case):
    storage, ahead = case
    best_eur = daily_optimum_eur(storage, ahead, "lp", market=False, binaries=True)
    paid_eur = cost_eur(ahead, plan("rolling", ahead, storage).power_kw, storage)
    assert paid_eur == pytest.approx(best_eur, abs=10 * slack(storage, ahead))


@settings(max_examples=200)
@given(cases(in_range=False), NAMES, between(0, 1.2))
def test_any_start_and_target_gets_a_plan_that_never_moves_further_out(case, name, target_ratio):
    storage, ahead = case
    made = plan(name, replace(ahead, end_target_kwh=target_ratio * storage.capacity_kwh), storage)
    changes = map(storage.stored_change_kwh, made.power_kw, ahead.slots.hours)
    path_kwh = np.cumsum([ahead.stored_kwh, *changes])
    slack_kwh = slack(storage, ahead)
    assert made.stored_kwh == pytest.approx(path_kwh[1:], abs=slack_kwh)
    assert np.diff(np.abs(path_kwh - path_kwh.clip(0, storage.capacity_kwh))).max() <= slack_kwh
    assert (made.low_kw <= made.power_kw).all()
    high_kw = made.high_kw
    if made.spill_high_kw is not None:
        high_kw = np.maximum(high_kw, made.spill_high_kw)
    assert (made.power_kw <= high_kw).all()


@settings(max_examples=100)
@given(cases(in_range=True), NAMES, between(0, 1))
def test_no_plan_discharges_into_a_spill(case, name, limit_ratio):
    storage, ahead = case
    limit_kw = limit_ratio * storage.max_discharge_kw
    ahead = replace(ahead, rates=ahead.rates.with_export_limit(limit_kw, ahead.slots), past=Past())
    least_kw = np.minimum(ahead.surplus_kw - limit_kw, 0)
    spilled_kwh = (least_kw - plan(name, ahead, storage).power_kw) * ahead.slots.hours
    assert spilled_kwh.max() <= slack(storage, ahead)


@settings(max_examples=100)
@given(cases(in_range=False), between(0, 1.2))
def test_adaptive_gets_as_near_to_a_target_as_the_lp(case, target_ratio):
    storage, ahead = case
    ahead = replace(ahead, end_target_kwh=target_ratio * storage.capacity_kwh)
    ours, best = (plan(name, ahead, storage).target_missed_kwh for name in ("adaptive", "rolling"))
    assert ours == pytest.approx(best, abs=slack(storage, ahead))


@settings(max_examples=30)
@given(st.lists(cases(in_range=True), min_size=2, max_size=4))
def test_a_warm_model_keeps_nothing_of_its_last_problem(several):
    warm = make_strategy("rolling")
    for storage, ahead in several:
        costs = [
            cost_eur(ahead, made.power_kw, storage)
            for made in (warm.plan(storage, ahead), plan("rolling", ahead, storage))
        ]
        assert costs[0] == pytest.approx(costs[1], abs=10 * slack(storage, ahead))
