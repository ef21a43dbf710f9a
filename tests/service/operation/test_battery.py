import math

import pytest

from adapters.mqtt.outgoing import instant
from tests.support.rig import POLDER, at, cheap_until, powers_kw


@pytest.fixture
def rig(make_rig):
    """Its plan is to charge at full power for two hours."""
    return make_rig(soc_percent=0, tick_s=10, price=cheap_until("2027-01-12 12:00"))


def rejected(rig):
    return rig.snapshot.counters.rejected_messages


def reading(rig, *, age_s=0, **fields):
    return {"time": instant(rig.clock.wall_s - age_s), "soc_percent": 99, "power_kw": 0} | fields


def test_without_telemetry_it_idles_and_then_resumes_by_itself(rig):
    rig.delay_s["battery"] = math.inf
    assert {(each["mode"], each["power_kw"]) for each in rig.run(minutes=1)} == {("safe", 0)}
    assert rig.snapshot.not_ready == "no telemetry has come yet"
    rig.delay_s.clear()
    assert powers_kw(rig.run(seconds=10)) == [3750]

    rig.delay_s["battery"] = math.inf
    assert set(powers_kw(rig.run(seconds=90))) == {3750}
    assert [(each["mode"], each["power_kw"]) for each in rig.run(seconds=10)] == [("safe", 0)]
    assert "no_telemetry" in rig.alerts
    rig.delay_s.clear()
    assert powers_kw(rig.run(seconds=10)) == [3750]
    assert rig.alerts == {}


@pytest.mark.parametrize(
    ("time", "reason"),
    [
        ({"age_s": 3600}, "old"),
        ({"age_s": 15}, "old"),
        ({"age_s": -60}, "future"),
        ({"time": "0001-01-01T00:00:00+14:00"}, None),
        ({"time": "9999-12-31T23:59:59-12:00"}, None),
    ],
)
def test_telemetry_that_is_old_out_of_order_or_from_the_future_is_not_used(rig, time, reason):
    rig.run(minutes=1)
    rig.delay_s["battery"] = math.inf
    rig.publish("battery", reading(rig, **time))
    rig.step(1)
    assert rig.snapshot.reading.soc_percent < 1
    assert sum(rejected(rig)["battery"].values()) == 1
    assert reason in (None, *rejected(rig)["battery"])


def test_telemetry_that_always_comes_late_is_booked_whole_with_no_gap(make_rig):
    rig = make_rig(soc_percent=0, tick_s=10)
    rig.telemetry = lambda fields: None if rig.clock.wall_s % 60 else fields
    rig.delay_s["battery"] = 50
    rig.run(minutes=31)
    assert rig.rows("slots")[0]["telemetry_s"] == 1800
    assert [row["note"] for row in rig.rows("entries", "note != ''")] == ["the opening balance"]


def test_bad_payloads_are_counted_ignored_and_logged_once(rig, caplog):
    rig.run(minutes=1)
    bad = [
        b"",
        b"{",
        b" " * 20_000,
        reading(rig, power_kw=math.nan),
        reading(rig, soc_percent=5100),
    ]
    for payload in bad * 10:
        rig.publish("battery", payload)
    assert set(powers_kw(rig.run(minutes=1))) == {3750}
    counts = {"battery": {"malformed": 30, "too_large": 10, "impossible": 10}}
    assert rejected(rig) == counts
    assert sum("Ignored a message" in line for line in caplog.messages) == 3
    rig.restart()
    assert rejected(rig) == counts


def test_power_in_watts_is_refused(rig, caplog):
    rig.telemetry = lambda fields: fields | {"power_kw": fields["power_kw"] * 1000}
    rig.run(seconds=100)
    assert rig.setpoint["mode"] == "safe"
    assert rejected(rig) == {"battery": {"impossible": 10}}
    assert "is it in watts?" in caplog.text
    assert "is it in watts?" in rig.alerts["no_telemetry"]


@pytest.mark.parametrize(
    ("sent_percent", "taken_percent"), [(100.3, 100), (-0.2, 0), (100.6, None), (-1, None)]
)
def test_a_charge_a_hair_past_full_or_empty_does_not_strand_the_battery(
    rig, sent_percent, taken_percent
):
    rig.telemetry = lambda fields: fields | {"soc_percent": sent_percent}
    rig.run()
    assert getattr(rig.snapshot.reading, "soc_percent", None) == taken_percent
    assert rig.setpoint["mode"] == ("safe" if taken_percent is None else "plan")


@pytest.mark.parametrize(("field", "factor"), [("soc_percent", 0.01), ("power_kw", -1)])
def test_a_charge_that_does_not_move_as_the_power_says_raises_an_alert(rig, field, factor):
    rig.telemetry = lambda fields: fields | {field: fields[field] * factor}
    rig.run(minutes=7)
    assert "check the units" in rig.alerts["charge_mismatch"]


def test_the_last_believable_health_stands_and_the_owner_bears_the_fade(make_rig):
    rig = make_rig(communities={"polder": POLDER})
    for soh_percent in (90, 0, None, 9000):
        rig.telemetry = lambda fields, soh=soh_percent: fields | {"soh_percent": soh}
        rig.run(minutes=1)
        assert rig.snapshot.health == 0.9
    rig.restart()
    assert [share.capacity_kwh for share in rig.snapshot.shares] == [7500 * 0.9 - 280, 280]


def test_a_derating_is_respected_at_once_and_booked_as_it_happened(make_rig):
    rig = make_rig(
        soc_percent=0, price=cheap_until("2027-01-12 12:00"), communities={"polder": POLDER}
    )
    rig.meter = lambda *_: {"net_kw": -100}
    rig.run()
    rig.battery.max_charge_kw = 500
    rig.step(1)
    assert (rig.setpoint["power_kw"], "derating" in rig.setpoint["reason"]) == (500, True)
    rig.run_until("2027-01-12 10:30")
    booked = {row["account"]: row["charged_kwh"] for row in rig.rows("entries", "kind = 'slot'")}
    assert booked == pytest.approx({"market": 200, "polder": 50, "owner": 0}, abs=1e-3)


def test_while_the_battery_is_unavailable_communities_get_nothing(make_rig):
    rig = make_rig(communities={"polder": POLDER})
    rig.meter = lambda *_: {"net_kw": -100}
    rig.battery.available = False
    assert set(powers_kw(rig.run(minutes=30))) == {0}
    assert "battery_unavailable" in rig.alerts
    month = rig.statement("polder")
    assert (month["charged_kwh"], month["savings_eur"], month["availability_ratio"]) == (0, 0, 0)


def test_a_battery_that_does_not_follow_raises_an_alert_and_is_planned_as_it_is(rig):
    rig.run(minutes=2)
    rig.delay_s["setpoint"] = math.inf
    rig.run(minutes=4)
    assert "told 3,750 kW but reports 0 kW" in rig.alerts["not_following"]
    rig.run_until("2027-01-12 10:30")
    assert rig.solver.requests[-1].start_s == at("2027-01-12 10:30")
    assert rig.solver.requests[-1].shares["market"].stored_kwh == pytest.approx(
        rig.battery.stored_kwh, abs=0.01
    )
    rig.delay_s.clear()
    rig.run(minutes=1)
    assert rig.alerts == {}


@pytest.mark.parametrize(("soc_percent", "power_kw"), [(89.5, 3750), (10.5, -3750)])
def test_the_charge_stays_in_range_even_if_telemetry_stops_now(make_rig, soc_percent, power_kw):
    rig = make_rig(
        soc_percent=soc_percent, tick_s=5, battery={"min_soc_percent": 10, "max_soc_percent": 90}
    )
    rig.override("power", power_kw=power_kw, for_s=600)
    rig.delay_s["battery"] = math.inf
    rig.run(minutes=4)
    assert 10 <= rig.soc_percent <= 90
    assert abs(rig.soc_percent - soc_percent) > 0.2


def test_after_the_broker_returns_one_new_setpoint_goes_out(rig):
    rig.run(minutes=1)
    rig.set_broker(up=False)
    rig.run(minutes=3)
    assert (rig.battery.power_kw, "broker_down" in rig.alerts) == (0, True)
    rig.set_broker(up=True)
    [sent] = rig.run(seconds=10)
    assert (at(sent["issued_at"]), sent["power_kw"]) == (rig.clock.wall_s, 3750)


@pytest.mark.parametrize(("standby_kw", "alerted"), [(1.5, False), (3, True)])
def test_a_small_batterys_standby_use_is_not_disobedience(make_rig, standby_kw, alerted):
    rig = make_rig(battery={"capacity_kwh": 100, "power_kw": 50})
    rig.telemetry = lambda fields: fields | {"power_kw": standby_kw}
    rig.override("pause")
    rig.run(minutes=5)
    assert ("not_following" in rig.alerts) == alerted
