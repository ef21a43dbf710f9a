from itertools import pairwise

import pytest

from service.domain.series import DAY_S, HOUR_S
from tests.support.ledger_audit import audit
from tests.support.rig import POLDER, at, cheap_until, powers_kw

YEAR_S = 365 * DAY_S


@pytest.mark.parametrize(("day", "count"), [("2027-03-28", 46), ("2027-10-31", 50)])
def test_each_slot_of_a_short_or_long_day_has_its_own_price_and_label(make_rig, day, count):
    start_s = at(f"{day} 00:00")
    rig = make_rig(
        f"{day} 00:00",
        price=lambda time_s: 50 + (time_s - start_s) // 1800,
        tick_s=600,
        control={"telemetry_stale_s": 900},
    )
    rig.run()
    planned = rig.retained("schedule")["slots"]
    assert [slot["price_eur_per_mwh"] for slot in planned] == list(range(50, 50 + count))
    assert [at(slot["start"]) - start_s for slot in planned] == list(range(0, count * 1800, 1800))

    rig.run(minutes=30 * count)
    booked = rig.statement("owner", day[:7])["slots"]
    assert len({slot["start"] for slot in booked}) == count
    assert all(slot["start"].startswith(day) for slot in booked)
    assert [1000 * slot["buy_eur_per_kwh"] for slot in booked] == pytest.approx(
        range(50, 50 + count)
    )


def test_a_start_at_1417_makes_the_first_slot_13_minutes_long(make_rig):
    rig = make_rig("2027-01-12 14:17", soc_percent=0, price=cheap_until("2027-01-12 14:30"))
    rig.run()
    first = rig.retained("schedule")["slots"][0]
    assert at(first["end"]) - at(first["start"]) == 13 * 60
    assert first["soc_percent"] == pytest.approx(100 * 3750 * 13 / 60 * 0.9 / 7500, abs=1e-3)

    rig.run(minutes=13)
    [slot] = rig.rows("slots")
    assert (slot["telemetry_s"], slot["charged_kwh"]) == (13 * 60, pytest.approx(3750 * 13 / 60))


def test_a_slot_that_ended_during_its_solve_is_not_sent_nor_promised(make_rig):
    rig = make_rig(
        "2027-01-12 14:29:40",
        tick_s=10,
        soc_percent=0,
        price=lambda time_s: -50 if time_s < at("2027-01-12 14:30") else 80,
        market={"strategy": "lp"},
    )
    rig.solver.delay_s = 40
    sent = rig.run(minutes=2)
    assert sent[-1]["mode"] == "plan"
    assert max(powers_kw(sent)) == 0
    rig.run_until("2027-01-12 15:00")
    first, second = rig.rows("entries", "kind = 'slot' AND account = 'market'")
    assert first["position_kwh"] is None
    assert second["position_kwh"] <= 0


def test_a_setpoint_goes_out_at_each_slots_start_and_every_20_s_between(make_rig):
    rig = make_rig("2027-01-12 10:28:07", tick_s=1)
    times_s = [at(setpoint["issued_at"]) for setpoint in rig.run(minutes=3)]
    assert at("2027-01-12 10:30") in times_s
    gaps_s = [b - a for a, b in pairwise(times_s)]
    assert max(gaps_s) <= 20
    assert len(times_s) <= 12


@pytest.mark.parametrize("step_s", [45, 2 * HOUR_S, -45, -2 * HOUR_S])
def test_when_all_clocks_step_there_is_no_burst_no_silence_and_no_slot_twice(make_rig, step_s):
    rig = make_rig(communities={"polder": POLDER})
    rig.run(minutes=50)
    rig.step_clocks(step_s)
    sent = rig.run(minutes=5)
    assert [setpoint["mode"] for setpoint in sent] == ["plan"] * 5
    assert "clock_stepped" in rig.alerts

    rig.run(seconds=-rig.clock.wall_s % 60)
    rig.run_until("2027-01-12 13:30")
    books = audit(rig)
    assert books.slots == 7
    assert books.net_kwh == pytest.approx(
        rig.battery.charged_kwh - rig.battery.discharged_kwh, abs=1e-3
    )
    assert "clock_stepped" not in rig.alerts


@pytest.mark.parametrize("step_s", [DAY_S, 50 * YEAR_S, -DAY_S, -55 * YEAR_S])
def test_a_wild_clock_idles_the_battery_and_leaves_the_ledger_alone(make_rig, step_s):
    rig = make_rig(communities={"polder": POLDER})
    rig.run(minutes=10)
    rig.solver.delay_s = 30
    rig.clock.wall_s += step_s
    rig.step()
    assert len(rig.retained("schedule")["slots"]) <= 100
    sent = rig.run(minutes=10)
    assert {(setpoint["mode"], setpoint["power_kw"]) for setpoint in sent} == {("safe", 0)}
    assert len(sent) == 10
    assert not rig.rows("slots")

    rig.clock.wall_s -= step_s
    rig.run_until("2027-01-12 11:00")
    assert rig.setpoint["mode"] == "plan"
    assert audit(rig).known_slots == 2
    assert str(at("2027-01-12 10:00") + step_s) not in rig.rows("state")[0]["json"]


def test_a_daemon_that_starts_on_a_wild_clock_books_nothing(make_rig):
    rig = make_rig(communities={"polder": POLDER})
    rig.run(minutes=30)
    rig.stop()
    rig.clock.wall_s += 30 * DAY_S
    rig.start()
    rig.run(minutes=35)
    assert len(rig.rows("slots")) == 1


def test_a_wild_clock_does_not_lift_a_pause(make_rig):
    rig = make_rig()
    rig.run(minutes=1)
    rig.override("pause", for_s=HOUR_S)
    rig.clock.wall_s += DAY_S
    rig.run(minutes=2)
    rig.clock.wall_s -= DAY_S
    assert rig.run(minutes=2)[-1]["mode"] == "override"
