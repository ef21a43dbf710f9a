"""What differs from one machine to the next: a late network, a second clone, another broker."""

import re
import shutil
import subprocess
from contextlib import chdir
from pathlib import Path

from dotenv import dotenv_values

from tests.deploy.support import DEPLOY, login, set_up, shipped_mosquitto
from tests.deploy.test_access import SITE, north, prepare
from tests.support.environment import ROOT, program
from tests.support.mosquitto import PATIENCE_S, Bystander, Mosquitto, wait_until

LAN_ADDRESS = "192.0.2.10"


def boot_before_the_network(settings):
    """In a network namespace of its own, where the address comes only after Mosquitto's start."""
    Path("late.conf").write_text(f"user root\nlistener 1883 {LAN_ADDRESS}\nallow_anonymous true\n")
    script = f"""
        {program("ip")} link set lo up
        {program("sysctl")} --quiet --load {settings}
        coproc broker {{ exec {program("mosquitto")} -c late.conf 2>&1; }}
        trap "kill $broker_PID" EXIT
        sed -u -n '/Error/ {{p; q1}}; / running$/ q' <&"${{broker[0]}}"
        {program("ip")} address add {LAN_ADDRESS}/32 dev lo
        {program("mosquitto_pub")} -h {LAN_ADDRESS} -t hello -m there -q 1
    """
    command = [program("unshare"), "--map-root-user", "--net", "bash", "-ec", script]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)


def test_a_broker_that_starts_before_its_address_exists_serves_once_it_does():
    Path("default.conf").write_text("net.ipv4.ip_nonlocal_bind = 0\n")
    assert "Cannot assign requested address" in boot_before_the_network("default.conf").stdout
    done = boot_before_the_network(DEPLOY / "sysctl" / "60-stackwatt.conf")
    assert done.returncode == 0, done.stdout + done.stderr


def clone(name):
    folder = Path(name, "deploy")
    folder.mkdir(parents=True)
    shutil.copy(DEPLOY / "compose.yaml", folder)
    return chdir(folder)


def project():
    return dotenv_values(".env").get("COMPOSE_PROJECT_NAME")


def test_two_clones_get_project_names_of_their_own_and_keep_them():
    names = set()
    for name in ("north", "south"):
        with clone(name):
            Path(".env").write_text("PAGE_ADDRESS=127.0.0.2")
            for _ in range(2):
                assert set_up() == 0
                names.add(project())
            assert dotenv_values(".env")["PAGE_ADDRESS"] == "127.0.0.2"
    assert len(names) == 2
    assert all(re.fullmatch(r"[a-z][a-z0-9-]+", name) for name in names)


def test_a_site_that_exists_keeps_the_volume_that_holds_its_ledger(capsys):
    with clone("north"):
        prepare(SITE)
        assert project() is None
    assert "no COMPOSE_PROJECT_NAME" in capsys.readouterr().out


def test_the_guides_bridge_carries_the_sensors_to_home_assistants_broker_and_no_order_back():
    secrets = prepare(SITE + "home_assistant.discovery = true\n")
    guide = (ROOT / "docs/guides/deploy.md").read_text()
    [bridge] = re.findall(r"```text\n(connection .*?)```", guide, re.DOTALL)
    sensor = "homeassistant/sensor/stackwatt_north/cycles/config"
    with (
        shipped_mosquitto(secrets) as ours,
        Bystander(ours.port, login=login(secrets, "daemon")) as daemon,
    ):
        daemon.publish(sensor, "a sensor", retain=True)
        daemon.publish(north("status"), "online", retain=True)
        bridge = bridge.replace(f"{LAN_ADDRESS}:1883", f"127.0.0.1:{ours.port}")
        bridge = bridge.replace("PASSWORD", login(secrets, "home-assistant")[1])
        with (
            Mosquitto(Path.cwd(), f"allow_anonymous true\n{bridge}") as theirs,
            Bystander(theirs.port) as home,
        ):
            wait_until(lambda: home.texts(sensor) and home.texts(north("status")))
            home.publish(north("override"), "pause")
            daemon.publish(north("state"), "a state")
            assert wait_until(lambda: home.texts(north("state"))) == ["a state"]
        assert not daemon.texts(north("override"))
