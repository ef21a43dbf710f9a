"""A stand-in for `docker compose` that runs the services of compose.yaml as local processes.

Commands, variables and secrets are the Compose file's own. Addresses become free loopback ports,
and mounts become the folders behind them. Prometheus and Grafana have tests of their own.
"""

import io
import shlex
import subprocess
from pathlib import Path

import pytest

from tests.deploy.support import compose_config, set_up, shipped_mosquitto
from tests.support.cli import stackwatt
from tests.support.daemon import Process
from tests.support.environment import free_port


class LocalCompose:
    def __init__(self, feeds):
        self.broker = shipped_mosquitto(Path("secrets").absolute())
        self.processes = {}
        self._feeds = feeds
        self._page_port = free_port()
        self._profiles = ["--profile", "demo", "--profile", "tools", "--profile", "modbus"]
        self._config = compose_config(".", *self._profiles)

    def __call__(self, line):
        """Carry out a line of the guide, and return what it printed."""
        if "docker compose" not in line:
            subprocess.run(line, shell=True, check=True)
            return ""
        variables, _, rest = line.partition("docker compose ")
        project, demo = "deploy", False
        words = shlex.split(rest)
        while words[0].startswith("--"):
            option, value, *words = words
            project = value if option == "--project-name" else project
            demo |= (option, value) == ("--profile", "demo")
        match words:
            case ["build"]:
                pass
            case ["run", "--rm", "--user", _, "set-up", *arguments]:
                assert set_up(*arguments) == 0
            case ["run", "--rm", name, *arguments]:
                return self._run(name, arguments, project)
            case ["up", "--detach", *recreate, "mosquitto"]:
                assert recreate in ([], ["--force-recreate"])
                self._start_broker()
            case ["up", "--detach", "bridge"]:
                self._start("bridge", project)
            case ["up", "--detach"]:
                environment = dict(each.split("=") for each in variables.split())
                self._config = compose_config(".", *self._profiles, environment=environment)
                self._start_broker()
                for name in ["stackwatt", "simulator"] if demo else ["stackwatt"]:
                    self._start(name, project)
            case ["logs", name]:
                return self.processes[name].log
            case ["down", "--volumes"]:
                self.close()
            case _:
                pytest.fail(f"the stand-in does not know: {line}")
        return ""

    def close(self):
        while self.processes:
            self.processes.popitem()[1].kill()
        self.broker.stop()
        self.broker.process = None

    def _start_broker(self):
        if not self.broker.process:
            self.broker.start()

    def _start(self, name, project):
        if name in self.processes:
            assert self.processes[name].terminate() == 0
        self.processes[name] = Process(
            *self._config["services"][name]["command"].split(),
            "--config",
            "site/stackwatt.toml",
            url=f"http://127.0.0.1:{self._page_port}",
            environment=self._environment(name, project),
        )

    def _run(self, name, arguments, project):
        _, *entry = self._config["services"][name].get("entrypoint", ["stackwatt"])
        with pytest.MonkeyPatch.context() as patch:
            for variable, value in self._environment(name, project).items():
                patch.setenv(variable, value)
            patch.setattr("sys.stdin", io.StringIO("yes\n"))
            result = stackwatt(*entry, *arguments, "--config", "site/stackwatt.toml")
        assert result.code == 0, result.out + result.err
        return result.out

    def _environment(self, name, project):
        service = self._config["services"][name]
        mounts = {
            f"/run/secrets/{each['source']}": self._config["secrets"][each["source"]]["file"]
            for each in service["secrets"]
        }
        return {
            **{key: mounts.get(value, value) for key, value in service["environment"].items()},
            **self._feeds.environment,
            "STACKWATT_DATA_DIR": str(Path(f"volume-of-{project}").absolute()),
            "STACKWATT_HTTP__PORT": str(self._page_port),
            "STACKWATT_MQTT__HOST": "127.0.0.1",
            "STACKWATT_MQTT__PORT": str(self.broker.port),
        }
