"""The Dockerfile, the pins, the Compose file and the systemd unit."""

import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import requires
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.deploy.support import DEPLOY, compose_config, set_up
from tests.support.environment import ROOT, program


def test_hadolint_has_nothing_to_say():
    hadolint = Path(sys.executable).with_name("hadolint")
    done = subprocess.run([hadolint, ROOT / "Dockerfile"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "")


def test_the_pins_are_exactly_what_the_package_needs():
    lines = (ROOT / "requirements.txt").read_text().splitlines()
    pairs = [line.split("==") for line in lines if not line.startswith("#")]
    pins = {canonicalize_name(name): version for name, version in pairs}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    waiting, needed = list(map(Requirement, project["dependencies"])), set()
    while waiting:
        wanted = waiting.pop()
        name = canonicalize_name(wanted.name)
        assert name in pins, f"{name} has no pin"
        assert pins[name] in wanted.specifier, wanted
        needed.add(name)
        waiting += [
            each
            for each in map(Requirement, requires(name) or [])
            if not each.marker
            or any(each.marker.evaluate({"extra": x}) for x in {"", *wanted.extras})
        ]
    assert needed == set(pins)


@pytest.mark.parametrize(
    ("library", "fails", "works"), [("urllib3", "2.1.0", "2.2.0"), ("defusedxml", "0.7.0", "0.7.1")]
)
def test_a_version_that_the_feeds_fail_on_cannot_be_installed(library, fails, works):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    [bound] = [each for each in map(Requirement, project["dependencies"]) if each.name == library]
    assert list(bound.specifier.filter([fails, works])) == [works]


def test_compose_is_confined_watches_only_and_mounts_what_the_set_up_makes(tmp_path):
    for name in ("mosquitto", "prometheus", "grafana"):
        (tmp_path / name).symlink_to(DEPLOY / name)
    shutil.copy(DEPLOY / "compose.yaml", tmp_path)
    assert set_up() == 0
    settings = Path("site/stackwatt.toml")
    bidding = settings.read_text().replace('strategy = "adaptive"', 'strategy = "bid"', 1)
    settings.write_text(bidding + '[modbus]\nhost = "192.0.2.20"\n')
    assert set_up("--demo") == 0
    config = compose_config(tmp_path, *(f"--profile={p}" for p in ("demo", "tools", "modbus")))
    services = config["services"]
    assert services["stackwatt"]["command"] == "run --read-only"
    assert services["position"]["environment"]["STACKWATT_MQTT__USERNAME"] == "trader"
    assert {name for name, each in services.items() if "profiles" not in each} == {
        "stackwatt",
        "mosquitto",
        "prometheus",
        "grafana",
    }
    assert all(Path(secret["file"]).is_file() for secret in config["secrets"].values())
    for name, service in services.items():
        assert (service["read_only"], service["cap_drop"]) == (True, ["ALL"]), name
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", [])), name
        mounted = {f"/run/secrets/{each['source']}" for each in service.get("secrets", [])}
        for key, value in service.get("environment", {}).items():
            assert value in mounted or not ("PASSWORD" in key or key.endswith("_FILE")), key
        for volume in service.get("volumes", []):
            source = volume["source"] if isinstance(volume, dict) else volume.split(":")[0]
            assert source in config["volumes"] or Path(source).is_dir(), source


def test_asking_for_one_port_opens_only_that_one(tmp_path):
    shutil.copy(DEPLOY / "compose.yaml", tmp_path)
    Path(".env").write_text("MQTT_ADDRESS=192.0.2.10\n")
    services = compose_config(tmp_path)["services"].values()
    ports = [port for service in services for port in service.get("ports", [])]
    assert [port for port in ports if "127.0.0.1" not in port] == ["192.0.2.10:1883:1883/tcp"]


@pytest.mark.parametrize("name", ["stackwatt.service", "stackwatt-bridge.service"])
def test_systemd_accepts_the_unit_and_rates_it_well_confined(name):
    shipped = (DEPLOY / "systemd" / name).read_text()
    unit = Path(name).absolute()
    unit.write_text(shipped.replace("/opt/stackwatt/bin", str(Path(sys.executable).parent)))
    analyze = program("systemd-analyze")
    done = subprocess.run([analyze, "verify", unit], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    # An unknown key is only a warning.
    assert unit.name not in done.stderr
    rating = [analyze, "security", "--offline=true", "--threshold=20", unit]
    assert subprocess.run(rating, capture_output=True).returncode == 0
