"""From a source that corrects a price, through the poller, to the plans."""

import pytest

from tests.support.rig import at, level_price


def with_spike(start):
    """80 EUR/MWh, but 400 for one slot."""
    start_s = at(start)
    return lambda time_s: 400.0 if start_s <= time_s < start_s + 1800 else 80.0


def planned_kw(rig):
    return {at(slot["end"]): slot["power_kw"] for slot in rig.retained("schedule")["slots"]}


def test_a_price_corrected_at_three_is_planned_for_within_half_an_hour(make_rig):
    rig = make_rig("2027-01-12 14:40", price=level_price)
    rig.run_until("2027-01-12 15:00")
    assert planned_kw(rig)[at("2027-01-13 18:30")] > -3750
    solves = len(rig.solver.requests)

    rig.sources[0].price = with_spike("2027-01-13 18:00")
    rig.run_until("2027-01-12 15:09")
    assert len(rig.solver.requests) == solves
    rig.run_until("2027-01-12 15:11")
    assert planned_kw(rig)[at("2027-01-13 18:30")] == -3750


def test_the_same_prices_again_count_as_a_success_and_cause_no_solve(make_rig):
    rig = make_rig("2027-01-12 14:40", price=level_price)
    rig.run_until("2027-01-12 15:09")
    solves = len(rig.solver.requests)
    rig.run_until("2027-01-12 15:11")
    assert rig.snapshot.counters.feed_success_s["entsoe"] == at("2027-01-12 15:10")
    assert len(rig.solver.requests) == solves


def test_a_held_position_is_not_revised_for_a_corrected_price(make_rig):
    rig = make_rig(
        "2027-01-12 14:40", price=with_spike("2027-01-13 18:00"), market={"strategy": "lp"}
    )
    rig.run_until("2027-01-12 15:01")
    position_kw = planned_kw(rig)
    assert position_kw[at("2027-01-13 18:30")] == -3750

    rig.sources[0].price = with_spike("2027-01-13 08:00")
    rig.run_until("2027-01-12 15:11")
    assert rig.snapshot.prices.at(at("2027-01-13 18:00")) == 80
    assert planned_kw(rig) == pytest.approx(position_kw, abs=0.01)
