"""One brain: the real operator, broker and simulated battery earn what the backtest says."""

import pytest

from tests.support.cli import stackwatt
from tests.support.environment import shared

FILES = ("prices", "demand", "generation", "demand-forecast", "generation-forecast")


def week(tariff):
    """Of the reference year, with the clocks going back on its last day."""
    flags = ["--start", "2023-10-23", "--end", "2023-10-29", "--tariff", tariff, "--format", "json"]
    for name in FILES:
        flags += [f"--{name}", shared(f"reference-year/{name.replace('-', '_')}.csv")]
    return flags


def live_savings_eur(tariff, *flaws):
    demo = stackwatt("demo", *week(tariff), "--speed", "max", "--port", 0, *flaws).json
    return next(each["earned_eur"] for each in demo["accounts"] if each["account"] == "polder")


@pytest.mark.parametrize(
    "tariff", ["dynamic:export", pytest.param("flat:0.4:0", marks=pytest.mark.long)]
)
def test_a_week_through_the_broker_saves_what_the_backtest_does(tariff):
    backtest_eur = stackwatt("backtest", "community", *week(tariff)).json["savings_eur"]
    live_eur = live_savings_eur(tariff, "--data-dir", "kept")
    print(f"{tariff}: {live_eur:.2f} EUR live, against the backtest's {backtest_eur:.2f}")
    assert live_eur == pytest.approx(backtest_eur, rel=0.02)
    month = stackwatt(
        "statement", "--data-dir", "kept", "--community", "polder", "--format", "json"
    ).json
    assert month["savings_eur"] == pytest.approx(backtest_eur, rel=0.02)
    assert (month["unknown_slots"], month["availability_ratio"]) == (0, 1)
    last_day = [slot["start"] for slot in month["slots"] if slot["start"].startswith("2023-10-29")]
    assert len(set(last_day)) == 50


@pytest.mark.long
@pytest.mark.parametrize("tariff", ["dynamic:export", "flat:0.4:0"])
def test_a_meter_that_flickers_and_reports_late_costs_part_of_the_savings(tariff):
    backtest_eur = stackwatt("backtest", "community", *week(tariff)).json["savings_eur"]
    flawed_eur = live_savings_eur(tariff, "--meter-noise-percent", 20, "--meter-delay-s", 120)
    print(f"{tariff}: {flawed_eur:.2f} EUR, against the backtest's {backtest_eur:.2f}")
    assert 0.5 * backtest_eur < flawed_eur != pytest.approx(backtest_eur, abs=0.01)


@pytest.mark.long
def test_over_a_month_each_share_earns_what_its_backtest_does():
    flags = [*week("dynamic:export"), "--start", "2023-12-01", "--end", "2023-12-31"]
    demo = stackwatt("demo", *flags, "--speed", "max", "--port", 0).json
    assert (demo["end"], demo["solve_failures"]) == ("2023-12-31T23:00:00Z", 0)
    month = ["--start", "2023-12-01", "--end", "2023-12-31", "--format", "json"]
    market = ["--prices", shared("reference-year/prices.csv"), "--capacity-kwh", 7220, *month]
    expected_eur = [
        stackwatt("backtest", "market", *market).json["profit_eur"],
        stackwatt("backtest", "community", *flags).json["savings_eur"],
    ]
    earned_eur = [each["earned_eur"] for each in demo["accounts"][:2]]
    print(f"{earned_eur} EUR live, against the backtests' {expected_eur}")
    assert earned_eur == pytest.approx(expected_eur, rel=0.02)
