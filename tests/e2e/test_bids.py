"""A real daemon that bids, through noon and midnight."""

import csv
import json
import subprocess
from contextlib import contextmanager
from os import environ
from pathlib import Path

import pytest

from adapters.mqtt.outgoing import instant
from tests.support.cli import STACKWATT
from tests.support.daemon import FakedClock, Process, Reporter, seconds, topic, write_settings
from tests.support.environment import ROOT
from tests.support.mosquitto import wait_until

pytestmark = pytest.mark.long


class Site:
    def __init__(self, folder, broker, feeds, bystander):
        market = 'strategy = "bid"\nbid_plans = 4'
        self._config, self._url = write_settings(folder, broker, feeds, market=market, more="")
        self.clock, self.bystander = FakedClock(folder, 0), bystander

    def set_clock(self, text):
        self.clock.set(seconds(f"2027-01-{text}+01:00"))

    @contextmanager
    def running(self, at):
        """It ends in a kill."""
        self.set_clock(at)
        self.bystander.messages.clear()
        environment = self.clock.environment
        with (
            Process("run", "--config", self._config, url=self._url, environment=environment) as run,
            Reporter(self.bystander, self.clock, soc_percent=0),
        ):
            yield run
            assert "Traceback" not in run.log

    def command(self, *arguments):
        variables = environ | {"PYTHONPATH": str(ROOT)} | self.clock.environment
        line = [*STACKWATT, *arguments, "--config", self._config]
        return subprocess.run(line, capture_output=True, text=True, env=variables)

    def day(self, day, source):
        def found():
            states = self.bystander.payloads(topic("position/state"))[-1:]
            days = [each for state in states for each in state["days"]]
            return [
                d for d in days if (d["delivery_day"], d["source"]) == (f"2027-01-{day}", source)
            ]

        return wait_until(found, f"day {day} to be {source}")[0]

    def answer_to(self, payload, matches):
        self.bystander.publish(topic("position"), payload)
        return self.bystander.wait_for(
            topic("position/state"), lambda s: s["last_command"] and matches(s["last_command"])
        )


def test_a_bid_goes_out_prices_come_in_and_the_position_is_held(tmp_path, broker, feeds, bystander):
    site = Site(tmp_path, broker, feeds, bystander)
    feeds.published_until_s = seconds("2027-01-13T00:00+01:00")
    with site.running("12T09:30") as daemon:
        bid = bystander.wait_for(topic("bid"))
        daemon.wait_for_log("The bid for 2027-01-13 is out")
    printed = json.loads(site.command("bid", "--format", "json").stdout)
    assert printed["plans"] == bid["plans"]

    with site.running("12T11:58") as daemon:
        assert bystander.wait_for(topic("bid")) == bid
        daemon.wait_until_ready()
        site.set_clock("12T12:00:01")
        assert "no prices yet" in site.day(13, "none")["reason"]

    with site.running("12T15:30") as daemon:
        wait_until(lambda: daemon.metric("stackwatt_alert", "no_position"))
        feeds.published_until_s = seconds("2027-01-14T00:00+01:00")
        assumed = site.day(13, "assumed")
        assert assumed["slots"] == bid["plans"][assumed["plan"] - 1]["slots"]
        wait_until(lambda: daemon.metric("stackwatt_alert", "position_unconfirmed"))

        Path("traded.csv").write_text(site.command("bid", "--plan", "1", "--format", "csv").stdout)
        rows = list(csv.DictReader(Path("traded.csv").read_text().splitlines()))
        assert (len(rows), rows[0]["start"]) == (96, "2027-01-13T00:00:00+01:00")
        done = site.command("position", "traded.csv")
        assert "It steers from 13 January 2027 00:00" in done.stdout, done.stderr
        assert site.day(13, "confirmed")["slots"] == bid["plans"][0]["slots"]
        wait_until(lambda: not daemon.metric("stackwatt_alert", "position_unconfirmed"))

        slots = [each | {"power_kw": 700} for each in assumed["slots"]]
        order = {"id": "a", "issued_at": instant(site.clock()), "slots": slots}
        site.answer_to(order, lambda answer: answer["id"] == "a")
        bystander.publish(topic("position"), order | {"slots": assumed["slots"]})
        daemon.wait_for_log("Position a came again")
        site.answer_to("<html>", lambda answer: "not JSON" in answer["reason"])
        old = order | {
            "id": "b",
            "issued_at": instant(site.clock() - 900),
            "slots": assumed["slots"],
        }
        state = site.answer_to(old, lambda answer: "the limit is 300 s" in answer["reason"])
        assert state["days"][-1]["slots"] == slots

    with site.running("12T23:58") as daemon:
        daemon.wait_until_ready()
        site.set_clock("12T23:59:58")
        first = bystander.wait_for(topic("setpoint"), lambda each: each["power_kw"])
        assert (first["slot_start"], first["power_kw"]) == ("2027-01-12T23:00:00Z", 700)
        daemon.wait_for_log("cannot deliver")

    with site.running("13T12:20") as daemon:
        assert "no bid was out" in site.day(14, "none")["reason"]
        daemon.wait_for_log("The position for 2027-01-14 is 0")
        late = {"id": "c", "issued_at": instant(site.clock()), "slots": assumed["slots"]}
        state = site.answer_to(late, lambda answer: answer["id"] == "c")
        assert state["last_command"]["steers_from"] == "2027-01-13T11:30:00Z"
        assert state["slots"][0]["power_kw"] == 700
    assert "none was made before the auction closed" in site.command("bid").stderr
