"""The shipped deployment files, put to work without a container engine."""

import runpy
import subprocess

import yaml

from tests.support.environment import ROOT, program
from tests.support.mosquitto import Mosquitto

DEPLOY = ROOT / "deploy"
_SCRIPT = runpy.run_path(str(DEPLOY / "set_up.py"))


def set_up(*arguments):
    return _SCRIPT["main"]([str(each) for each in arguments])


def login(secrets, name, prefix=""):
    return prefix + name, (secrets / "logins" / name).read_text().strip()


def shipped_mosquitto(secrets):
    """The shipped configuration, but for its port and the folder of its two files."""
    text = (DEPLOY / "mosquitto" / "mosquitto.conf").read_text()
    assert text.count("\nlistener 1883\n") == 1
    text = text.replace("\nlistener 1883\n", "\n").replace("/etc/mosquitto/stackwatt", str(secrets))
    return Mosquitto(secrets.parent, text)


def compose_config(folder, *options, environment=None):
    """compose.yaml as Compose understands it, with its variables filled in."""
    done = subprocess.run(
        [program("docker-compose"), *options, "config"],
        cwd=folder,
        env=environment or {},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return yaml.safe_load(done.stdout)
