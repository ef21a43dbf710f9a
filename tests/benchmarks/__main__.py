"""Run `python -m tests.benchmarks [NAME ...]`.

To add a benchmark, write a module whose `rows()` yields `Row`s, and name it in `BENCHMARKS`.
"""

import argparse
import importlib
import sys

import pytest

BENCHMARKS = (
    "baseline",
    "daily_lp",
    "adaptive",
    "market",
    "studies",
    "commands",
    "daemon",
    "demo",
    "page",
    "start",
)
_VERDICT = {True: "met", False: "MISSED", None: ""}


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}")
    names = parser.parse_args().names or BENCHMARKS
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"no benchmark is called {', '.join(sorted(unknown))}")

    print("| Work | Measured | Target | |\n|---|---|---|---|")
    for name in names:
        try:
            for row in importlib.import_module(f"tests.benchmarks.{name}").rows():
                cells = (row.work, row.measured, row.target, _VERDICT[row.met])
                print(f"| {' | '.join(cells)} |", flush=True)
        except pytest.skip.Exception as reason:
            print(f"{name} was not run: {reason}", file=sys.stderr)


main()
