"""The storage model under the limits that the communities leave to the market."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.domain.plan import SlotLimits
from service.domain.storage import Storage
from service.planning.checker import violations
from service.planning.strategies import make_strategy
from tests.service.planning.support import outlook
from tests.service.planning.test_properties import between, cases

STORE = Storage(
    capacity_kwh=100,
    max_charge_kw=200,
    max_discharge_kw=200,
    charge_efficiency=1,
    discharge_efficiency=1,
    max_cycles_per_day=1,
)


def limited(prices, *, charge_kw=200, discharge_kw=200, floor_kwh=0, reserve_kwh=0, **state):
    each = np.ones(len(prices))
    limits = SlotLimits(
        max_charge_kw=each * charge_kw,
        max_discharge_kw=each * discharge_kw,
        floor_kwh=each * floor_kwh,
        reserve_kwh=reserve_kwh,
    )
    prices = np.array(prices, dtype=float)
    return replace(outlook(prices, prices, 0 * each, **state), limits=limits)


def powers_kw(ahead):
    return make_strategy("adaptive", market=True).plan(STORE, ahead).power_kw


def test_what_a_slot_lacks_in_power_is_made_up_in_the_next_best():
    ahead = limited([1, 2, 9, 8], charge_kw=[50, 200, 200, 200], discharge_kw=[200, 200, 120, 200])
    assert powers_kw(ahead) == pytest.approx([50, 150, -120, -80])


def test_the_floor_is_bought_ahead_at_the_best_price_and_never_sold():
    assert powers_kw(limited([1, 9, 8], floor_kwh=[0, 40, 10])) == pytest.approx([200, -120, -60])


def test_a_floor_out_of_reach_is_approached_at_full_power():
    assert powers_kw(limited([9, 9, 1], charge_kw=60, floor_kwh=70)) == pytest.approx([60, 60, 20])


def test_it_sells_no_further_than_the_cycles_left_could_fill_the_reserve():
    # 40 kWh of cycles are left. Selling 30 leaves 10, which with the 70 stored make the 80.
    ahead = limited([9, 8], reserve_kwh=80, stored_kwh=100, throughput_today_kwh=160)
    assert powers_kw(ahead) == pytest.approx([-60, 0])


@pytest.mark.parametrize(
    ("limits", "fault"),
    [
        ({"discharge_kw": 79}, "more than others leave free"),
        ({"floor_kwh": 61}, "under the communities' 61 kWh"),
        ({"reserve_kwh": 61}, "too few cycles are left"),
    ],
)
def test_the_checker_holds_a_plan_to_each_limit(limits, fault):
    def found(ahead):
        state = {"stored_kwh": 100, "throughput_today_kwh": 160, "limits": ahead.limits}
        return violations(ahead.slots, np.array([-80.0]), STORE, **state)

    assert found(limited([1], discharge_kw=80, floor_kwh=60, reserve_kwh=60)) == []
    [sentence] = found(limited([1], **limits))
    assert fault in sentence


@settings(max_examples=150)
@given(cases(in_range=False) | cases(in_range=True), st.data())
def test_any_limits_from_any_start_give_a_plan_that_passes_the_checker(case, data):
    storage, ahead = case
    rows = st.tuples(between(0, 2), between(0, 2), between(0, 1))
    count = len(ahead.slots)
    charge, discharge, floor = np.array(data.draw(st.lists(rows, min_size=count, max_size=count))).T
    limits = SlotLimits(
        max_charge_kw=charge * storage.max_charge_kw,
        max_discharge_kw=discharge * storage.max_discharge_kw,
        floor_kwh=floor * storage.capacity_kwh,
        reserve_kwh=data.draw(between(0, 1)) * storage.capacity_kwh,
    )
    ahead = replace(ahead, limits=limits, rates=replace(ahead.rates, export_limit_kwh=None))
    made = make_strategy("adaptive", market=True).plan(storage, ahead)
    state = {"stored_kwh": ahead.stored_kwh, "throughput_today_kwh": ahead.throughput_today_kwh}
    assert violations(made.slots, made.power_kw, storage, limits=limits, **state) == []
