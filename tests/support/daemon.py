"""`stackwatt run` and other long-running commands as real processes."""

import json
import os
import signal
import subprocess
import urllib.error
import urllib.request
from pathlib import Path

from tests.support.cli import STACKWATT
from tests.support.environment import ROOT, free_port, program
from tests.support.mosquitto import PATIENCE_S, wait_until

SITE = "north"
POLDER = """
[communities.polder]
capacity_kwh = 280
rent_eur_per_kwh_year = 45
annual_demand_mwh = 840
latitude = 52.93
longitude = 4.78
tariff = { kind = "flat", buy_eur_per_kwh = 0.40, sell_eur_per_kwh = 0.0 }
wind = { rated_kw = 330, hub_height_m = 50 }
"""


def topic(leaf):
    return f"stackwatt/{SITE}/{leaf}"


def write_settings(folder, broker, feeds, *, top="", battery="", market="", mqtt="", more=POLDER):
    """Settings that point only at loopback. Returns the file and the page's address."""
    port, path = free_port(), Path(folder) / "stackwatt.toml"
    path.parent.mkdir(exist_ok=True)
    path.write_text(
        f'site = "{SITE}"\n{top}\n'
        f"[battery]\ncapacity_kwh = 7500\npower_kw = 3750\n{battery}\n"
        f'[market]\nzone = "NL"\n{market}\n'
        f'[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\n{mqtt}\n'
        f"[http]\nport = {port}\n{more}\n{feeds.toml}"
    )
    return path, f"http://127.0.0.1:{port}"


def faked_clock(specification):
    """Variables for libfaketime, such as `+3600` (seconds) or `+0 x10`.

    The `faketime` command itself would stand between the test and the process's signals.
    """
    found = subprocess.run(
        [program("faketime"), "-m", "-f", "+0", "printenv", "LD_PRELOAD"],
        capture_output=True,
        text=True,
        check=True,
    )
    return {
        "LD_PRELOAD": found.stdout.strip(),
        "FAKETIME": specification,
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        "FAKETIME_FORCE_MONOTONIC_FIX": "0",
    }


class Process:
    def __init__(self, *arguments, url=None, environment=None):
        self.url = url
        self._log = Path(f"process-{free_port()}.log").absolute()
        variables = os.environ | {"PYTHONPATH": str(ROOT)} | (environment or {})
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*STACKWATT, *map(str, arguments)], stdout=log, stderr=log, env=variables
            )

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self.kill()
        if failure:
            print(self.log)

    @property
    def log(self):
        return self._log.read_text()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def terminate(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(PATIENCE_S)

    def wait_for_log(self, text):
        wait_until(lambda: text in self.log, f"{text!r} in the log")

    def get(self, path):
        """The status and the body; None and nothing while it is not listening."""
        try:
            with urllib.request.urlopen(self.url + path, timeout=PATIENCE_S) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            assert self.process.poll() is None, self.log
            return None, ""

    def json(self, path):
        return json.loads(self.get(path)[1])

    def metric(self, name, *labels):
        """The sum of the samples that hold all the labels, such as `reason="old"`; else None."""
        lines = [line for line in self.get("/metrics")[1].splitlines() if line.startswith(name + "{")]
        values = [float(line.split()[-1]) for line in lines if all(x in line for x in labels)]
        return sum(values) if values else None

    def wait_until_ready(self):
        wait_until(lambda: self.get("/readyz")[0] == 200, "the daemon to be ready")
