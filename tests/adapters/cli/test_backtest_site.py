"""The inputs and outputs of `backtest site`. Its money is tested in tests/money."""

import csv
from pathlib import Path

import pytest

from tests.money.support import FLAT, community, files, write_settings
from tests.support.cli import stackwatt

BOTH = "--prices prices.csv --demand-of polder=demand.csv --demand-of dike=demand.csv"


@pytest.fixture(autouse=True)
def _two_communities():
    files(days=2)
    write_settings(more=community(FLAT) + community(FLAT).replace("polder", "dike"))


def site(line):
    return stackwatt("backtest", "site", "--slot-minutes=60", *line.split())


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--prices prices.csv --demand demand.csv", "--demand-of NAME=FILE"),
        ("--prices prices.csv --demand-of demand.csv", "write NAME=FILE"),
        ("--prices prices.csv --demand-of dyke=demand.csv", "(polder, dike)"),
        ("--prices prices.csv --generation-of dike=generation.csv", "dike has no demand"),
        ("--prices prices.csv --community dike --rent-eur-per-kwh-year 5", "would do nothing"),
        ("--example --demand-of dike=demand.csv", "no --example"),
        (f"{BOTH} --demand-of dike=demand.csv", "such a file already"),
        (f"{BOTH} --generation generation.csv", "would be about one community"),
        (f"{BOTH} --generation-forecast-of dike=generation.csv", "--generation"),
        (f"{BOTH} --generation-unit kW", "no --generation file"),
        (f"{BOTH} --weather demand.csv", "no community has a plant"),
        (f"{BOTH} --slots-out demand.csv", "overwrite the file of --demand-of"),
        (f"{BOTH} --battery-capacity-kwh 150", "200 kWh in all"),
        (f"{BOTH} --capacity-kwh 5", "pick one with --community"),
        (f"{BOTH} --pooled --market-strategy lp", "needs the market strategy adaptive"),
    ],
)
def test_a_flag_that_cannot_act_is_refused(line, cause):
    result = site(line)
    assert (result.code, result.out) == (2, "")
    assert cause in result.err


def test_only_the_time_that_every_community_covers_is_replayed():
    rows = Path("demand.csv").read_text().splitlines()
    Path("late.csv").write_text("\n".join([rows[0], *rows[37:]]))
    result = site(f"{BOTH.replace('dike=demand', 'dike=late')} --format json --slots-out s.csv")
    assert (result.json["start"], result.json["days"]) == ("2023-01-03T11:00:00Z", 0.5)
    assert "have data only from" in result.json["warnings"][-1]
    slots = list(csv.DictReader(Path("s.csv").read_text().splitlines()))
    assert {each["price_eur_per_mwh"] for each in slots} == {"150.0"}


def test_a_community_with_no_files_leaves_its_share_to_the_market():
    result = site("--prices prices.csv --demand-of dike=demand.csv --format json").json
    shares = {each["account"]: each["capacity_kwh"] for each in result["accounts"]}
    assert shares == {"market": 900, "dike": 100, "owner": None}
    assert "no demand is given for polder" in result["warnings"][-1]


def test_the_slots_of_the_shares_add_up_to_the_batterys():
    assert site(f"{BOTH} --generation-of dike=generation.csv --pooled --slots-out s.csv").code == 0
    slots = list(csv.DictReader(Path("s.csv").read_text().splitlines()))
    assert any(float(each["dike_power_kw"]) for each in slots)
    for each in slots:
        parts_kw = [float(each[f"{name}_power_kw"]) for name in ("market", "polder", "dike")]
        assert float(each["power_kw"]) == pytest.approx(sum(parts_kw), abs=1e-4)


def test_a_plan_takes_files_for_each_community_and_says_what_pooling_needs():
    flags = [*BOTH.split(), "--generation-of=dike=generation.csv", "--pooled", "--format=json"]
    result = stackwatt("plan", *flags).json
    shares = result["slots"][0]["shares"]
    assert [shares[name]["forecast_surplus_kw"] for name in ("polder", "dike")] == [-10, 20]
    assert result["pooled"]
    assert "a lease" in result["notes"][0]
