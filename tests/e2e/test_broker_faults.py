"""A real daemon on a real broker that comes, goes and carries rubbish."""

import time
from itertools import pairwise

from adapters.mqtt.outgoing import instant
from tests.support.daemon import FakedClock, Process, Reporter, seconds, topic, write_settings
from tests.support.mosquitto import Bystander, Mosquitto, wait_until

REJECTED = "stackwatt_rejected_messages_total"


def in_mode(mode):
    return lambda setpoint: setpoint["mode"] == mode


def test_a_broker_that_is_down_or_restarts_gets_the_schedule_again_and_no_old_setpoint(
    tmp_path, feeds
):
    broker = Mosquitto(tmp_path)
    config, url = write_settings(tmp_path, broker, feeds)
    with Process("run", "--config", config, url=url) as daemon:
        wait_until(lambda: "broker" in daemon.get("/readyz")[1], "the reason")
        assert daemon.get("/healthz")[0] == 200
        for _ in range(2):
            up_since_s = time.time()
            with broker, Bystander(broker.port) as bystander, Reporter(bystander):
                bystander.wait_for(topic("setpoint"), in_mode("plan"))
                bystander.wait_for(topic("schedule"))
                bystander.wait_for(topic("community/polder/schedule"))
                bystander.wait_for(topic("override/state"))
                assert bystander.texts(topic("status"))[-1] == "online"
                sent = bystander.payloads(topic("setpoint"))
                assert min(seconds(each["issued_at"]) for each in sent) >= up_since_s
                with Bystander(broker.port) as latecomer:
                    latecomer.wait_for(topic("schedule"))
                    assert not any(
                        m.retain for m in latecomer.messages if m.topic == topic("setpoint")
                    )
            wait_until(lambda: daemon.metric("stackwatt_alert", "broker_down"), "the alert")
        assert daemon.terminate() == 0


def test_bad_old_and_flooding_messages_are_counted_and_never_steer_the_battery(
    tmp_path, broker, feeds, bystander
):
    config, url = write_settings(tmp_path, broker, feeds, more="[control]\ntelemetry_stale_s = 3")
    good = {"time": instant(time.time() - 86_400), "soc_percent": 50, "power_kw": 0}
    bystander.publish(topic("battery"), good, retain=True)
    with Process("run", "--config", config, url=url) as daemon:
        wait_until(lambda: daemon.metric(REJECTED, '"old"'), "the retained reading's refusal")
        good["time"] = instant(time.time())
        bad = [
            "",
            "{",
            "x" * 2_000_000,
            good | {"power_kw": float("nan")},
            good | {"soc_percent": 5100},
            good | {"time": instant(time.time() + 3600)},
        ]
        for payload in bad * 5:
            bystander.publish(topic("battery"), payload)
        wait_until(lambda: daemon.metric(REJECTED) == 1 + 5 * len(bad), "each to be counted")
        assert daemon.metric("stackwatt_soc_ratio") is None
        assert {(s["mode"], s["power_kw"]) for s in bystander.payloads(topic("setpoint"))} == {
            ("safe", 0)
        }

        with Reporter(bystander) as reporter:
            bystander.wait_for(topic("setpoint"), in_mode("plan"))
            for _ in range(3000):
                bystander.client.publish(topic("override"), "rubbish")
            wait_until(lambda: daemon.metric(REJECTED, '"too_fast"'), "the flood's refusal")
            daemon.wait_until_ready()
            heard = len(bystander.payloads(topic("setpoint")))
            reporter.silent = True
            assert (
                bystander.wait_for(topic("setpoint"), in_mode("safe"), after=heard)["power_kw"] == 0
            )
            wait_until(lambda: daemon.get("/readyz")[0] == 503)
            reporter.silent = False
            daemon.wait_until_ready()
        assert daemon.log.count("Ignored a message") < 10
        assert "Traceback" not in daemon.log


def test_a_clock_that_steps_back_brings_no_silence_and_fetches_go_on(
    tmp_path, broker, feeds, bystander
):
    config, url = write_settings(tmp_path, broker, feeds, more="")
    clock = FakedClock(tmp_path, seconds("2027-01-12T08:10:00Z"))
    with (
        Process("run", "--config", config, url=url, environment=clock.environment) as daemon,
        Reporter(bystander, clock),
    ):
        daemon.wait_until_ready()
        clock.set(seconds("2027-01-10T08:10:00Z"))
        bystander.wait_for(
            topic("setpoint"),
            lambda s: (s["slot_start"], s["mode"]) == ("2027-01-10T08:00:00Z", "plan"),
        )
        assert daemon.metric("stackwatt_alert", "clock_stepped") == 1
    sent = bystander.payloads(topic("setpoint"))
    assert all(a["sequence"] < b["sequence"] for a, b in pairwise(sent))
    assert len(sent) < 20
