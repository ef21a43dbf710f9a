"""One brain: the real operator, broker and simulated battery earn what the backtest says."""

from pathlib import Path

import pytest

from tests.support.cli import stackwatt
from tests.support.environment import shared

FILES = ("prices", "demand", "generation", "demand-forecast", "generation-forecast")


def week(tariff, start="2023-10-23"):
    """Of the reference year, with the clocks going back on its last day."""
    flags = ["--start", start, "--end", "2023-10-29", "--tariff", tariff, "--format", "json"]
    for name in FILES:
        flags += [f"--{name}", shared(f"reference-year/{name.replace('-', '_')}.csv")]
    return flags


def live_savings_eur(*flags):
    demo = stackwatt("demo", *flags, "--speed", "max", "--port", 0).json
    return next(each["earned_eur"] for each in demo["accounts"] if each["account"] == "polder")


@pytest.mark.parametrize(
    ("tariff", "start"),
    [
        ("dynamic:export", "2023-10-28"),
        pytest.param("dynamic:export", "2023-10-23", marks=pytest.mark.long),
        pytest.param("flat:0.4:0", "2023-10-23", marks=pytest.mark.long),
    ],
)
def test_days_through_the_broker_save_what_the_backtest_does(tariff, start):
    backtest_eur = stackwatt("backtest", "community", *week(tariff, start)).json["savings_eur"]
    live_eur = live_savings_eur(*week(tariff, start), "--data-dir", "kept")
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
    flawed_eur = live_savings_eur(
        *week(tariff), "--meter-noise-percent", 20, "--meter-delay-s", 120
    )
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


@pytest.mark.long
def test_a_pooled_week_behind_a_weak_connection_gives_each_account_what_backtest_site_does():
    Path("two.toml").write_text(
        """
[battery]
capacity_kwh = 7500
power_kw = 3750
[grid]
max_import_kw = 750
peak_eur_per_kw_month = 5.94
[market]
zone = "NL"
pooled = true
import_fee_eur_per_mwh = 5
[communities.flat]
capacity_kwh = 1000
strategy = "greedy"
tariff = { kind = "flat", buy_eur_per_kwh = 0.4 }
[communities.dynamic]
capacity_kwh = 280
tariff = { kind = "dynamic" }
"""
    )
    flags = [
        "--start",
        "2023-10-23",
        "--end",
        "2023-10-29",
        "--config",
        "two.toml",
        "--format",
        "json",
    ]
    flags += ["--prices", shared("reference-year/prices.csv")]
    for name in FILES[1:]:
        path = shared(f"reference-year/{name.replace('-', '_')}.csv")
        flags += [f"--{name}-of", f"flat={path}", f"--{name}-of", f"dynamic={path}"]

    def money_eur(result):
        earned_eur = {each["account"]: each["earned_eur"] for each in result["accounts"]}
        return earned_eur | {key: result[key] for key in ("connection_cost_eur", "owner_net_eur")}

    expected_eur = money_eur(stackwatt("backtest", "site", *flags).json)
    live_eur = money_eur(stackwatt("demo", *flags, "--speed", "max", "--port", 0).json)
    print(f"{live_eur} live, against the backtest's {expected_eur}")
    assert live_eur == pytest.approx(expected_eur, rel=0.02, abs=0.05)
