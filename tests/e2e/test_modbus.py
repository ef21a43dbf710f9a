"""Daemon, Mosquitto, bridge and a Modbus device, each on its own."""

import json
import signal
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from adapters.mqtt.outgoing import instant
from tests.support.cli import stackwatt
from tests.support.daemon import FakedClock, Process, seconds, topic, write_settings
from tests.support.environment import free_port
from tests.support.modbus import SunSpec
from tests.support.mosquitto import wait_until

BOUNDARY_S = seconds("2027-01-12T03:00:00Z")


@pytest.fixture
def device():
    with SunSpec() as running:
        yield running


def modbus(port):
    return f'[modbus]\nhost = "127.0.0.1"\nport = {port}\nread_every_s = 0.2\n'


@pytest.fixture
def config(tmp_path, broker, feeds, device):
    return write_settings(tmp_path, broker, feeds, more=modbus(device.port))[0]


def test_the_bridge_passes_on_a_live_setpoint_and_leaves_zero(config, bystander, device):
    def setpoint(sequence, power_kw):
        life = {"valid_until": instant(time.time() + 60), "valid_for_s": 60}
        return {"sequence": sequence, "power_kw": power_kw} | life

    bystander.publish(topic("setpoint"), setpoint(9, 999), retain=True)
    with Process("bridge") as bridge:
        bridge.wait_for_log("it is retained")
        bystander.publish(topic("setpoint"), setpoint(1, -250))
        reading = bystander.wait_for(topic("battery"), lambda each: each["power_kw"])
        assert (reading["power_kw"], reading["setpoint_sequence"]) == (-250, 1)
        assert bridge.terminate() == 0
    assert (device.power_kw, device.charged_kwh) == (0, 0)


@pytest.mark.long
def test_the_ledger_books_what_the_device_did_across_a_slot_boundary(
    tmp_path, broker, feeds, device
):
    feeds.price_at = lambda at_s: {-1: 5.0, 0: 400.0}.get((at_s - BOUNDARY_S) // 1800, 100.0)
    config, url = write_settings(
        tmp_path,
        broker,
        feeds,
        battery="soc_jitter_percent = 0",
        market='strategy = "lp"',
        more=modbus(device.port),
    )
    clock = FakedClock(tmp_path, BOUNDARY_S - 80)
    device.set("St", 0, 701)
    with (
        Process("run", "--config", config, url=url, environment=clock.environment) as daemon,
        Process("bridge", "--config", config, environment=clock.environment) as bridge,
    ):
        # The clock may jump only while nothing flows, or the registers would rightly be doubted.
        daemon.wait_for_log("Prices from")
        daemon.wait_for_log("unavailable")
        clock.set(BOUNDARY_S - 15)
        daemon.wait_for_log("The clock stepped")
        device.set("St", 1, 701)
        wait_until(lambda: device.power_kw > 3000, "a charge")
        wait_until(lambda: device.power_kw < -3000, "the next slot's discharge")
        wait_until(lambda: daemon.metric("stackwatt_market_profit_euros"), "the slot's booking")
        assert bridge.terminate() == 0
        assert device.power_kw == 0
        assert daemon.terminate() == 0
    assert "ERROR" not in bridge.log
    booked = stackwatt("statement", "--config", config, "--format", "json").json
    # The turn comes a moment after the boundary, and a second at this power is 1 kWh.
    assert 3 < device.charged_kwh - 1 < booked["charged_kwh"] <= device.charged_kwh
    # The one reading that spans the boundary may hold the first of the discharge too.
    assert booked["discharged_kwh"] < 1
    assert booked["booked_slots"] == 1


@pytest.mark.long
@pytest.mark.parametrize("victim", ["daemon", "broker", "bridge", "link"])
def test_each_death_idles_the_device_within_the_setpoints_life(
    config, broker, bystander, device, victim
):
    with Process("run", "--config", config) as daemon, Process("bridge") as bridge:
        bystander.wait_for(topic("setpoint"), lambda each: each["mode"] == "plan")
        assert stackwatt("override", "power", "--power-kw", 777, "--minutes", 9).code == 0
        wait_until(lambda: device.power_kw == 777, "the override")
        if victim in ("daemon", "broker"):
            device.timer_starts_on, device.reverts_s = None, float("inf")
        {
            "daemon": daemon.kill,
            "broker": broker.stop,
            "bridge": bridge.kill,
            "link": lambda: setattr(device, "fault", lambda *_: "mute"),
        }[victim]()
        last = bystander.payloads(topic("setpoint"))[-1]
        wait_until(lambda: device.power_kw == 0, "the device to idle", timeout_s=70)
        assert time.time() <= seconds(last["valid_until"])


@pytest.mark.long
def test_check_reads_the_device_and_writes_nothing(config, device):
    printed = stackwatt("check", "--wait-s", 0.1).out
    assert "ok    modbus: Acme Box with SunSpec models 1, 701, 702, 704, 713; 50 %" in printed
    assert not device.writes


def test_commission_sends_nothing_without_a_yes(config, device, monkeypatch):
    Path("answer").write_text("no\n")
    with Path("answer").open() as answer:
        monkeypatch.setattr("sys.stdin", answer)
        done = stackwatt("commission", "--modbus")
    assert (done.code, device.writes) == (2, [])
    assert "3.75 kW up to 187.5 kW" in done.err


@pytest.mark.long
def test_commission_refuses_beside_a_daemon_and_a_direct_test_beside_the_bridge(
    config, bystander, monkeypatch
):
    with Process("bridge"):
        bystander.wait_for(topic("battery"))
        assert "the bridge is running" in stackwatt("commission", "--modbus", "--yes").err
        with Process("run"):
            bystander.wait_for(topic("setpoint"))
            assert "a daemon is running" in stackwatt("commission", "--yes").err
            monkeypatch.setenv("STACKWATT_DATA_DIR", "elsewhere")
            assert "a daemon is sending" in stackwatt("commission", "--yes").err


def checks_of(process):
    process.process.wait(600)
    result = json.loads(process.log[process.log.index("{") : process.log.rindex("}") + 1])
    return {each["name"]: each["verdict"] for each in result["checks"]}


@pytest.mark.long
def test_a_newcomer_can_rehearse_commissioning_through_the_bridge(tmp_path, broker, feeds):
    write_settings(tmp_path, broker, feeds, more=modbus(free_port()))
    with (
        Process("simulate", "--modbus"),
        Process("bridge"),
        Process("commission", "--yes", "--format", "json") as commission,
    ):
        checks = checks_of(commission)
        assert set(checks.values()) == {"ok"}
        assert commission.process.returncode == 0
        assert "commission --modbus" in commission.log


@pytest.mark.long
def test_the_direct_test_tells_a_timer_that_works_from_one_that_only_pretends(
    tmp_path, broker, feeds
):
    with ExitStack() as stack:
        runs = {}
        for verdict, starts_on in (("ok", "WSetRvrtTms"), ("FIX", None)):
            device = stack.enter_context(SunSpec({701: {"W_SF": 1}}))
            device.timer_starts_on = starts_on
            config, _ = write_settings(tmp_path / verdict, broker, feeds, more=modbus(device.port))
            command = ("commission", "--modbus", "--yes", "--format", "json", "--config", config)
            runs[verdict] = device, stack.enter_context(Process(*command))
        for verdict, (device, process) in runs.items():
            checks = checks_of(process)
            assert (checks.pop("time-out"), set(checks.values())) == (verdict, {"ok"})
            assert device.power_kw == 0


@pytest.mark.long
def test_a_lost_terminal_ends_commissioning_at_zero(tmp_path, broker, feeds, config, device):
    with Process("bridge"), Process("commission", "--yes") as commission:
        wait_until(lambda: device.power_kw > 0, "the first step")
        commission.process.send_signal(signal.SIGHUP)
        assert commission.process.wait(30) == 1
        assert device.power_kw == 0
        assert "it was interrupted" in commission.log
