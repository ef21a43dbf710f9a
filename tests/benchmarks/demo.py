"""`stackwatt demo --speed max` from start to exit, against the baseline."""

import json
import subprocess
import tempfile
import time
from datetime import datetime, timedelta

from tests.benchmarks import baseline
from tests.benchmarks.row import Row, require_agreement
from tests.support.cli import STACKWATT

_DAYS = 3


def rows():
    day_s = min(_seconds() for _ in range(3)) / _DAYS
    yield Row(
        work=f"`stackwatt demo --speed max`, for each of {_DAYS} days",
        measured=f"{day_s:.2f} s, {day_s / baseline.seconds():.2f} baselines",
        target="at most 1",
        met=day_s <= baseline.seconds(),
    )


def _seconds():
    flags = ["--speed", "max", "--days", str(_DAYS), "--port", "0", "--format", "json"]
    # In an empty folder, where no settings file changes the site.
    with tempfile.TemporaryDirectory() as folder:
        start_s = time.perf_counter()
        done = subprocess.run(
            [*STACKWATT, "demo", *flags], cwd=folder, check=True, capture_output=True
        )
        seconds = time.perf_counter() - start_s
    result = json.loads(done.stdout)
    span = datetime.fromisoformat(result["end"]) - datetime.fromisoformat(result["start"])
    require_agreement("The days that the demo booked", span / timedelta(days=1), _DAYS, within=0)
    require_agreement("The demo's failed solves", result["solve_failures"], 0, within=0)
    return seconds
