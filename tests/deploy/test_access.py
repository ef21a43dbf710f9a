"""The set-up script's logins and rules, on a real Mosquitto with the shipped configuration."""

import queue
import stat
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from adapters.mqtt.connection import Connection
from adapters.settings.connections import MqttSettings
from tests.deploy.support import login, set_up, shipped_mosquitto
from tests.support.mosquitto import PATIENCE_S, Bystander, wait_until

SITE = 'site = "north"\nbattery = {capacity_kwh = 7500, power_kw = 3750}\nmarket.zone = "NL"\n'
MAPPED = """
controller.has_own_timeout = true
controller.setpoint.topic = "plc/set"
controller.telemetry = {soc_percent.topic = "plc/soc", power_kw.topic = "plc/all"}
home_assistant.discovery = true
"""


def community(name, more=""):
    return (
        f'[communities."{name}"]\ncapacity_kwh = 100\nannual_demand_mwh = 840\n'
        f'tariff = {{ kind = "flat", buy_eur_per_kwh = 0.40, sell_eur_per_kwh = 0.0 }}\n{more}\n'
    )


def prepare(settings, *options, code=0):
    Path("site").mkdir(exist_ok=True)
    Path("site/stackwatt.toml").write_text(settings)
    assert set_up(*options) == code
    return Path("secrets").absolute()


def north(leaf):
    return f"stackwatt/north/{leaf}"


def who_can(secrets, logins, topics):
    """Every login subscribes to all and publishes on every topic. By topic: writers, readers."""
    refusals = {}
    with shipped_mosquitto(secrets) as broker, ExitStack() as stack:
        clients = {
            each[0]: stack.enter_context(Bystander(broker.port, login=each)) for each in logins
        }
        for name, bystander in clients.items():
            answers = queue.SimpleQueue()
            bystander.client.on_publish = lambda *given, put=answers.put: put(given[3].is_failure)
            for topic in topics:
                bystander.client.publish(topic, name, 1)
            refusals[name] = {topic for topic in topics if answers.get(timeout=PATIENCE_S)}
        # The broker answers a client in order, so this comes after all that it was sent.
        for bystander in clients.values():
            bystander.publish("the/end", "")
    found = {}
    for topic in topics:
        writers = {name for name in clients if topic not in refusals[name]}
        readers = {name for name in clients if clients[name].texts(topic)}
        assert all(set(clients[name].texts(topic)) == writers for name in readers), topic
        found[topic] = writers, readers
    return found


def admits(broker, username=None, password=None):
    settings = MqttSettings(
        host="127.0.0.1", port=broker.port, username=username, password=password
    )
    problems = []
    with closing(Connection(settings, "test", on_change=problems.append)) as connection:
        connection.start()
        problem = wait_until(lambda: problems)[0]
    assert problem is None or "refused the login" in problem
    return problem is None


def everyone(secrets):
    names = [line.split(":")[0] for line in (secrets / "passwords").read_text().splitlines()]
    return [login(secrets, name) for name in names]


NOBODY = (set(), set())


def test_each_topic_has_one_writer_and_reaches_only_those_who_need_it():
    secrets = prepare(SITE + community("polder") + community("dune"))
    rules = {
        north("setpoint"): ({"daemon"}, {"controller", "daemon", "operator"}),
        north("status"): ({"daemon"}, {"controller", "daemon", "operator"}),
        north("schedule"): ({"daemon"}, {"operator"}),
        north("battery"): ({"controller"}, {"daemon", "operator"}),
        north("override"): ({"operator"}, {"daemon", "operator"}),
        north("override/state"): ({"daemon"}, {"operator"}),
        north("community/polder/meter"): ({"community-polder"}, {"daemon", "operator"}),
        north("community/dune/meter"): ({"community-dune"}, {"daemon", "operator"}),
        north("community/polder/schedule"): ({"daemon"}, {"community-polder", "operator"}),
        north("community/dune/schedule"): ({"daemon"}, {"community-dune", "operator"}),
        north("community/other/meter"): NOBODY,
        north("state"): NOBODY,
        "stackwatt/south/setpoint": NOBODY,
        "homeassistant/sensor/stackwatt_north/cycles/config": NOBODY,
    }
    assert who_can(secrets, everyone(secrets), rules) == rules


def test_mapped_topics_and_discovery_get_rules_and_a_shared_topic_stays_the_controllers():
    secrets = prepare(
        SITE
        + MAPPED
        + community("polder", 'meter.net_kw.topic = "meters/polder"')
        + community("dune", 'meter.net_kw.topic = "plc/all"')
    )
    rules = {
        "plc/set": ({"daemon"}, {"controller", "operator"}),
        "plc/soc": ({"controller"}, {"daemon", "operator"}),
        "plc/all": ({"controller"}, {"daemon", "operator"}),
        "meters/polder": ({"community-polder"}, {"daemon", "operator"}),
        north("battery"): NOBODY,
        north("state"): ({"daemon"}, {"home-assistant", "operator"}),
        north("status"): ({"daemon"}, {"controller", "daemon", "home-assistant", "operator"}),
        north("override"): ({"operator"}, {"daemon", "operator"}),
        "homeassistant/sensor/stackwatt_north/cycles/config": ({"daemon"}, {"home-assistant"}),
        "homeassistant/status": ({"home-assistant"}, set()),
        "homeassistant/switch/door/config": NOBODY,
    }
    assert who_can(secrets, everyone(secrets), rules) == rules


def test_the_bridge_takes_the_controllers_place_with_a_login_of_its_own():
    secrets = prepare(SITE + 'modbus.host = "192.0.2.20"\n')
    rules = {
        north("setpoint"): ({"daemon"}, {"bridge", "daemon", "operator"}),
        north("battery"): ({"bridge"}, {"daemon", "operator"}),
        north("override"): ({"operator"}, {"daemon", "operator"}),
    }
    assert who_can(secrets, everyone(secrets), rules) == rules


def test_a_trader_reads_bids_and_sends_positions_and_nothing_else():
    secrets = prepare(SITE + 'market.strategy = "bid"\n' + community("polder"))
    rules = {
        north("bid"): ({"daemon"}, {"daemon", "operator", "trader"}),
        north("position"): ({"trader"}, {"daemon", "operator"}),
        north("position/state"): ({"daemon"}, {"operator", "trader"}),
        north("override"): ({"operator"}, {"daemon", "operator"}),
        north("schedule"): ({"daemon"}, {"operator"}),
    }
    assert who_can(secrets, everyone(secrets), rules) == rules


def test_an_odd_name_gets_a_login_and_rules_of_its_own():
    name, odd = "Één: a %u b", "community-Één%3A a %25u b"
    secrets = prepare(SITE + community(name) + community("Één"))
    rules = {
        north(f"community/{name}/meter"): ({odd}, {"daemon", "operator"}),
        north(f"community/{name}/schedule"): ({"daemon"}, {odd, "operator"}),
    }
    assert who_can(secrets, everyone(secrets), rules) == rules


def test_two_sites_on_one_broker_cannot_touch_each_other():
    logins, fleet = [], Path("fleet").absolute()
    for site in ("north", "south"):
        prepare(SITE.replace("north", site), "--secrets", site, "--login-prefix", f"{site}-")
        logins += [login(Path(site), name, f"{site}-") for name in ("daemon", "controller")]
    fleet.mkdir()
    for name in ("passwords", "acl"):
        (fleet / name).write_text(Path("north", name).read_text() + Path("south", name).read_text())
    rules = {
        f"stackwatt/{site}/setpoint": ({f"{site}-daemon"}, {f"{site}-daemon", f"{site}-controller"})
        for site in ("north", "south")
    }
    assert who_can(fleet, logins, rules) == rules


def test_nobody_gets_in_without_their_own_password():
    secrets = prepare(SITE)
    with shipped_mosquitto(secrets) as broker:
        assert admits(broker, *login(secrets, "daemon"))
        assert not admits(broker)
        assert not admits(broker, "daemon")
        assert not admits(broker, "daemon", login(secrets, "controller")[1])


def test_a_rehearsal_bars_the_real_devices_and_afterwards_the_simulator():
    settings = SITE + community("polder")
    secrets = prepare(settings)
    devices = [login(secrets, "controller"), login(secrets, "community-polder")]
    simulator = login(prepare(settings, "--demo"), "simulator")
    rules = {
        north("setpoint"): ({"daemon"}, {"simulator", "daemon", "operator"}),
        north("battery"): ({"simulator"}, {"daemon", "operator"}),
        north("community/polder/meter"): ({"simulator"}, {"daemon", "operator"}),
        north("override"): ({"operator"}, {"daemon", "operator"}),
    }
    assert who_can(secrets, everyone(secrets), rules) == rules
    with shipped_mosquitto(secrets) as broker:
        assert not any(admits(broker, *each) for each in devices)
    with shipped_mosquitto(prepare(settings)) as broker:
        assert all(admits(broker, *each) for each in devices)
        assert not admits(broker, *simulator)


def test_running_it_again_keeps_passwords_and_revokes_a_community_that_left():
    secrets = prepare(SITE + community("polder"))
    *staying, leaving = everyone(secrets)
    grafana = (secrets / "grafana").read_text()
    (secrets / "entsoe-token").write_text("mine")
    with shipped_mosquitto(prepare(SITE + community("dune"))) as broker:
        assert all(admits(broker, *each) for each in [*staying, login(secrets, "community-dune")])
        assert not admits(broker, *leaving)
    assert (secrets / "grafana").read_text() == grafana
    assert (secrets / "entsoe-token").read_text() == "mine"
    assert (secrets / "revoked" / "community-polder").read_text().strip() == leaving[1]
    assert login(prepare(SITE + community("polder")), "community-polder") != leaving


def test_passwords_are_long_unique_private_and_never_printed(capsys):
    passwords = []
    for folder in (Path("one"), Path("two")):
        assert set_up("--secrets", folder) == 0
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700
        passwords += [password for _, password in everyone(folder)]
        passwords.append((folder / "grafana").read_text().strip())
    assert len(set(passwords)) == len(passwords) == 10
    shown = "".join(capsys.readouterr()) + Path("one/passwords").read_text()
    assert all(len(password) >= 32 and password not in shown for password in passwords)


@pytest.mark.parametrize(
    ("settings", "options", "cause"),
    [
        (SITE + "slot_minuts = 15", [], "slot_minutes"),
        (SITE + community("a\\nuser daemon"), [], "printable"),
        (SITE + community("a", f'meter.net_kw.topic = "{north("setpoint")}"'), [], "two writers"),
        (SITE + community("a", f'meter.net_kw.topic = "{north("override")}"'), [], "two writers"),
        (SITE + MAPPED, ["--demo"], "own topics"),
        (SITE, ["--login-prefix", "a:b"], "--login-prefix"),
        (SITE, ["--config", "typo.toml"], "typo.toml does not exist"),
        (SITE, ["--secrets", "site"], "holds other files"),
    ],
)
def test_a_slip_is_refused_and_changes_nothing(settings, options, cause, capsys):
    secrets = prepare(SITE + community("polder"))
    before = {path: path.read_bytes() for path in secrets.rglob("*") if path.is_file()}
    prepare(settings, *options, code=2)
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in secrets.rglob("*") if path.is_file()} == before


def test_a_folder_that_cannot_be_made_is_named(capsys):
    prepare(SITE, "--secrets", "site/stackwatt.toml/secrets", code=1)
    assert "cannot write site/stackwatt.toml/secrets" in capsys.readouterr().err
