"""The studies that people wait for, as whole commands on the reference year, from start to exit."""

import subprocess
import tempfile
import time
from pathlib import Path

import pandas as pd

from tests.benchmarks import baseline
from tests.benchmarks.row import Row
from tests.support.cli import STACKWATT
from tests.support.environment import shared

FLAT, DYNAMIC = "--tariff=flat:0.4:0", "--tariff=dynamic:export"
FILES = ("prices", "demand", "generation", "demand_forecast", "generation_forecast")
CHARGES = "--grid-contract-eur-per-kw-year=45.6 --grid-peak-eur-per-kw-month=5.94"
COMMANDS = [
    ("`size`, flat tariff", f"size {FLAT}", 1),
    ("`size`, dynamic tariff", f"size {DYNAMIC}", 2),
    ("The same on quarter-hours", f"size {DYNAMIC} --slot-minutes=15", 5),
    ("`size --co-size wind`, dynamic", f"size {DYNAMIC} --co-size=wind", 7),
    ("`size --pooled`, flat", f"size {FLAT} --pooled", 6),
    ("`size --pooled`, dynamic", f"size {DYNAMIC} --pooled", 6),
    ("`compare --study connection`", f"compare --study=connection {CHARGES}", 6),
    ("A year of `bid` with 24 plans", "backtest market --strategy=bid --bid-plans=24", 6),
]


def rows():
    baseline_s = baseline.seconds()
    with tempfile.TemporaryDirectory() as folder:
        for work, command, most in COMMANDS:
            files = {
                name: shared(f"reference-year/{name}.csv")
                for name in (FILES if command.startswith("size") else FILES[:1])
            }
            if "--slot-minutes=15" in command:
                files = {name: _in_quarters(path, Path(folder)) for name, path in files.items()}
            flags = [f"--{name.replace('_', '-')}={path}" for name, path in files.items()]
            start_s = time.monotonic()
            subprocess.run(
                [*STACKWATT, *command.split(), *flags], cwd=folder, check=True, capture_output=True
            )
            seconds = time.monotonic() - start_s
            yield Row(
                work=work,
                measured=f"{seconds:.1f} s, {seconds / baseline_s:.2f} baselines",
                target=f"at most {most}",
                met=seconds <= most * baseline_s,
            )


def _in_quarters(path, folder):
    """Each half-hour held for two."""
    halves = pd.read_csv(path, index_col=0, parse_dates=True)
    quarters = pd.concat([halves, halves.shift(freq="15min")]).sort_index()
    quarters.to_csv(folder / path.name)
    return folder / path.name
