import random
from itertools import pairwise

import pytest

from service.operation.events import RivalSeen
from tests.support.rig import POLDER, at, cheap_until, level_price, powers_kw


def community_rig(make_rig, **keywords):
    """Only the community moves: the market share is empty and has nothing to gain."""
    return make_rig(soc_percent=0, price=level_price, communities={"polder": POLDER}, **keywords)


def ramped_rig(make_rig):
    return make_rig(
        soc_percent=0,
        tick_s=1,
        price=cheap_until("2027-01-12 12:00"),
        battery={"max_ramp_kw_per_s": 500},
    )


def test_power_ramps_up_and_down_but_a_safe_stop_is_at_once(make_rig):
    rig = ramped_rig(make_rig)
    assert powers_kw(rig.run(seconds=9)) == [*range(0, 3750, 500), 3750]
    rig.override("power", power_kw=2000, for_s=60)
    rig.run(seconds=4)
    assert powers_kw(rig.link.setpoints[-4:]) == [3250, 2750, 2250, 2000]
    rig.battery.available = False
    assert powers_kw(rig.run(seconds=1)) == [0]


def test_after_a_stall_that_outlasts_the_setpoint_the_ramp_starts_from_zero(make_rig):
    rig = ramped_rig(make_rig)
    rig.run(seconds=10)
    rig.step(70)
    assert rig.setpoint["power_kw"] == 500


def test_a_flicker_within_the_deadband_changes_no_setpoint(make_rig):
    rig = community_rig(make_rig, tick_s=5, control={"deadband_kw": 5})
    rig.meter = lambda _, time_s: {"net_kw": -50 - 3 * (time_s // 5 % 2)}
    assert set(powers_kw(rig.run(minutes=5))) == {50}


def test_changes_keep_their_least_distance_in_time(make_rig):
    rig = community_rig(make_rig, tick_s=1, control={"deadband_kw": 0, "min_change_interval_s": 15})
    rig.meter = lambda _, time_s: {"net_kw": -20 - time_s % 1800}
    sent = rig.run(minutes=1)
    assert [at(each["issued_at"]) % 1800 for each in sent] == [0, 15, 30, 45, 60]
    assert len(set(powers_kw(sent))) == 5


def test_a_share_aims_at_the_slots_net_energy_not_at_each_swing(make_rig):
    rig = community_rig(make_rig, tick_s=20)
    rig.meter = lambda _, time_s: {"net_kw": -40 + 100 * (-1) ** (time_s // 20)}
    reasons = " ".join(each["reason"] for each in rig.run(minutes=30))
    assert "of its surplus" in reasons
    assert "from the grid" not in reasons
    [line] = rig.rows("entries", "kind = 'slot' AND account = 'polder'")
    assert line["net_import_kwh"] == pytest.approx(-20)
    assert line["charged_kwh"] == pytest.approx(20, abs=1)
    assert line["discharged_kwh"] < 0.5


def test_with_a_silent_meter_a_share_follows_the_forecast(make_rig):
    rig = community_rig(make_rig)
    rig.meter = lambda *_: {"net_kw": -140}
    rig.run(minutes=20)
    rig.meter = lambda *_: None
    rig.run(minutes=6)
    forecast_kw = rig.retained("schedule")["slots"][0]["shares"]["polder"]["forecast_surplus_kw"]
    assert rig.share("polder").power_kw == pytest.approx(forecast_kw, abs=1e-3)
    assert forecast_kw < 0
    assert "polder" in rig.alerts["meter_stale"]


def test_while_another_daemon_sends_setpoints_this_one_idles_and_says_so(make_rig):
    rig = ramped_rig(make_rig)
    rig.run(seconds=10)
    rivals_sequence = rig.setpoint["sequence"] + 5000
    rig.mailbox.post(RivalSeen(sequence=rivals_sequence))
    assert set(powers_kw(rig.run(seconds=60))) == {0}
    assert "second_daemon" in rig.alerts
    assert rig.setpoint["sequence"] > rivals_sequence
    assert rig.run(seconds=5)[-1]["mode"] == "plan"


@pytest.mark.parametrize(("soc_percent", "power_kw"), [(10.2, -200), (89.8, 200)])
def test_a_charge_that_jitters_at_the_edge_does_not_restart_the_battery(
    make_rig, soc_percent, power_kw
):
    rig = make_rig(
        soc_percent=soc_percent, tick_s=10, battery={"min_soc_percent": 10, "max_soc_percent": 90}
    )
    jitter = random.Random(1).uniform
    rig.telemetry = lambda fields: fields | {"soc_percent": rig.soc_percent + jitter(-0.3, 0.3)}
    rig.override("power", power_kw=power_kw, for_s=3600)
    rig.run(minutes=5)
    assert set(powers_kw(rig.run(minutes=15))) == {0}
    assert 10 <= rig.soc_percent <= 90


def test_a_lagging_battery_tapers_by_the_heartbeat_not_with_every_reading(make_rig):
    rig = make_rig(soc_percent=1, tick_s=1)
    rig.delay_s["setpoint"] = 3
    rig.override("power", power_kw=-3750, for_s=600)
    sent_kw = powers_kw(rig.run(minutes=2))
    assert 6 <= len(sent_kw) <= 8
    assert all(before <= after < 0 for before, after in pairwise(sent_kw))


def test_a_meter_slower_than_the_stale_limit_keeps_its_alert_until_that_is_raised(make_rig):
    rig = community_rig(make_rig)
    rig.meter = lambda _, time_s: None if time_s % 900 else {"net_kw": -40}
    rig.run(minutes=31)
    assert "every 900 s: set control.meter_stale_s" in rig.alerts["meter_stale"]
    rig.restart(control={"meter_stale_s": 1000})
    rig.run(minutes=40)
    assert rig.alerts == {}
