"""The main job, with every outside part real: the paper's own mode across a slot boundary."""

from itertools import pairwise

import pytest

from tests.support.cli import stackwatt
from tests.support.daemon import POLDER, FakedClock, Process, seconds, topic, write_settings
from tests.support.feed_server import TOKEN
from tests.support.mosquitto import wait_until
from tests.support.prometheus import prometheus

BOUNDARY = "2027-01-12T03:00:00Z"


def test_prices_become_setpoints_that_move_a_battery_and_show_in_prometheus(
    tmp_path, broker, feeds, bystander
):
    def price_at(unix_s):
        """Cheapest just before the boundary, dearest just after."""
        slot = (unix_s - seconds(BOUNDARY)) // 1800
        return {-1: 5.0, 0: 400.0}.get(slot, 100.0)

    feeds.price_at = price_at
    config, url = write_settings(
        tmp_path,
        broker,
        feeds,
        battery="soc_jitter_percent = 0",
        market='strategy = "lp"',
        more=POLDER + 'strategy = "lp-l1-l2"\n[log]\nlevel = "debug"\n',
    )
    clock = FakedClock(tmp_path, seconds(BOUNDARY) - 80)
    with (
        Process("run", "--config", config, url=url, environment=clock.environment) as daemon,
        Process("simulate", "--config", config, environment=clock.environment),
        prometheus(int(url.rpartition(":")[2])) as scraper,
    ):
        bystander.wait_for(topic("battery"), lambda each: each["charged_kwh"] > 1)
        clock.set(seconds(BOUNDARY) - 3)
        bystander.wait_for(topic("setpoint"), lambda each: each["slot_start"] == BOUNDARY)
        bystander.wait_for(topic("battery"), lambda each: each["discharged_kwh"] > 1)
        for name in ("soc_ratio", "cycles_total", "life_used_ratio"):
            assert scraper.value(f'stackwatt_{name}{{site="north"}} > 0') < 1
        wait_until(lambda: daemon.metric("stackwatt_market_profit_euros"), "the slot's booking")
        assert daemon.get("/healthz")[0] == daemon.get("/readyz")[0] == 200
        pages = daemon.get("/metrics")[1] + daemon.get("/")[1]
        assert daemon.terminate() == 0
        wait_until(lambda: bystander.texts(topic("status"))[-1] == "offline")

    setpoints = bystander.payloads(topic("setpoint"))
    assert all(a["sequence"] < b["sequence"] for a, b in pairwise(setpoints))
    for each in setpoints:
        assert each["schema"] == 1
        assert abs(each["power_kw"]) <= 3750
        assert seconds(each["slot_start"]) <= seconds(each["issued_at"]) < seconds(each["slot_end"])
        lasts_s = seconds(each["valid_until"]) - seconds(each["issued_at"])
        assert lasts_s == pytest.approx(each["valid_for_s"]) == 60
    before = [each for each in setpoints if seconds(each["issued_at"]) < seconds(BOUNDARY)]
    after = [each for each in setpoints if each["slot_start"] == BOUNDARY]
    assert before[-1]["power_kw"] > 3000
    assert after[0]["power_kw"] < -3000
    assert (after[-1]["power_kw"], after[-1]["mode"]) == (0, "safe")
    schedule = bystander.payloads(topic("schedule"))[-1]["slots"]
    [held_kw] = {each["power_kw"] for each in after[:-1]}
    # The clock skipped most of the community's charging, so it will run dry: its mean is less
    # than the power that it holds now. Each figure is given to the watt.
    market, polder = (schedule[0]["shares"][name] for name in ("market", "polder"))
    assert held_kw == pytest.approx(market["power_kw"] + polder["high_kw"], abs=0.002)
    assert polder["low_kw"] == polder["high_kw"] <= polder["power_kw"] <= 0
    assert schedule[0]["price_eur_per_mwh"] == 400

    charges = [each["soc_percent"] for each in bystander.payloads(topic("battery"))]
    assert charges[0] == 50 < max(charges) > charges[-1]
    assert feeds.asked("entsoe")
    assert feeds.asked("open_meteo")
    assert TOKEN not in daemon.log + pages
    assert "Traceback" not in daemon.log
    booked = stackwatt("statement", "--config", config, "--format", "json").json
    assert booked["booked_slots"] == 1
    assert booked["charged_kwh"] > 0
