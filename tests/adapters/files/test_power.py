import numpy as np
import pytest

from adapters.files.flows import Flow
from adapters.files.hints import PowerUnit
from service.domain.errors import InputError
from service.domain.series import Series
from tests.adapters.files.support import AMSTERDAM, assert_same, kw, lines, power, times, unix


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("demand_kw", [8, 4]),
        ("Load (W)", [8000, 4000]),
        ("Last [MW]", [0.008, 0.004]),
        ("Verbruik kWh", [2, 1]),
        ("energyWh", [2000, 1000]),
        ("Energy (K Wh)", [2, 1]),
        ("Energy (kW·h)", [2, 1]),
        ("MWh per interval", [0.002, 0.001]),
    ],
)
def test_power_and_energy_in_any_unit_give_kilowatts(name, values):
    assert kw(lines(name, values, minutes=15)) == pytest.approx([8, 4])


@pytest.mark.parametrize("name", ["value", "energykWh", "Verbruik (kW/h)"])
def test_a_unit_is_never_guessed(name):
    rows = lines(name, [2, 1], minutes=15)
    with pytest.raises(InputError, match="' does not give its unit: give --unit"):
        kw(rows)
    assert kw(rows, PowerUnit.KWH) == [8, 4]


def test_a_flag_beats_the_header_with_a_warning():
    reading = power(lines("demand_kw", [2, 1], minutes=15), PowerUnit.KWH)
    assert reading.series.values.tolist() == [8, 4]
    assert "as --unit says" in reading.warnings[0]


def test_a_register_is_known_by_rising_for_days():
    used = np.resize([1, 3, 0, 2], 48)
    reading = power(lines("kWh", 5000 + np.cumsum([0, *used])))
    assert reading.series.values.tolist() == used.tolist()
    assert reading.series.starts_s[0] == unix("2023-06-01T00:00Z")
    assert "register" in reading.account


def test_a_few_rising_values_need_a_name_or_a_flag():
    with pytest.raises(InputError, match=r"register.*--unit"):
        kw(lines("kWh", [10, 11, 13]))
    assert kw(lines("kWh", [10, 11, 13]), PowerUnit.KWH) == [10, 11, 13]
    assert kw(lines("kWh", [10, 11, 13]), PowerUnit.KWH_REGISTER) == [1, 2]
    assert kw(lines("Zählerstand (kWh)", [10, 11, 13])) == [1, 2]


@pytest.mark.parametrize("glitch", [None, "", 0, 7, 99999])
def test_a_registers_bad_reading_loses_no_energy(glitch):
    reading = power(lines("kWh", [10, 11, 12, glitch, 16, 17, 18]), PowerUnit.KWH_REGISTER)
    hours = (reading.series.ends_s - reading.series.starts_s) / 3600
    assert reading.series.values @ hours == pytest.approx(8)
    assert reading.series.values.max() <= 2
    assert "spread evenly" in reading.warnings[0]


def test_a_new_meter_leaves_a_gap_not_a_spike():
    reading = power(lines("register_kwh", [*range(900, 912), *range(1, 13)]))
    assert reading.series.values.tolist() == [1] * 22
    assert "starts anew on line 14" in reading.warnings[0]


def test_a_count_that_starts_anew_each_day_is_not_read_as_energy_per_interval():
    with pytest.raises(InputError, match="mostly rises"):
        kw(lines("today_kwh", [*[0] * 8, *range(1, 8), *[7] * 9] * 5))


def test_a_column_that_keeps_falling_is_no_register():
    with pytest.raises(InputError, match="no register"):
        kw(lines("kWh", [5, 4, 3, 2, 5, 4, 3]), PowerUnit.KWH_REGISTER)


def test_numbered_households_are_summed_without_their_total():
    reading = power(lines("House 1 (kW),House 2 (kW),Total (kW)", ["1,2,3", "3,4,7"]))
    assert reading.series.values.tolist() == [3, 7]
    assert "the sum of" in reading.account


def test_households_with_numbers_for_names_keep_their_header():
    assert kw(lines("101,102,103", ["1,2,3", "3,4,7"]), PowerUnit.KW) == [6, 14]


@pytest.mark.parametrize("header", ["p10_kw,p90_kw", "demand_2022_kw,demand_2023_kw"])
def test_quantiles_and_years_are_not_households(header):
    with pytest.raises(InputError, match="--column"):
        kw(lines(header, ["1,2", "3,4"]))


def test_other_columns_are_summed_only_when_asked():
    rows = lines("Smit kW,Jansen kW,Vos W", ["1,2,3000", "3,4,5000"])
    with pytest.raises(InputError, match=r"'Smit kW', 'Jansen kW'.*--column all"):
        kw(rows)
    assert kw(rows, column="all") == [6, 12]
    assert kw(rows, column="smit, vos") == [4, 8]
    with pytest.raises(InputError, match="'Bos' is not among"):
        kw(rows, column="Bos")


def test_one_households_short_gap_is_filled_and_its_long_gap_is_not_a_zero():
    header = "h1_kw,h2_kw"
    reading = power(lines(header, ["1,10", "5,", "1,30"]))
    assert reading.series.values.tolist() == [11, 25, 31]
    assert "'h2_kw'" in reading.warnings[0]
    assert kw(lines(header, ["1,10", *["5,"] * 4, "1,30"])) == [11, 31]


def test_the_column_follows_what_is_asked_for():
    rows = lines("demand_kw,demand_forecast_kw,pv_kw,price_eur_per_kwh", ["1,2,3,4", "5,6,7,8"])
    assert kw(rows) == [1, 5]
    assert kw(rows, flow=Flow.GENERATION) == [3, 7]


@pytest.mark.parametrize("header", ["generation_kw", "net_kw", "price_eur_per_kwh", "export_kw"])
def test_another_quantity_is_not_read_as_demand(header):
    with pytest.raises(InputError, match="--column"):
        kw(lines(header, [2, 1]))


def test_a_meters_two_directions_are_netted_never_summed():
    rows = lines("1.8.0 kW,2.8.0 kW", ["5,0", "0,3"])
    assert kw(rows, flow=Flow.NET) == [5, -3]
    with pytest.raises(InputError, match="--column"):
        kw(rows)


@pytest.mark.parametrize("header", ["Verbruik kW,Opwek kW", "Import kW,Export kW"])
def test_summing_all_columns_never_adds_generation_to_demand(header):
    with pytest.raises(InputError, match="--column all would add"):
        kw(lines(header, ["5,0", "0,3"]), column="all")


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Wert kW,Wert kW", ["5,1", "4,3"]),
        ("Energy kWh,Peak kW", ["5,1", "4,3"]),
        ("Saņemts kW,Nodots kW", ["5,0", "0,3"] * 6),
    ],
)
def test_a_sum_is_not_advised_for_columns_that_may_be_of_different_kinds(header, cells):
    with pytest.raises(InputError, match=r"--column NAME(?!.* all)"):
        kw(lines(header, cells))


def test_gas_is_left_out_of_a_sum_but_a_gas_engine_is_not():
    assert kw(lines("Smit kW,Vos kW,Gas kW", ["1,2,9", "2,1,9"]), column="all") == [3, 3]
    rows = lines("PV kW,Gas engine kW", ["1,2", "2,1"])
    assert kw(rows, flow=Flow.GENERATION, column="all") == [3, 3]


def test_a_column_that_is_the_sum_of_the_others_is_pointed_out():
    rows = lines("Smit kW,Vos kW,Kokku kW", ["1,2,3", "4,1,5"] * 6)
    assert "'Kokku kW' is the sum of the other" in power(rows, column="all").warnings[0]


def test_a_column_that_only_sounds_like_generation_is_summed_with_a_warning():
    reading = power(lines("Smit kW,Windhorst kW", ["5,1", "1,3"]), column="all")
    assert reading.series.values.tolist() == [6, 4]
    assert "counts 'Windhorst kW' as demand" in reading.warnings[0]


def test_numbered_imports_beside_exports_are_not_taken_for_demand():
    rows = lines("Import T1 kW,Import T2 kW,Export T1 kW,Export T2 kW", ["5,1,0,0", "0,0,1,2"])
    with pytest.raises(InputError, match=r"--column NAME$"):
        kw(rows)


def test_the_account_gives_the_energy_and_the_peak_to_check_against_a_bill():
    assert "is 3 kWh, with a peak of 8.0 kW" in power(lines("kWh", [2, 1], minutes=15)).account


def test_a_register_that_stands_still_is_a_register_beside_one_that_rises():
    rows = lines("Import kWh,Export kWh", [f"{100 + 2 * hour},40" for hour in range(30)])
    assert kw(rows, flow=Flow.NET) == [2] * 29


def test_imports_taken_for_demand_are_pointed_out():
    assert "what passed the meter" in power(lines("Netzbezug kW", [2, 1])).warnings[0]


def test_standby_draw_is_zero_but_an_error_code_is_refused():
    assert kw(lines("pv_kw", [-0.02, 50]), flow=Flow.GENERATION) == [0, 50]
    with pytest.raises(InputError, match="line 2: '-32768'"):
        kw(lines("pv_kw", [-32768, 50]), flow=Flow.GENERATION)


@pytest.mark.long
def test_ten_years_of_local_quarter_hours_read_whole():
    count = 350_640
    moments = (each.astimezone(AMSTERDAM) for each in times("2014-12-31T23:00Z", count, 15))
    rows = [f"{moment:%d.%m.%Y %H:%M};{n},5" for n, moment in enumerate(moments)]
    right = Series.regular(unix("2014-12-31T23:00Z"), 900, np.arange(count) + 0.5)
    assert_same(power(["time;demand_kw", *rows]).series, right)
