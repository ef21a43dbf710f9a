"""The demo on files that hold one real day, however long that day is."""

from pathlib import Path

import pytest

from tests.support.cli import stackwatt
from tests.support.environment import shared


@pytest.mark.long
@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2023-03-25T23:00:00Z", "2023-03-26T22:00:00Z"),
        ("2023-07-01T22:00:00Z", "2023-07-02T22:00:00Z"),
        ("2023-10-28T22:00:00Z", "2023-10-29T23:00:00Z"),
    ],
)
def test_it_runs_to_the_last_slot(start, end):
    flags = []
    for name in ("prices", "demand", "generation"):
        head, *rows = shared(f"reference-year/{name}.csv").read_text().splitlines()
        Path(f"{name}.csv").write_text("\n".join([head, *(r for r in rows if start <= r < end)]))
        flags += [f"--{name}", f"{name}.csv"]
    result = stackwatt("demo", "--speed", "max", "--port", 0, "--format", "json", *flags)
    assert (result.json["end"], result.json["solve_failures"]) == (end, 0)
    assert result.json["cycles"] > 1
    assert "Traceback" not in result.err
