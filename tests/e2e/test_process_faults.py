"""What a real daemon does when it is killed, doubled or cannot write."""

import json
import resource
import sqlite3
import time
from contextlib import closing

from adapters.mqtt.outgoing import instant
from tests.support.cli import stackwatt
from tests.support.daemon import Process, Reporter, topic, write_settings
from tests.support.mosquitto import wait_until


def test_an_override_is_obeyed_within_limits_and_survives_a_kill_but_an_old_one_stays_dead(
    tmp_path, broker, feeds, bystander
):
    config, url = write_settings(tmp_path, broker, feeds, more="[grid]\nmax_export_kw = 1000")
    last_year = {"id": "old", "issued_at": instant(time.time() - 365 * 86_400), "mode": "pause"}
    bystander.publish(topic("override"), last_year, retain=True)

    def override(*arguments):
        return stackwatt("override", *arguments, "--config", config, "--format", "json").json

    def next_setpoint(mode):
        heard = len(bystander.payloads(topic("setpoint")))
        return lambda: bystander.wait_for(
            topic("setpoint"), lambda s: s["mode"] == mode, after=heard
        )

    with Reporter(bystander):
        with Process("run", "--config", config, url=url) as daemon:
            refusal = bystander.wait_for(
                topic("override/state"), lambda state: state["last_command"]
            )
            assert (refusal["mode"], refusal["last_command"]["accepted"]) == ("auto", False)
            bystander.wait_for(topic("setpoint"), lambda each: each["mode"] == "plan")
            obeyed = next_setpoint("override")
            assert override("power", "--power-kw", "-3750", "--minutes", "30")["mode"] == "power"
            assert obeyed()["power_kw"] == -1000
            sent = daemon.metric("stackwatt_setpoints_total")
        wait_until(lambda: bystander.texts(topic("status"))[-1] == "offline", "the last will")

        highest = bystander.payloads(topic("setpoint"))[-1]["sequence"]
        obeyed = next_setpoint("override")
        with Process("run", "--config", config, url=url) as daemon:
            assert obeyed()["power_kw"] == -1000
            assert obeyed()["sequence"] > highest
            assert daemon.metric("stackwatt_setpoints_total") >= sent
            assert override()["power_kw"] == -3750
            paused = next_setpoint("override")
            assert override("pause")["until"] is None
            wait_until(lambda: bystander.payloads(topic("setpoint"))[-1]["power_kw"] == 0)
            assert paused()
            resumed = next_setpoint("plan")
            assert override("auto")["mode"] == "auto"
            assert resumed()
    with closing(sqlite3.connect(tmp_path / "data" / "stackwatt.db")) as ledger:
        recorded = ledger.execute("SELECT mode, accepted FROM overrides").fetchall()
    assert recorded == [("pause", 0), ("power", 1), ("pause", 1), ("auto", 1)]


def test_a_second_daemon_is_refused_or_makes_both_idle_and_a_watcher_disturbs_nothing(
    tmp_path, broker, feeds, bystander
):
    config, url = write_settings(tmp_path, broker, feeds)
    with Reporter(bystander), Process("run", "--config", config, url=url) as first:
        first.wait_until_ready()
        same_folder = stackwatt("run", "--config", config)
        assert same_folder.code == 1
        assert "already running" in same_folder.err

        other, other_url = write_settings(tmp_path / "other", broker, feeds)
        same_data = {"STACKWATT_DATA_DIR": str(tmp_path / "data")}
        with Process(
            "run", "--read-only", "--config", other, url=other_url, environment=same_data
        ) as watcher:
            watcher.wait_until_ready()
            assert watcher.metric("stackwatt_soc_ratio") == 0.5
        assert bystander.texts(topic("status")) == ["online"]
        assert first.metric("stackwatt_alert", "second_daemon") == 0

        with Process("run", "--config", other, url=other_url) as second:
            for daemon in (first, second):
                daemon.wait_for_log("Another daemon is sending setpoints")
                assert daemon.get("/readyz")[0] == 503
            assert bystander.payloads(topic("setpoint"))[-1]["power_kw"] == 0
        wait_until(lambda: bystander.texts(topic("status"))[-2:] == ["offline", "online"])


def test_a_full_disk_idles_the_battery_harms_no_file_and_mends_by_itself(
    tmp_path, broker, feeds, bystander
):
    config, url = write_settings(tmp_path, broker, feeds, more="")
    with Reporter(bystander), Process("run", "--config", config, url=url) as daemon:
        daemon.wait_until_ready()
        unlimited = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (1, unlimited[1]))
        assert (
            stackwatt(
                "override", "power", "--power-kw", 99, "--minutes", 5, "--config", config
            ).code
            == 0
        )
        idle = bystander.wait_for(topic("setpoint"), lambda each: "ledger" in each["reason"])
        assert (idle["mode"], idle["power_kw"]) == ("safe", 0)
        wait_until(lambda: daemon.metric("stackwatt_alert", "store_failing"))
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, unlimited)
        daemon.wait_until_ready()
        assert stackwatt("backup", "copy.db", "--config", config).code == 0
    with closing(sqlite3.connect("copy.db")) as copy:
        assert copy.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert copy.execute("SELECT power_kw FROM overrides").fetchall() == [(99,)]


def test_sigterm_is_not_held_up_by_a_silent_feed_and_json_logs_are_json(
    tmp_path, broker, feeds, bystander
):
    feeds.fail("silent")
    config, url = write_settings(tmp_path, broker, feeds)
    with Process("run", "--log-json", "--config", config, url=url) as daemon:
        wait_until(lambda: feeds.asked("entsoe") and bystander.payloads(topic("setpoint")))
        assert daemon.terminate() == 0
        assert len(feeds.asked("energy_charts")) == 0, "the fetch had timed out first"
    assert [json.loads(line)["message"] for line in daemon.log.splitlines()][-1] == "Stopped."
    wait_until(lambda: bystander.texts(topic("status"))[-1] == "offline")
    assert "stopping" in bystander.payloads(topic("setpoint"))[-1]["reason"]
