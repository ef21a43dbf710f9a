"""`stackwatt --help` against importing pandas."""

import subprocess
import sys
import time

from tests.benchmarks.row import Row
from tests.support.cli import STACKWATT


def rows():
    help_s, pandas_s = (
        _best_s([*STACKWATT, "--help"]),
        _best_s([sys.executable, "-c", "import pandas"]),
    )
    yield Row(
        work="`stackwatt --help`",
        measured=f"{help_s:.2f} s, {help_s / pandas_s:.2f} of importing pandas",
        target="under 1",
        met=help_s < pandas_s,
    )


def _best_s(command):
    times_s = []
    for _ in range(5):
        start_s = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        times_s.append(time.perf_counter() - start_s)
    return min(times_s)
