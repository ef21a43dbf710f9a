import gzip

import pytest

from adapters.files.hints import Hints, PowerUnit
from adapters.files.homes import read_homes
from tests.adapters.files.support import AMSTERDAM, lines, unix, write

HOURS = [f"2023-06-01T0{hour}:00Z" for hour in range(4)]
NET_KW = {"Smit": [1, 2, 3, 4], "=Solar Street 2": [None, 5, None, 7], "Vos": [8, -9, None, None]}


def homes(content, unit=None):
    found = read_homes(write(content), Hints(zone=AMSTERDAM), unit).net_kw
    return {name: [series.at(unix(hour)) for hour in HOURS] for name, series in found.items()}


def test_a_column_for_each_home_keeps_its_gaps_and_leaves_out_the_total():
    cells = [
        ",".join(str(v or "") for v in (*row, 99)) for row in zip(*NET_KW.values(), strict=True)
    ]
    assert homes(lines(",".join(f"{name} (kW)" for name in [*NET_KW, "Total"]), cells)) == NET_KW


@pytest.mark.parametrize("label", ["household", "wie"])
def test_a_row_for_each_home_and_time_gives_the_same(label):
    rows = [
        f"{hour},{name},{values[n]}"
        for name, values in NET_KW.items()
        for n, hour in enumerate(HOURS)
        if values[n]
    ]
    assert homes([f"time,{label},kW", *rows]) == NET_KW


def test_a_homes_exports_are_taken_off_its_imports():
    wide = lines("Smit import,Smit export,Windhorst", ["2,0,1", "0,3,1", "1,1,1", "4,0,1"])
    assert homes(wide, PowerUnit.KW) == {"Smit": [2, -3, 0, 4], "Windhorst": [1] * 4}
    rows = [f"{hour},{name},{n},1" for n, hour in enumerate(HOURS) for name in ("a", "b")]
    right = {name: [-1, 0, 1, 2] for name in "ab"}
    assert homes(["time,home,Afname kW,Injectie kW", *rows]) == right


def test_a_home_that_takes_over_from_another_is_apart_from_it():
    rows = [f"{hour},{name},1" for hour, name in zip(HOURS, "aabb", strict=True)]
    assert homes(["time,home,kW", *rows]) == {"a": [1, 1, None, None], "b": [None, None, 1, 1]}


def test_a_gzipped_table_is_unpacked():
    packed = gzip.compress("\n".join(lines("home_1,home_2", ["1,2"] * 4)).encode())
    assert homes(packed, PowerUnit.KW) == {"home_1": [1] * 4, "home_2": [2] * 4}
