"""`python -m tests.simulation --seed N --days D` runs the simulation, or replays a failure."""

import argparse
import json
import logging
import sys
import tempfile
import time
from pathlib import Path

from tests.simulation.run import FAULTS_PER_DAY, LIES_PER_DAY, Simulation


def progress(outcome, day):
    if day % 10 == 0:
        print(f"Day {day}: {outcome.faults.total()} faults", *outcome.memory[-1:], file=sys.stderr)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--days", type=int, default=2)
parser.add_argument("--faults-per-day", type=int, default=FAULTS_PER_DAY)
parser.add_argument("--lies-per-day", type=int, default=LIES_PER_DAY)
parser.add_argument("--log", action="store_true", help="show the daemon's log")
flags = vars(parser.parse_args())
logging.basicConfig(level=logging.INFO if flags.pop("log") else logging.CRITICAL)
with tempfile.TemporaryDirectory() as folder:
    outcome = Simulation(Path(folder), **flags).run(progress)
totals = {
    "faults_in_all": outcome.faults.total(),
    "lies_in_all": outcome.lies.total(),
    "cpu_s": round(time.process_time()),
}
print(json.dumps(vars(outcome) | totals))
