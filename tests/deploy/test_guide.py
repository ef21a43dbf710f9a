"""The numbered steps of docs/guides/deploy.md, as they are written."""

import re
import shutil
import threading
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.deploy.local_compose import LocalCompose
from tests.deploy.support import DEPLOY, login
from tests.support.daemon import topic
from tests.support.environment import ROOT
from tests.support.feed_server import FeedServer
from tests.support.modbus import SunSpec
from tests.support.mosquitto import Bystander

GUIDE = (ROOT / "docs/guides/deploy.md").read_text()
SECRETS = Path("secrets")


def blocks(step):
    [section] = re.findall(rf"^### {step}\. .*?(?=^##)", GUIDE, re.MULTILINE | re.DOTALL)
    return [block.splitlines() for block in re.findall(r"```shell\n(.*?)```", section, re.DOTALL)]


def follow(compose, block):
    return "".join(compose(line) for line in block)


@pytest.fixture
def compose():
    """Steps 1 and 2."""
    shutil.copy(DEPLOY / "compose.yaml", ".")
    with FeedServer() as feeds, closing(LocalCompose(feeds)) as local:
        [[change_folder, *build]], [describe] = blocks(1), blocks(2)
        assert change_folder == "cd deploy"
        follow(local, build)
        settings = Path("site/stackwatt.toml")
        settings.write_text(settings.read_text().replace("polder", "dune"))
        follow(local, describe)
        yield local


def device(compose, name, topics):
    return Bystander(compose.broker.port, topics, login=login(SECRETS, name))


def test_the_guide_leads_through_check_and_watching_to_live_control(compose):
    [start_broker, check], [watch], [go_live, overrides] = blocks(4), blocks(6), blocks(7)
    follow(compose, start_broker)
    with (
        device(compose, "operator", topic("#")) as operator,
        device(compose, "controller", topic("setpoint")) as controller,
        device(compose, "community-dune", topic("#")) as community,
        reporting(controller, "battery", soc_percent=50, power_kw=0),
        reporting(community, "community/dune/meter", net_kw=40),
    ):
        assert "All is well" in follow(compose, check)

        follow(compose, watch)
        compose.processes["stackwatt"].wait_until_ready()
        assert {each.topic for each in operator.messages} == {
            topic("battery"),
            topic("community/dune/meter"),
        }

        follow(compose, go_live)
        controller.wait_for(topic("setpoint"), lambda each: each["mode"] == "plan")
        assert community.wait_for(topic("community/dune/schedule"))["slots"]
        for line, mode, power_kw in zip(
            overrides, ("override", "override", "plan"), (50, 0, None), strict=True
        ):
            heard = len(controller.messages)
            compose(line)
            controller.wait_for(topic("setpoint"), is_setpoint(mode, power_kw), after=heard)
    assert "access rules" not in compose.processes["stackwatt"].log


@pytest.mark.long
def test_the_rehearsal_reaches_the_simulated_battery_and_leaves_nothing(compose):
    rehearse, throw_away = blocks(3)
    follow(compose, rehearse)
    with device(compose, "operator", topic("battery")) as operator:
        operator.wait_for(topic("battery"), lambda each: each.get("setpoint_sequence"))
    compose.processes["stackwatt"].wait_until_ready()
    follow(compose, throw_away)
    assert not Path("volume-of-deploy").exists()
    assert "simulator" not in (SECRETS / "passwords").read_text()


@pytest.mark.long
def test_a_modbus_battery_is_commissioned_with_the_logins_that_compose_gives(compose):
    page = (ROOT / "docs/guides/connect-modbus.md").read_text()
    [lines] = re.findall(r"### With Compose.*?```shell\n(.*?)```", page, re.DOTALL)
    with SunSpec({701: {"W_SF": 1}}) as battery:
        with Path("site/stackwatt.toml").open("a") as settings:
            settings.write(f'[modbus]\nhost = "127.0.0.1"\nport = {battery.port}\n')
        assert "ok    time-out" in follow(compose, lines.splitlines())
        assert "ok    time-out" in follow(compose, blocks(5)[0])
        assert battery.power_kw == 0 < battery.discharged_kwh


def is_setpoint(mode, power_kw):
    return lambda each: each["mode"] == mode and power_kw in (None, each["power_kw"])


@contextmanager
def reporting(client, leaf, **fields):
    def report():
        while not done.wait(0.2):
            client.publish(topic(leaf), {"time": datetime.now(UTC).isoformat()} | fields)

    done, thread = threading.Event(), threading.Thread(target=report)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
