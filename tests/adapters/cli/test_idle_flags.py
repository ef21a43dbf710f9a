"""Every flag acts or is refused, and a study says which of its inputs it does not count."""

from pathlib import Path

import pytest

from tests.support.cli import stackwatt
from tests.support.samples import write_sample_files

DAY = "--example --end 2025-01-01"
FILES = "--prices prices.csv --demand demand.csv"


@pytest.fixture(autouse=True)
def _files():
    write_sample_files(days=1)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"backtest community {DAY} --demand-unit kWh", "no --demand file"),
        (f"backtest community {DAY} --zone BE", "same in every zone"),
        (f"backtest community {DAY} --date-order day-first", "no file with times"),
        (f"backtest community {DAY} --latitude 1 --longitude 1", "same everywhere"),
        (f"backtest community {DAY} --timezone=", "--timezone is empty"),
        (f"backtest community {FILES} --wind-height-m 50", "no --weather file"),
        (f"backtest community {FILES} --latitude 1 --longitude 1", "needs --weather or --year"),
        (f"backtest community {FILES} --generation-forecast generation.csv", "needs --generation"),
        (f"backtest community {FILES} --weather w.csv --irradiance-column x", "no solar panels"),
        ("backtest community --demand demand.csv --zone XX", "'XX'"),
        (f"backtest market {DAY} --annual-demand-mwh 5", "has no demand"),
        (f"compare {DAY} --study milp --foresight forecast", "knows each day in advance"),
        (f"backtest community {DAY} --grid-fixed-eur-per-year 0", "the owner pays"),
        (f"compare {DAY} --grid-peak-eur-per-kw-month 5", "the owner pays"),
        (f"compare {DAY} --try-import-kw 5", "needs --study connection"),
        (f"compare {DAY} --study connection --tariff flat:1:0", "the market's share alone"),
        (f"compare {DAY} --study connection --export-limit-kw 5", "the market's share alone"),
        (f"compare {DAY} --study connection --strategy lp --strategy adaptive", "one --strategy"),
        (f"compare {DAY} --study connection --cycle-life c.csv", "counts no wear"),
        (f"compare {DAY} --study connection --capacity-kwh 0", "needs no connection"),
        (f"backtest market {DAY} --grid-contract-eur-per-kw-year 5", "--grid-max-import-kw"),
        (f"size {DAY} --grid-contract-eur-per-kw-year 5", "--grid-max-import-kw"),
        ("demo --grid-contract-eur-per-kw-year 5", "--grid-max-import-kw"),
        ("plan --example --grid-fixed-eur-per-year 5", "does not depend on"),
        ("plan --example --pooled --market-strategy lp", "needs the market strategy adaptive"),
        (f"size {DAY} --capacity-kwh 100 --step-kwh 5", "--step-kwh to search"),
        (f"size {DAY} --co-size wind --solar-cost-eur-per-kw 5", "needs --co-size solar"),
        (f"size {DAY} --co-size wind --generator-kw 5", "describes --generation"),
        ("plan --example --capacity-kwh 0", "needs some capacity"),
        ("plan --example --tariff=", "--tariff is empty"),
        ("plan --example --start 2025-01-01", "--date"),
        ("plan --foresight perfect", "needs files"),
        ("plan --price-unit ct/kWh", "no --prices file"),
        ("plan --prices prices.csv --tariff flat:0.2:0", "the market has the whole battery"),
        ("demo --capacity-kwh 0", "needs some capacity"),
        ("demo --latitude 5", "--latitude"),
        ("demo --start 2025-01-01 --end 2025-01-02 --days 3", "runs past --end"),
        ("demo --prices prices.csv --meter-delay-s 5", "need a meter"),
    ],
)
def test_a_flag_that_would_do_nothing_is_refused(line, cause):
    result = stackwatt(*line.split())
    assert (result.code, result.out) == (2, "")
    assert cause in result.err


@pytest.mark.parametrize(
    ("line", "doubt"),
    [
        (f"market {FILES}", "--demand can only limit the days"),
        (f"market {DAY} --foresight forecast", "changes nothing"),
        (f"community {FILES} --annual-demand-mwh 5", "does not scale --demand"),
        (f"community {DAY} --strategy greedy --max-cycles-per-day 1", "does not keep"),
        (f"community {DAY} --battery-capacity-kwh 100", "280 kWh is more than the battery's 100"),
        (f"community {DAY} --config ramp.toml", "does not count battery.max_ramp_kw_per_s"),
    ],
)
def test_an_input_that_does_less_than_it_seems_to_is_named_in_the_result(line, doubt):
    Path("ramp.toml").write_text("battery.max_ramp_kw_per_s = 1")
    assert doubt in stackwatt("backtest", *line.split(), "--format=json").json["warnings"][-1]


@pytest.mark.parametrize(
    ("prices", "slot_minutes", "better"),
    [("1234", 30, 15), ("1122", 60, 30), ("1122", 30, None), ("1234", 15, None)],
)
def test_a_study_says_when_shorter_slots_would_earn_more(prices, slot_minutes, better):
    rows = [f"2025-12-01T00:{15 * index:02}Z,{price}0" for index, price in enumerate(prices)]
    Path("quarters.csv").write_text("\n".join(["time,price_eur_per_mwh", *rows]))
    flags = ["--prices=quarters.csv", "--slot-minutes", slot_minutes, "--format=json"]
    said = " ".join(stackwatt("backtest", "market", *flags).json["warnings"])
    assert f"earns more with slot_minutes = {better}" in said if better else not said


def test_the_grid_limits_of_a_plan_can_be_flags():
    flags = ["--grid-max-import-kw=500", "--grid-max-export-kw=900", "--format=json"]
    powers_kw = [each["power_kw"] for each in stackwatt("plan", "--example", *flags).json["slots"]]
    assert (min(powers_kw), max(powers_kw)) == (-900, 500)


def surplus_kwh(*flags):
    slots = stackwatt("plan", "--example", *flags, "--format=json").json["slots"]
    return sum(slot["shares"]["polder"]["forecast_surplus_kw"] for slot in slots) / 2


def test_generated_demand_is_as_large_as_the_flag_says():
    none, usual, double = (surplus_kwh("--annual-demand-mwh", mwh) for mwh in (0.001, 840, 1680))
    assert none - usual == pytest.approx(840_000 / 365, rel=0.2)
    assert none - double == pytest.approx(2 * (none - usual), rel=1e-3)


def test_a_battery_that_only_variables_describe_is_the_one_planned(monkeypatch):
    monkeypatch.setenv("STACKWATT_BATTERY", '{"capacity_kwh": 100, "power_kw": 10}')
    monkeypatch.setenv("STACKWATT_MARKET__ZONE", "NL")
    slots = stackwatt("plan", "--example", "--format=json").json["slots"]
    assert max(slot["power_kw"] for slot in slots) == 10
