from dataclasses import replace

import numpy as np
import pytest

from service.planning.checker import violations
from tests.service.planning.support import MIDNIGHT_S, STORE, outlook


def check(power_kw, storage=STORE, start_s=MIDNIGHT_S, stored_kwh=0.0, **state):
    slots = outlook([0.1] * len(power_kw), start_s=start_s).slots
    return violations(slots, np.array(power_kw, float), storage, stored_kwh=stored_kwh, **state)


def test_a_plan_that_touches_every_limit_passes():
    assert check([50, 50, 50, 50, 10 / 0.45, -50, -50, -50, -44], throughput_today_kwh=60) == []


@pytest.mark.parametrize(
    ("power_kw", "state", "words"),
    [
        ([50.01], {}, "power limit"),
        ([-20.01], {"stored_kwh": 90, "storage": replace(STORE, max_discharge_kw=20)}, "power"),
        ([50], {"stored_kwh": 77.51}, "outside 0 to 100 kWh"),
        ([50, -43.7], {}, "outside 0 to 100 kWh"),
        ([-0.01], {"stored_kwh": -5}, "outside"),
        ([0.01], {"stored_kwh": 105}, "outside"),
        ([10, -5], {"stored_kwh": -10}, "outside"),
        ([50], {"throughput_today_kwh": 238}, "cycle cap leaves 22 kWh"),
        ([50], {"stored_kwh": -10, "throughput_today_kwh": 300}, "cycle cap leaves 10 kWh"),
        ([np.nan], {}, "not a number"),
        ([0], {"stored_kwh": np.nan}, "not a number"),
    ],
)
def test_a_broken_limit_is_named(power_kw, state, words):
    (found,) = check(power_kw, **state)
    assert words in found


def test_a_store_outside_its_range_may_wait_or_move_back_past_the_cap():
    assert check([0, 20], stored_kwh=-10, throughput_today_kwh=300) == []
    assert check([0, -20], stored_kwh=120, throughput_today_kwh=300) == []


def test_the_cap_starts_afresh_at_local_midnight():
    late = {"start_s": MIDNIGHT_S - 1800, "throughput_today_kwh": 260}
    assert check([0, 50], **late) == []
    assert "2027-03-01" in check([50, 0], **late)[0]


def test_the_cap_can_be_left_out():
    assert check([50], throughput_today_kwh=260, cycle_cap=False) == []


def test_a_short_first_slot_moves_less_energy():
    assert check([50], start_s=MIDNIGHT_S + 17 * 60, stored_kwh=90) == []


def test_a_plan_of_the_wrong_length_is_refused():
    assert violations(outlook([0.1] * 3).slots, np.zeros(2), STORE, stored_kwh=0)
