"""The released names, pinned. A line of names.txt may be added, and never changed or removed."""

from pathlib import Path

import pytest

from tests.contract import surface

PINNED = Path(__file__).with_name("names.txt").read_text().splitlines()
PARTS = {
    surface.commands: ("flag",),
    surface.settings: ("setting", "strategy"),
    surface.outputs: ("json", "csv"),
    surface.mqtt: ("mqtt in", "mqtt out"),
    surface.http: ("metric", "alert", "route"),
}


@pytest.mark.parametrize("part", PARTS, ids=lambda part: part.__name__)
def test_no_released_name_is_gone_and_each_new_one_is_pinned(part):
    pinned = {line for line in PINNED if line.split(":")[0] in PARTS[part]}
    present = set(part())
    assert sorted(pinned - present) == [], "these were released, and programs rely on them"
    assert sorted(present - pinned) == [], "these are new: name them for good, then pin them"
