"""Files whose names or titles alone would mislead."""

from datetime import UTC

import pytest

from adapters.files.hints import Hints, PowerUnit
from adapters.files.homes import read_homes
from service.domain.errors import InputError
from tests.adapters.files.support import as_a_study, kw, lines, power, unix, write

SUN = [max(0, 6 - abs(hour % 24 - 11)) for hour in range(72)]


def test_consumption_that_goes_on_beside_exports_stays_demand():
    rows = lines("Verbrauch kW,Einspeisung kW", [f"2,{max(0, sun - 2)}" for sun in SUN])
    found = as_a_study(rows)
    assert found.columns["demand_kw"].values.tolist() == [2] * 72
    assert "'Einspeisung kW' is used only if" in found.warnings[0]


@pytest.mark.parametrize("least_kw", [0, 0.1])
def test_consumption_that_falls_beside_exports_is_imports(least_kw):
    cells = [f"{max(least_kw, 2 - sun)},{max(0, sun - 2)}" for sun in SUN]
    found = as_a_study(lines("Verbruik kW,Teruglevering kW", cells))
    assert set(found.columns) == {"import_kw", "export_kw"}


def test_registers_of_consumption_and_exports_are_a_meter():
    cells = [f"{100 + hour},{sum(SUN[: max(0, hour - 20)])}" for hour in range(72)]
    found = as_a_study(lines("Verbruik kWh,Teruglevering kWh", cells))
    assert set(found.columns) == {"import_kw", "export_kw"}


def test_a_column_that_is_zero_every_night_is_neither_summed_nor_dropped_in_silence():
    cells = [f"2,{sun}" for sun in SUN]
    with pytest.raises(InputError, match=r"--column NAME(?!.* all)"):
        kw(lines("E1 kW,B1 kW", cells))
    assert "'B1 kW', which is 0" in power(lines("E1 kW,B1 kW", cells), column="all").warnings[0]
    assert "'Antud kW' was not used" in power(lines("Tarbimine kW,Antud kW", cells)).warnings[0]


def test_a_sum_is_not_advised_for_labels_that_name_no_home():
    one, other = (lines("State,Load kW", [cell] * 24) for cell in ("Measured,1", "Estimated,2"))
    with pytest.raises(InputError, match=r"--column NAME(?!.* all)"):
        kw(one + other[1:])


def test_a_minimum_and_a_maximum_are_not_summed_but_a_home_called_max_is():
    with pytest.raises(InputError, match="would add 'max kW'"):
        kw(lines("min kW,avg kW,max kW", ["1,2,4"] * 2), column="all")
    assert kw(lines("Max kW,Lena kW", ["1,2"] * 2), column="all") == [3, 3]


def test_all_keeps_homes_that_sound_like_water_and_names_what_it_leaves_out():
    reading = power(lines("Wasserman kW,Blindenheim kW,Accu kW", ["1,2,4"] * 2), column="all")
    assert reading.series.values.tolist() == [3, 3]
    assert "all leaves out 'Accu kW'" in reading.warnings[0]


@pytest.mark.parametrize("name", ["Battersea", "Batterijweg 3", "Battery House", "Van de Water"])
def test_a_home_that_sounds_like_another_quantity_is_still_a_home(name):
    path = write(lines(f"Smit kW,{name} kW", ["1,2"] * 2))
    reading = power(path, column="all")
    assert reading.series.values.tolist() == [3, 3]
    assert f"all adds '{name} kW'" in reading.warnings[0]
    assert list(read_homes(path, Hints(zone=UTC), None).net_kw) == ["Smit", name]
    with pytest.raises(InputError, match="not clear which column"):
        kw(path)


def test_a_home_is_told_from_a_battery_or_a_total_with_no_unit_in_its_name():
    rows = lines("Smit,Batterink,Summers,Battery,Outside temp,Summe", ["1,2,4,8,16,7"] * 2)
    assert kw(rows, PowerUnit.KW, column="all") == [7, 7]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Battery SoC kWh", [5, 6, 7]),
        ("Shed battery kW", [2, -2, 1]),
        ("Batterieladung kW", [0, 0, 3]),
    ],
)
def test_a_battery_among_homes_is_left_out_and_named(name, values):
    path = write(lines(f"Smit kW,Vos kW,{name}", [f"1,2,{value}" for value in values]))
    assert kw(path, column="all") == [3, 3, 3]
    homes = read_homes(path, Hints(zone=UTC), None)
    assert list(homes.net_kw) == ["Smit", "Vos"]
    assert name in homes.warnings[0]


def test_a_home_with_one_stretch_of_values_is_pointed_out():
    reading = power(lines("House 1 kW,House 2 kW", ["1,"] * 46 + ["1,2"] * 2))
    assert "'House 2 kW' has values for one stretch only" in reading.warnings[0]


@pytest.mark.parametrize("title", ["Local time (UTC+1)", "Times are not in UTC"])
def test_a_title_that_speaks_of_local_time_does_not_move_the_file(title):
    reading = power([title, "time;demand_kw", "2023-06-01 00:00;1", "2023-06-01 01:00;2"])
    assert reading.series.starts_s[0] == unix("2023-05-31T22:00Z")
    assert "it mentions UTC" in reading.warnings[0]


@pytest.mark.parametrize("name", ["Sluttid", "Päättyy", "Czas do"])
def test_a_column_of_ends_is_known_by_its_name(name):
    reading = power([f"{name};demand_kw", "2023-06-01 10:00;1", "2023-06-01 11:00;2"])
    assert reading.series.starts_s[0] == unix("2023-06-01T07:00Z")


@pytest.mark.parametrize(
    ("days", "hours"),
    [
        ({"2024-10-26": "1" * 24 + "0", "2024-10-27": "1" * 25}, 49),
        ({"2024-03-30": "1" * 24 + "0", "2024-03-31": "1" * 23 + "00"}, 47),
        ({"2024-03-30": "1" * 24 + "0", "2024-03-31": "110" + "1" * 21 + "0"}, 47),
    ],
)
def test_zeros_in_hours_that_a_day_lacks_are_left_out(days, hours):
    header = ";".join(["kWh", *(f"H{hour}" for hour in range(1, 26))])
    assert kw([header, *(";".join([day, *cells]) for day, cells in days.items())]) == [1] * hours
