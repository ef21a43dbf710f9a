import csv
import io
from pathlib import Path

import pytest

from tests.support.cli import stackwatt
from tests.support.daemon import POLDER, write_settings
from tests.support.environment import shared
from tests.support.feed_server import FeedServer
from tests.support.mosquitto import Mosquitto


@pytest.fixture
def feeds():
    with FeedServer() as running:
        yield running


def settings(tmp_path, feeds, **more):
    write_settings(tmp_path, Mosquitto(tmp_path), feeds, **more)


@pytest.mark.parametrize(
    ("day", "count"), [("2023-03-26", 46), ("2023-10-29", 50), ("2023-07-02", 48)]
)
def test_a_market_day_from_a_file_earns_the_known_optimum(tmp_path, feeds, day, count):
    settings(tmp_path, feeds, battery="charge_efficiency = 0.87\ndischarge_efficiency = 1", more="")
    flags = ("--prices", shared("series/prices_nl_2023.csv"), "--date", day)
    with shared("reference-year/daily_optima.csv").open() as file:
        known = next(row for row in csv.DictReader(file) if row["date"] == day)
    plan = stackwatt("plan", *flags, "--format", "json").json
    assert plan["shares"]["market"]["expected_eur"] == pytest.approx(
        float(known["market_milp_profit_eur"]), abs=0.01
    )
    labels = [line[:10] for line in stackwatt("plan", *flags).out.splitlines() if line[2:3] == ":"]
    assert len(set(labels)) == len(plan["slots"]) == count


def test_from_the_feeds_every_share_is_planned_and_they_add_up(tmp_path, feeds):
    settings(tmp_path, feeds)
    rows = list(
        csv.DictReader(io.StringIO(stackwatt("plan", "--soc-percent", 50, "--format", "csv").out))
    )
    assert feeds.asked("entsoe")
    assert feeds.asked("open_meteo")
    assert any(float(row["polder_power_kw"]) for row in rows)
    for row in rows:
        parts_kw = float(row["market_power_kw"]) + float(row["polder_power_kw"])
        assert float(row["power_kw"]) == pytest.approx(parts_kw, abs=0.002)


def test_a_battery_below_its_floor_is_planned_back_from_its_true_charge(tmp_path, feeds):
    settings(tmp_path, feeds, battery="min_soc_percent = 40", more="")
    slots = stackwatt("plan", "--soc-percent", 2, "--format", "json").json["slots"]
    assert slots[0]["soc_percent"] == pytest.approx(2 + 100 * 3750 * 0.5 * 0.9 / 7500)
    assert min(slot["soc_percent"] for slot in slots[1:]) >= 40


def test_unequal_grid_limits_hold_for_the_sum_of_the_shares(tmp_path, feeds):
    settings(tmp_path, feeds, more=POLDER + "[grid]\nmax_import_kw = 1000\nmax_export_kw = 400")
    powers_kw = [
        slot["power_kw"]
        for slot in stackwatt("plan", "--example", "--format", "json").json["slots"]
    ]
    assert (min(powers_kw), max(powers_kw)) == (-400, 1000)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--date", "tomorrow"], "--date should be a day"),
        (["--example", "--soc-percent", "nan"], "from 0 to 100"),
        (["--example", "--capacity-kwh", 9000], "pass the battery's usable"),
        (["--example", "--strategy", "best"], "should be one of"),
        ([], "no bidding zone"),
    ],
)
def test_bad_flags_exit_2_with_their_cause(flags, cause):
    result = stackwatt("plan", *flags)
    assert result.code == 2
    assert cause in result.err


def test_a_day_outside_the_file_is_refused_with_the_date():
    result = stackwatt(
        "plan", "--prices", shared("series/prices_nl_2023.csv"), "--date", "2024-05-01"
    )
    assert result.code == 2
    assert "2024-05-01 cannot be planned" in result.err


@pytest.mark.parametrize("zone", ["Europe/Lisbon", "Europe/Dublin"])
def test_where_the_markets_day_ends_at_23_it_is_planned_as_far_as_prices_go(zone):
    def plan(hours):
        rows = [f"2027-01-12T{hour:02}:00+01:00,{50 + hour}" for hour in range(hours)]
        Path("prices.csv").write_text("\n".join(["time,price_eur_per_mwh", *rows]))
        flags = ["--prices", "prices.csv", "--timezone", zone, "--date", "2027-01-12"]
        return stackwatt("plan", *flags, "--format", "json")

    slots = plan(24).json["slots"]
    assert (slots[0]["start"], slots[-1]["end"]) == ("2027-01-12T00:00:00Z", "2027-01-12T23:00:00Z")
    assert "no price for 2027-01-12T22:00:00Z" in plan(23).err
