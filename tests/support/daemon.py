"""`stackwatt run` and other long-running commands as real processes."""

import json
import os
import signal
import subprocess
import threading
import time
import urllib.error
import urllib.request
from datetime import datetime
from pathlib import Path

from adapters.mqtt.outgoing import instant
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


class FakedClock:
    """A clock for other processes, through libfaketime, that runs on and can be set."""

    def __init__(self, folder, now_s, *, monotonic_too=False):
        self._file = Path(folder) / "faketime"
        self.set(now_s)
        # The `faketime` command itself would stand between the test and the process's signals.
        probe = [program("faketime"), "-m", "-f", "+0", "printenv", "LD_PRELOAD"]
        self.environment = {
            "LD_PRELOAD": subprocess.check_output(probe, text=True).strip(),
            "FAKETIME_TIMESTAMP_FILE": str(self._file),
            "FAKETIME_NO_CACHE": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "0" if monotonic_too else "1",
        }

    def __call__(self):
        return time.time() + self._offset_s

    def set(self, now_s):
        self._offset_s = round(now_s - time.time())
        draft = self._file.with_suffix(".new")
        draft.write_text(f"{self._offset_s:+d}\n")
        draft.replace(self._file)


class Reporter:
    """Publishes the battery's telemetry a few times a second, with `fields` as they then are."""

    def __init__(self, bystander, clock=time.time, **fields):
        self.fields = {"soc_percent": 50, "power_kw": 0} | fields
        self.silent = False
        self._bystander, self._clock = bystander, clock
        self._stopping = threading.Event()

    def __enter__(self):
        self._thread = threading.Thread(target=self._report, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._thread.join()

    def _report(self):
        while not self._stopping.wait(0.2):
            if not self.silent:
                reading = {"time": instant(self._clock())} | self.fields
                self._bystander.client.publish(topic("battery"), json.dumps(reading))


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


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
        lines = [
            line for line in self.get("/metrics")[1].splitlines() if line.startswith(name + "{")
        ]
        values = [float(line.split()[-1]) for line in lines if all(x in line for x in labels)]
        return sum(values) if values else None

    def wait_until_ready(self):
        wait_until(lambda: self.get("/readyz")[0] == 200, "the daemon to be ready")
