import pytest

from service.domain.series import Series
from service.operation.events import PricesArrived
from tests.support.rig import at, cheap_until, powers_kw


def position_rig(make_rig, start="2027-01-12 10:00"):
    """Until 13:00 it has promised to buy all it can before 11:00."""
    rig = make_rig(
        start, soc_percent=0, price=cheap_until("2027-01-12 11:00"), market={"strategy": "lp"}
    )
    rig.run()
    return rig


def planned_kw(rig):
    return {slot["end"]: slot["power_kw"] for slot in rig.retained("schedule")["slots"]}


def test_a_position_is_held_over_a_crash_and_new_prices_and_its_deviation_booked(make_rig):
    rig = position_rig(make_rig)
    rig.crash()
    rig.run(minutes=11)
    rig.start()
    reversed_prices = Series.regular(at("2027-01-12 10:00"), 3600, [900.0, -100.0])
    rig.mailbox.post(PricesArrived(feed="entsoe", eur_per_mwh=reversed_prices))
    assert set(powers_kw(rig.run_until("2027-01-12 10:59"))) == {3750}

    rig.run(minutes=1)
    lines = rig.rows("entries", "kind = 'slot' AND account = 'market'")
    assert [line["position_kwh"] for line in lines] == pytest.approx([1875, 1875])
    # The minute that ran on after the crash was not seen, so the gap's correction has it.
    assert rig.statement("owner")["deviation_kwh"] == pytest.approx(3750 * 11 / 60, abs=0.01)


def test_tomorrows_position_is_added_without_touching_todays(make_rig):
    rig = position_rig(make_rig, "2027-01-12 12:50")
    for source in rig.sources:
        source.price = lambda time_s: 20 + 100 * (time_s // 7200 % 2)
    rig.run_until("2027-01-12 13:10")
    powers = list(planned_kw(rig).values())
    assert len(powers) == 22 + 48
    assert not any(powers[:22])
    assert any(powers[22:])


def test_time_that_a_clock_step_repeats_is_not_traded_again(make_rig):
    rig = position_rig(make_rig)
    rig.run(minutes=30)
    rig.step_clocks(-600)
    assert powers_kw(rig.run(minutes=11)) == [0] * 9 + [3750] * 2
