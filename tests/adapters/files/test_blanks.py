from datetime import UTC

import numpy as np
import pytest

from adapters.files.flows import Flow
from adapters.files.gaps import energy_kwh, gaps_in
from adapters.files.hints import PowerUnit
from tests.adapters.files.support import kw, lines, power, unix

SUN = [0] * 6 + [1, 3, 6, 8, 9, 9, 8, 6, 3, 1] + [0] * 8
MONDAY = "2023-06-05T00:00Z"


@pytest.mark.parametrize("cell", ["unavailable", "Unknown", "n.v.", -999, "-9999.0"])
def test_a_mark_for_no_value_is_a_gap(cell):
    assert kw(lines("demand_kw", [1, cell, 3])) == [1, 3]


def test_minus_999_is_a_value_among_others_like_it():
    assert kw(lines("net_kw", [-800, -999, 3]), flow=Flow.NET) == [-800, -999, 3]


@pytest.mark.parametrize("dark", ["", "NaN"])
def test_a_solar_plants_blank_nights_are_zero(dark):
    assert kw(lines("pv_kw", [v or dark for v in SUN * 3]), flow=Flow.GENERATION) == SUN * 3


def test_nights_with_no_rows_are_zero_too():
    values = kw(lines("pv_kw", [v or None for v in SUN * 3]), flow=Flow.GENERATION)
    assert values == (SUN * 3)[6:-8]


@pytest.mark.parametrize(
    ("values", "hours"),
    [
        ([v or "" for v in SUN] + [""] * 24 + [v or "" for v in SUN], 38),
        ([2] * 20 + [""] * 8 + [9] * 44, 8),
    ],
    ids=["a whole day of sun", "a night of wind"],
)
def test_an_outage_is_not_taken_for_a_night(values, hours):
    assert gaps_in(power(lines("kW", values), flow=Flow.GENERATION).series).hours == hours


def test_demand_is_never_zero_for_being_blank_at_night():
    assert gaps_in(power(lines("demand_kw", [v or "" for v in SUN * 3])).series).hours == 28


def test_a_register_with_no_rows_stands_still_until_its_last_interval():
    counts = [10, 11, 13, *[None] * 6, 14, 16]
    series = power(lines("kWh", counts), PowerUnit.KWH_REGISTER).series
    edges_s = unix("2023-06-01T00:00Z") + 3600 * np.arange(11)
    assert series.mean_over(edges_s).tolist() == [1, 2, 0, 0, 0, 0, 0, 0, 1, 2]


def test_a_register_that_rose_while_it_had_no_rows_has_a_gap():
    series = power(lines("kWh", [10, 11, 13, *[None] * 6, 24, 26]), PowerUnit.KWH_REGISTER).series
    assert gaps_in(series).hours == 7


def test_two_registers_that_are_logged_as_they_change_keep_their_totals():
    rows = ["entity_id,state,last_changed"]
    for name, flows, second in (("in", [not v for v in SUN], 5), ("out", SUN, 40)):
        counts = np.cumsum([100, *flows * 3])
        changes = [None if n and c == counts[n - 1] else c for n, c in enumerate(counts)]
        for row in lines("", changes)[1:]:
            time, count = row.split(",")
            time = time if count == "100" else time.replace("00Z", f"{second:02}Z")
            rows.append(f"sensor.grid_{'import' if name == 'in' else 'export'},{count},{time}")
    reading = power(rows, PowerUnit.KWH_REGISTER, Flow.NET)
    assert "(42 imported and 162 exported)" in reading.account
    assert not gaps_in(reading.series)


def week_by_week(missing):
    """Each day holds its own number, from a Monday on."""
    return lines(
        "demand_kw", [None if n // 24 in missing else n // 24 for n in range(24 * 16)], MONDAY
    )


def test_an_outage_is_filled_from_the_nearest_same_weekday_and_the_warning_says_how_much():
    reading = power(week_by_week({9, 10}), fill_days=2, zone=UTC)
    assert reading.series.values[::24].tolist() == [*range(9), 2, 3, *range(11, 16)]
    assert energy_kwh(reading.series) == 24 * 106
    assert "(48 h in all): 120.0 kWh, which is 4.7% of its total" in reading.warnings[0]


def test_with_no_such_weekday_a_working_day_stands_in_for_a_working_day():
    rows = lines("demand_kw", [None if n // 24 == 4 else n // 24 for n in range(24 * 7)], MONDAY)
    assert kw(rows, fill_days=1, zone=UTC)[::24] == [0, 1, 2, 3, 3, 5, 6]


def test_an_outage_that_is_longer_than_asked_stays():
    assert gaps_in(power(week_by_week({8, 9, 10}), fill_days=2).series).hours == 72


def test_one_homes_outage_is_filled_without_touching_the_others():
    cells = [f"{n},{'' if n // 24 == 1 else 1000}" for n in range(72)]
    assert kw(lines("h1_kw,h2_kw", cells), fill_days=1) == [1000 + n for n in range(72)]
