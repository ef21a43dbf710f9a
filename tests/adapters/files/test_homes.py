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


@pytest.mark.parametrize(
    "names",
    [
        ["Flat A", "Flat C", "Flat W", "C"],
        ["Mill Lane 12c", "Mill Ct", "Smith C.", "W. Bos"],
        ["High Street 1", "Low Street 1", "Day Centre", "Night Centre"],
    ],
)
def test_a_home_whose_name_sounds_like_a_unit_or_a_tariff_stays_itself(names):
    right = {name: [kw] * 4 for kw, name in enumerate(names, 1)}
    assert homes(lines(",".join(f"{name} (kWh)" for name in names), ["1,2,3,4"] * 4)) == right
    rows = [f"{hour},{name},{right[name][0]}" for hour in HOURS for name in names]
    assert homes(["time,home,kWh", *rows]) == right


@pytest.mark.parametrize("price", ["Price c (kWh)", "spot_c_kwh", "ct_kwh", "x (c/kWh)"])
def test_a_price_is_no_home(price):
    assert list(homes(lines(f"a (kWh),b (kWh),{price}", ["1,2,3"] * 4))) == ["a", "b"]


def test_a_homes_tariffs_are_added_up_and_the_account_says_so():
    path = write(lines("Smit day,Smit night,T1 Vos,T2 Vos", ["1,2,3,4"] * 4))
    found = read_homes(path, Hints(zone=AMSTERDAM), PowerUnit.KW)
    assert {name: each.values[0] for name, each in found.net_kw.items()} == {"Smit": 3, "Vos": 7}
    assert "'Smit' of 'Smit day'" in found.account


def test_the_list_of_members_keeps_a_home_that_would_be_left_out_or_joined():
    names = ["Gas Street 4", "Flat High", "Flat Low"]
    path = write(lines(",".join(f"{name} (kWh)" for name in names), ["1,2,3"] * 4))
    [warning] = read_homes(path, Hints(zone=AMSTERDAM), None).warnings
    assert "'Gas Street 4 (kWh)'. If one is a home, list it in --members" in warning
    found = read_homes(path, Hints(zone=AMSTERDAM), None, names)
    assert (list(found.net_kw), found.warnings) == (names, ())


@pytest.mark.parametrize("form", ["{} (K Wh)", "{} [kWh]", "{}_kWh", "kWh {}"])
def test_a_unit_leaves_the_name_however_it_is_written(form):
    names = ["Flat C", "Smit (east)"]
    assert list(homes(lines(",".join(map(form.format, names)), ["1,2"] * 4))) == names


def test_a_total_in_the_list_of_members_is_no_home():
    path = write(lines("Smit,Total Fitness,Total", ["1,2,3"] * 4))
    found = read_homes(path, Hints(zone=AMSTERDAM), PowerUnit.KW, ["Total Fitness", "Total"])
    assert list(found.net_kw) == ["Smit", "Total Fitness"]
    assert "'Total' left out as a total" in found.account
