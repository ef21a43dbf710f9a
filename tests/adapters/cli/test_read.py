import csv
import re
import shlex

import pytest

from tests.adapters.files import kinds
from tests.adapters.files.support import lines, write
from tests.support.cli import stackwatt
from tests.support.environment import shared

ROLES = {"net": "demand", "soc": "charge"}
TOTALS = ("total_kwh", "mean_price_eur_per_mwh", "mean_wind_m_per_s", "cycles")


def saved_files():
    with shared("as-saved/expected.csv").open() as file:
        return list(csv.DictReader(file))


def read(path, role, *flags):
    return stackwatt("read", path, "--as", role, "--format", "json", *flags)


def as_saved(right, *flags):
    return read(
        shared(f"as-saved/{right['file']}"), ROLES.get(right["role"], right["role"]), *flags
    )


def fair_flags(right):
    """Without those that are about a study's other file."""
    flags = shlex.split(right["fair_flags"])
    return [] if "--generation" in flags else flags


def assert_right(found, right):
    span = (found["start"], found["end"])
    if right["file"].startswith("pvgis"):  # Its times are ten minutes past, which is fair too.
        span = tuple(time.replace(":10:", ":00:") for time in span)
    assert span == (right["start"], right["end"]), right["file"]
    total = next(found[key] for key in TOTALS if key in found)
    assert total == pytest.approx(float(right["value"]), abs=6e-4), right["file"]
    for key in ("imported_kwh", "exported_kwh") if right["role"] == "net" else ():
        assert found[key] == pytest.approx(float(right[key]), abs=6e-4), right["file"]


def test_every_saved_file_reads_right_with_its_fair_flags():
    for right in saved_files():
        assert_right(as_saved(right, *fair_flags(right)).json, right)


@pytest.mark.long
def test_the_plain_form_of_every_saved_file_reads_the_same_with_no_flag():
    for right in saved_files():
        plain = write(as_saved(right, *fair_flags(right), "--format", "csv").out)
        assert_right(read(plain, ROLES.get(right["role"], right["role"])).json, right)


@pytest.mark.long
def test_a_saved_file_is_refused_once_and_only_for_its_fair_flags():
    for right in saved_files():
        if (result := as_saved(right)).code:
            asked = {flag.split("-")[-1] for flag in re.findall(r"--[a-z-]+", result.err)}
            fair = {
                flag.split("-")[-1]: (flag, value)
                for flag, value in zip(*[iter(fair_flags(right))] * 2, strict=True)
            }
            assert asked <= set(fair), result.err
            assert " all" not in result.err
            site = fair.get("timezone", ())
            answers = [word for kind in asked for word in fair[kind]]
            assert_right(as_saved(right, *answers, *site).json, right)


@pytest.mark.long
def test_summing_all_of_a_saved_file_is_right_or_refused():
    for right in saved_files():
        if right["role"] in ("demand", "net"):
            result = as_saved(right, *fair_flags(right), "--demand-column", "all")
            if result.code != 2:
                assert_right(result.json, right)


def test_one_refusal_asks_for_every_flag():
    rows = ["time;a;b", *(f"03/04/2023 {hour:02}:00;1.234;2" for hour in range(1, 24))]
    path = write([*rows, "04/04/2023 00:00;1.234;2"])
    result = read(path, "demand")
    answers = {
        "--date-order": "day-first",
        "--demand-column": "a",
        "--decimal-mark": "point",
        "--demand-unit": "kw",
        "--demand-time-label": "end",
    }
    assert set(re.findall(r"--[a-z-]+", result.err)) == set(answers)
    found = read(path, "demand", *(word for pair in answers.items() for word in pair)).json
    assert found["total_kwh"] == pytest.approx(24 * 1.234)


def test_the_totals_are_by_local_month_and_the_short_flags_serve():
    path = write(lines("a,b", ["1,9"] * 4, "2023-05-31T21:00Z"))
    flags = ("--column", "a", "--unit", "kWh")
    months = read(path, "demand", *flags).json["months"]
    assert [(each["month"], each["total_kwh"]) for each in months] == [
        ("2023-05", 1),
        ("2023-06", 3),
    ]
    assert re.search(
        r"All +4.00 +4.00 +1.00", stackwatt("read", path, "--as", "demand", *flags).out
    )


def test_a_meter_is_written_out_with_both_directions():
    path = write(lines("Levering kWh,Teruglevering kWh", ["2,3", "0,1"], minutes=30))
    assert read(path, "demand", "--format", "csv").out.splitlines() == [
        "time,import_kw,export_kw",
        "2023-06-01T00:00:00Z,4.0,6.0",
        "2023-06-01T00:30:00Z,0.0,2.0",
    ]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--as demand --price-unit eur/mwh", "--price-unit would do nothing"),
        ("--as demand --zone NL", "--zone would do nothing"),
        ("--as prices --fill-days 2", "--fill-days would do nothing"),
        ("--as demand --fill-days 0", "--fill-days 0: should be from 1 to 31"),
        ("--as demand --unit m/s", "--unit for demand should be one of w, kw"),
        ("--as demand --unit kw --demand-unit kw", "given twice"),
        ("--as demand --demand-timezone Mars", "--demand-timezone"),
    ],
)
def test_a_flag_that_cannot_act_is_refused(flags, cause):
    result = stackwatt("read", write(lines("demand_kw", [1, 2])), *flags.split())
    assert (result.code, cause in result.err) == (2, True)


def study(*flags):
    fixed = "backtest community --tariff flat:0.3:0.1 --strategy greedy --format json"
    return stackwatt(*fixed.split(), *flags)


def test_a_study_bills_a_saved_meters_two_directions_apart():
    result = study("--demand", shared("as-saved/import_and_export_in_one_hour.csv")).json
    assert result["bill_without_battery_eur"] == pytest.approx(8.53, abs=0.005)


def test_a_study_reads_saved_files_side_by_side():
    both, sun = shared("as-saved/e3dc.csv"), shared("as-saved/renewables_ninja_pv.csv")
    result = study("--demand", both, "--generation", both).json
    net_kwh = result["imported_without_battery_kwh"] - result["exported_without_battery_kwh"]
    assert net_kwh == pytest.approx(59.392 - 56.230, abs=0.001)
    said = study(
        "--demand", shared("as-saved/local_demand_beside_ninja.csv"), "--generation", sun
    ).err
    assert "'demand_kw', 2019-06-12T22:00:00Z to 2019-06-15T22:00:00Z" in said
    assert "'electricity', 2019-06-13T00:00:00Z to 2019-06-16T00:00:00Z" in said


def test_each_file_of_a_study_has_its_own_time_zone():
    demand = write(list(kinds.the_date_in_each_days_first_row(kinds.home())), "demand.csv")
    sun = write([row.replace("Z,", ",") for row in lines("pv_kw", [1] * 72, kinds.PLAIN)])
    result = study("--demand", demand, "--generation", sun, "--generation-timezone", "UTC")
    assert result.code == 0
    assert result.err.count("2024-05-12T22:00:00Z to 2024-05-15T22:00:00Z") == 2


def test_a_study_asks_about_all_of_its_files_at_once():
    path = write(lines("value", [1, 2]))
    result = study(
        "--demand", path, "--generation", write(lines("x", [1, 2]), "x.csv"), "--prices", path
    )
    assert re.findall(r"--[a-z-]+", result.err) == [
        "--price-unit",
        "--demand-unit",
        "--generation-unit",
    ]


def test_a_study_names_the_flag_that_fills_its_gap():
    path = write(lines("demand_kw", [1] * 24 + [None] * 30 + [1] * 42))
    assert "with --fill-days 2" in study("--demand", path).err
    assert "(30 h in all): 30.0 kWh" in study("--demand", path, "--fill-days", 2).err
