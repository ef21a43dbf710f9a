import csv
import io
from pathlib import Path

import pytest

from tests.support.cli import stackwatt
from tests.support.studies import EXAMPLE_DAYS, reference_flags

SETTINGS = """
slot_minutes = 60
[battery]
capacity_kwh = 2000
power_kw = 500
charge_efficiency = 0.8
[market]
strategy = "lp"
import_fee_eur_per_mwh = 5
[communities.polder]
capacity_kwh = 100
strategy = "lp-l2"
annual_demand_mwh = 840
wind = {}
tariff = { kind = "flat", buy_eur_per_kwh = 0.3, sell_eur_per_kwh = 0.05 }
"""
SECOND = """
[communities."=1+1"]
capacity_kwh = 50
tariff = { kind = "dynamic" }
"""


def backtest(kind, *flags):
    return stackwatt("backtest", kind, *flags, "--format", "json").json


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_greedy_meets_the_reference_bill_savings_and_wear():
    files = reference_flags("demand", "generation")
    result = backtest("community", *files, "--strategy", "greedy", "--capacity-kwh", 1000)
    assert result["bill_without_battery_eur"] == pytest.approx(135_878.90, abs=0.05)
    assert result["savings_eur"] == pytest.approx(38_047.89, abs=0.05)
    assert result["bill_eur"] == pytest.approx(135_878.90 - 38_047.89, abs=0.05)
    assert result["cycles"] == pytest.approx(98.56, rel=1e-4)
    assert result["life_used"] == pytest.approx(0.031513, rel=1e-4)
    assert result["life_used_regular"] + result["life_used_irregular"] == pytest.approx(
        result["life_used"]
    )


def test_the_market_trades_with_the_batterys_own_efficiencies_by_default():
    result = backtest("market", *reference_flags("prices"), "--strategy", "lp")
    assert result["profit_eur"] == pytest.approx(259_531, rel=5e-4)
    assert 0 < result["cycles"] <= 1.3 * 365
    assert 0 < result["life_used"] < result["cycles"] / 3000


@pytest.mark.parametrize(("kind", "capacity_kwh"), [("community", 280), ("market", 7500)])
def test_with_no_settings_a_backtest_runs_adaptive_on_the_papers_values(kind, capacity_kwh):
    result = backtest(kind, *EXAMPLE_DAYS)
    assert (result["strategy"], result["capacity_kwh"]) == ("adaptive", capacity_kwh)
    assert (result["foresight"], result["generated"]) == ("perfect", True)
    assert "generated example data" in result["warnings"][0]


@pytest.mark.parametrize(
    ("forecasts", "flags", "foresight"),
    [
        ([], [], "perfect"),
        ([], ["--foresight", "forecast"], "forecast"),
        (["demand_forecast"], [], "forecast"),
        (["generation_forecast"], ["--foresight", "perfect"], "perfect"),
    ],
)
def test_a_forecast_file_turns_forecasts_on_unless_the_flag_says_otherwise(
    forecasts, flags, foresight
):
    files = reference_flags("demand", "generation", *forecasts)
    result = backtest("community", *files, "--end", "2023-01-03", "--strategy", "lp", *flags)
    assert result["foresight"] == foresight
    assert (result["forecast_error_mean_absolute_kw"] is None) == (foresight == "perfect")


def test_the_table_says_which_foresight_it_used_and_how_wrong_the_forecast_was():
    result = stackwatt(
        "backtest", "community", *EXAMPLE_DAYS, "--strategy", "lp", "--foresight", "forecast"
    )
    assert "Foresight is by forecast" in result.out
    assert "Forecast error, mean absolute (kW)" in result.out


def test_the_settings_give_what_the_same_flags_would():
    by_flags = backtest(
        "community",
        *EXAMPLE_DAYS,
        *("--capacity-kwh", 100, "--strategy", "lp-l2", "--tariff", "flat:0.3:0.05"),
        *("--c-rate", 0.25, "--charge-efficiency", 0.8, "--slot-minutes", 60),
    )
    Path("stackwatt.toml").write_text(
        SETTINGS.replace("wind = {}", "wind = { cut_out_m_per_s = 99 }")
    )
    by_settings = backtest("community", *EXAMPLE_DAYS)
    assert by_settings["community"] == "polder"
    assert by_settings["cycles"] > 0
    # The settings name no holiday country, and these days hold no holiday.
    assert by_settings["savings_eur"] == pytest.approx(by_flags["savings_eur"])


def test_a_flag_beats_the_settings():
    Path("stackwatt.toml").write_text(SETTINGS)
    result = backtest(
        "community",
        *EXAMPLE_DAYS,
        *("--capacity-kwh", 40, "--strategy", "greedy", "--tariff", "flat:0.4:0"),
        *(
            "--c-rate",
            1,
            "--charge-efficiency",
            1,
            "--slot-minutes",
            30,
            "--slots-out",
            "slots.csv",
        ),
    )
    assert (result["strategy"], result["tariff"]) == ("greedy", "flat:0.4:0")
    slots = rows_of(Path("slots.csv").read_text())
    assert len(slots) == 4 * 48
    assert max(float(slot["power_kw"]) for slot in slots) == 40
    charged = next(slot for slot in slots if float(slot["power_kw"]) > 0)
    assert float(charged["stored_kwh"]) == pytest.approx(float(charged["power_kw"]) / 2, abs=1e-5)


def test_the_market_trades_what_the_settings_leave_unrented_and_pays_its_fees():
    Path("stackwatt.toml").write_text(SETTINGS + SECOND)
    result = backtest(
        "market", *EXAMPLE_DAYS, "--grid-max-export-kw", 200, "--slots-out", "slots.csv"
    )
    assert (result["strategy"], result["capacity_kwh"]) == ("lp", 1850)
    slots = [
        (float(each["power_kw"]), float(each["price_eur_per_mwh"]))
        for each in rows_of(Path("slots.csv").read_text())
    ]
    assert (min(slots)[0], max(slots)[0]) == pytest.approx((-200, 1850 / 4))
    paid_eur = sum(kw * (price + 5 * (kw > 0)) / 1000 for kw, price in slots)
    assert result["profit_eur"] == pytest.approx(-paid_eur, abs=0.01)


def test_among_several_communities_one_must_be_named():
    Path("stackwatt.toml").write_text(SETTINGS + SECOND)
    for flags in ([], ["--community", "dune"]):
        result = stackwatt("backtest", "community", *EXAMPLE_DAYS, *flags)
        assert result.code == 2
        assert "polder, =1+1" in result.err


@pytest.mark.parametrize(
    "command", [["backtest", "community"], ["compare"], ["size", "--foresight", "perfect"]]
)
def test_a_name_like_a_formula_stays_text_in_csv(command):
    Path("stackwatt.toml").write_text(SETTINGS + SECOND)
    flags = ["--community", "=1+1", "--strategy", "greedy", "--format", "csv"]
    rows = rows_of(stackwatt(*command, *EXAMPLE_DAYS, *flags).out)
    assert {(row["community"], row["tariff"]) for row in rows} == {("'=1+1", "dynamic:export")}


def test_the_slots_file_adds_up_to_the_bill():
    flags = ["--strategy", "lp-l1-l2", "--tariff", "dynamic:export", "--slots-out", "slots.csv"]
    result = backtest("community", *EXAMPLE_DAYS, *flags)
    slots = rows_of(Path("slots.csv").read_text())
    assert list(slots[0])[:3] == ["time", "power_kw", "stored_kwh"]
    assert slots[0]["time"] == result["start"] == "2025-04-06T22:00:00Z"
    assert sum(float(slot["bill_eur"]) for slot in slots) == pytest.approx(
        result["bill_eur"], abs=0.01
    )


def test_a_datasheets_cycle_life_replaces_the_curve():
    Path("life.csv").write_text("depth_percent,cycles\n50,2000\n100,1000\n")
    result = backtest("market", *EXAMPLE_DAYS, "--strategy", "lp", "--cycle-life", "life.csv")
    assert result["life_used"] == pytest.approx(result["cycles"] / 1000)


@pytest.mark.parametrize(
    ("kind", "strategy", "key"),
    [
        ("community", "adaptive", "savings_eur"),
        ("community", "greedy", "savings_eur"),
        ("community", "lp-end-100", "savings_eur"),
        ("market", "adaptive", "profit_eur"),
    ],
)
def test_no_capacity_saves_nothing_and_wears_nothing(kind, strategy, key):
    result = backtest(kind, *EXAMPLE_DAYS, "--capacity-kwh", 0, "--strategy", strategy)
    assert [result[each] for each in ("capacity_kwh", key, "cycles", "life_used")] == [0] * 4


def test_the_markets_capacity_is_the_batterys_if_nothing_else_gives_that():
    flags = ["--capacity-kwh", 2000, "--battery-power-kw", 800]
    assert backtest("market", *EXAMPLE_DAYS, *flags)["peak_import_kw"] == 800


@pytest.mark.parametrize(
    ("flags", "doubt"),
    [
        (["--battery-power-kw", 150], "gives a share 0.02 kW for each kWh"),
        (["--capacity-kwh", 600, "--battery-capacity-kwh", 500], "more than the battery's 500"),
    ],
)
def test_a_battery_that_does_not_fit_the_share_is_pointed_out(flags, doubt):
    assert doubt in backtest("community", *EXAMPLE_DAYS, "--strategy=greedy", *flags)["warnings"][1]


def test_what_was_assumed_about_the_inputs_heads_the_report_and_is_said_once():
    flags = ["--annual-demand-mwh=5", "--start=2023-01-01", "--end=2023-01-01", "--report=r.html"]
    result = stackwatt("backtest", "community", *flags, "--strategy=greedy", "--format=json")
    shape, generation = result.json["warnings"]
    assert shape.startswith("demand is a standard shape")
    assert generation.startswith("no generation is counted")
    assert result.err.count("standard shape") == 1
    assert "No --tariff is given" in result.err
    assert '<p class="warning">Demand is a standard' in Path("r.html").read_text("utf-8")


@pytest.mark.parametrize("flags", [["--c-rate", 1], ["--capacity-kwh", 9000]])
def test_the_inverter_in_the_settings_limits_any_share(flags):
    Path("stackwatt.toml").write_text("battery = { capacity_kwh = 7500, power_kw = 1000 }")
    assert backtest("market", *EXAMPLE_DAYS, "--strategy=lp", *flags)["peak_import_kw"] == 1000


def test_a_communitys_export_limit_comes_from_the_settings_unless_a_flag_gives_it():
    Path("stackwatt.toml").write_text(SETTINGS + "export_limit_kw = 0")
    assert backtest("community", *EXAMPLE_DAYS)["exported_kwh"] == 0
    assert backtest("community", *EXAMPLE_DAYS, "--export-limit-kw=9999")["spilled_kwh"] == 0
