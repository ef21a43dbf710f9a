"""From a source that corrects a price, through the poller, to the plans and the ledger."""

import pytest

from adapters.feeds.errors import FeedError
from adapters.store.imports import import_prices
from service.domain.series import Series
from tests.support.rig import at, cheap_until, level_price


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


def market_bill_eur(rig, kind):
    where = f"account = 'market' AND kind = '{kind}' AND time_s = {at('2027-01-12 10:00')}"
    return [row["bill_eur"] for row in rig.rows("entries", where)]


def buying_on_the_fallback(make_rig):
    """The slot from 10:00 is booked: 1,875 kWh, bought at the fallback's 10 EUR/MWh."""
    rig = make_rig("2027-01-12 10:00", soc_percent=0, price=cheap_until("2027-01-12 10:30"))
    rig.sources[0].error = FeedError("down")
    rig.run_until("2027-01-12 10:35")
    assert market_bill_eur(rig, "slot") == pytest.approx([18.75])
    rig.sources[0].price = cheap_until("2027-01-12 10:30", cheap=50)
    return rig


def test_the_first_source_mends_the_fallbacks_bill_after_a_restart_and_only_once(make_rig):
    rig = buying_on_the_fallback(make_rig)
    rig.sources[0].error = None
    rig.restart()
    rig.run(minutes=2)
    # 1,875 kWh at 50 - 10 EUR/MWh.
    assert market_bill_eur(rig, "adjustment") == pytest.approx([75])

    rig.sources[0].error = FeedError("down")
    rig.run(minutes=31)
    rig.sources[0].error = None
    rig.restart()
    rig.run(minutes=2)
    assert market_bill_eur(rig, "slot") == pytest.approx([18.75])
    assert market_bill_eur(rig, "adjustment") == pytest.approx([75])


def test_imported_prices_stand_against_the_fallback_and_give_way_to_the_first_source(make_rig):
    rig = buying_on_the_fallback(make_rig)
    with rig.reader() as connection:
        by_hand = Series.regular(at("2027-01-12 10:00"), 900, [30, 30])
        import_prices(connection, rig.site, by_hand, zone="NL", now_s=rig.clock.wall_s)
    rig.run_until("2027-01-12 11:05")
    assert rig.sources[1].asked_s[-1] == at("2027-01-12 11:00")
    assert market_bill_eur(rig, "adjustment") == pytest.approx([37.5])

    rig.sources[0].error = None
    rig.run(minutes=30)
    assert market_bill_eur(rig, "adjustment") == pytest.approx([37.5, 37.5])
