"""A real Prometheus on loopback, running the shipped configuration and rules."""

import contextlib
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import requests

from tests.support.environment import ROOT, free_port, program

SHIPPED = ROOT / "deploy" / "prometheus"


@dataclass
class Prometheus:
    url: str
    process: subprocess.Popen
    log: Path

    def query(self, expression):
        """Each series now, as (labels, value). A bad expression fails the test."""
        reply = requests.get(f"{self.url}/api/v1/query", {"query": expression}, timeout=10)
        assert reply.ok, f"{expression}: {reply.text}"
        found = reply.json()["data"]["result"]
        return [(each["metric"], float(each["value"][1])) for each in found]

    def wait_for(self, expression, timeout_s=40):
        """The first result that is not empty. Prometheus takes 5 s to begin scraping."""
        return self._until(lambda: self.query(expression), expression, timeout_s)

    def value(self, expression):
        """Wait for an expression that has one series."""
        [(_, value)] = self.wait_for(expression)
        return value

    def _is_ready(self):
        with contextlib.suppress(requests.ConnectionError):
            return requests.get(f"{self.url}/-/ready", timeout=10).ok

    def _until(self, look, what, timeout_s):
        deadline = time.monotonic() + timeout_s
        while not (found := look()):
            alive = self.process.poll() is None
            assert alive, f"Prometheus ended:\n{self.log.read_text()}"
            assert time.monotonic() < deadline, f"Prometheus never had: {what}"
            time.sleep(0.1)
        return found


@contextlib.contextmanager
def prometheus(scrape_port):
    """Scrape 127.0.0.1:`scrape_port` every second, as the job `stackwatt`."""
    path, address = program("prometheus"), f"127.0.0.1:{free_port()}"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "prometheus.yml").write_text(_config(scrape_port))
        (folder / "rules.yml").write_bytes((SHIPPED / "rules.yml").read_bytes())
        with (folder / "log").open("w") as log:
            process = subprocess.Popen(
                [
                    path,
                    f"--config.file={folder / 'prometheus.yml'}",
                    f"--storage.tsdb.path={folder / 'data'}",
                    f"--web.listen-address={address}",
                ],
                stdout=log,
                stderr=log,
            )
        try:
            server = Prometheus(f"http://{address}", process, folder / "log")
            server._until(server._is_ready, "a ready server", 40)
            yield server
        finally:
            process.kill()
            process.wait()


def _config(scrape_port):
    shipped = (SHIPPED / "prometheus.yml").read_text()
    assert '"stackwatt:9740"' in shipped
    return shipped.replace("stackwatt:9740", f"127.0.0.1:{scrape_port}").replace(": 15s", ": 1s")
