"""The whole site on the day of `support`, and the lowest rents that come from its replay.

A kWh of capacity earns 0.9 x 0.15 - 0.05 / 0.8 = 0.0725 EUR on the market. The community's 100 kWh
take 125 in the morning and give 90 after noon, which saves it 23.50 EUR.
"""

from pathlib import Path

import pytest

from tests.money.support import FEES, FLAT, community, files, write_settings
from tests.support.cli import stackwatt

PERFECT = ["--foresight=perfect", "--slot-minutes=60", "--format=json"]
WEAK = "[grid]\nmax_import_kw = 80\n"
CHARGES = "contract_eur_per_kw_year = 36.5\npeak_eur_per_kw_month = 2\nfixed_eur_per_year = 730\n"


def site(*flags):
    return stackwatt("backtest", "site", *flags, *PERFECT).json


def size(*flags):
    return stackwatt("size", *files(), *flags, *PERFECT).json


def column(result, key):
    return {each["account"]: each[key] for each in result["accounts"]}


def lowest_eur(advice):
    return advice["capacities"][0]["min_rent_eur_per_year"] / 365


def test_the_owner_nets_trading_and_rent_and_the_communitys_energy_passes_through():
    write_settings(more=community(FLAT))
    result = site(*files())
    assert column(result, "earned_eur") == pytest.approx(
        {"market": 900 * 0.0725, "polder": 23.5, "owner": 0}
    )
    assert column(result, "rent_eur") == pytest.approx({"market": 0, "polder": -10, "owner": 10})
    assert column(result, "net_gain_eur")["polder"] == pytest.approx(13.5)
    assert result["communities_energy_eur"] == pytest.approx(125 * 0.05 - 90 * 0.15)
    assert (result["owner_net_eur"], result["connection_cost_eur"]) == pytest.approx((75.25, 0))
    assert (result["pooled"], result["before_grid_charges"]) == (False, True)


def test_the_owner_pays_the_fees_on_the_communitys_energy_once():
    write_settings(market=FEES, more=community(FLAT))
    result = site(*files())
    market_eur, fees_eur = 65.25 - 1125 * 0.01 - 810 * 0.02, 125 * 0.01 + 90 * 0.02
    assert column(result, "earned_eur")["market"] == pytest.approx(market_eur)
    assert result["connection_cost_eur"] == pytest.approx(fees_eur)
    assert result["owner_net_eur"] == pytest.approx(market_eur + 10 - fees_eur)


def test_behind_a_limit_the_market_gets_what_the_community_leaves_and_the_owner_pays_for_both():
    # Of the morning's 960 kWh the market gets 835, and each earns 0.72 x 0.15 - 0.05 = 0.058.
    write_settings(more=WEAK + CHARGES + community(FLAT))
    result = site(*files())
    assert column(result, "earned_eur") == pytest.approx(
        {"market": 835 * 0.058, "polder": 23.5, "owner": 0}
    )
    assert result["connection_cost_eur"] == pytest.approx(8 + 160 + 2)
    assert result["owner_net_eur"] == pytest.approx(835 * 0.058 + 10 - 170)


def test_each_community_has_its_own_files_and_tariff():
    dike = community('kind = "flat", buy_eur_per_kwh = 0.3').replace("polder", "dike")
    write_settings(more=community(FLAT) + dike)
    files()
    # The dike uses 5 kW, so it stores 100 kWh for nothing and takes 60 of them at 0.30.
    Path("small.csv").write_text(Path("demand.csv").read_text().replace(",10", ",5"))
    result = site(
        "--prices=prices.csv",
        "--demand-of=polder=demand.csv",
        "--demand-of=dike=small.csv",
        "--generation-of=dike=generation.csv",
        "--generation-of=polder=generation.csv",
    )
    assert column(result, "earned_eur") == pytest.approx(
        {"market": 800 * 0.0725, "polder": 23.5, "dike": 18, "owner": 0}
    )
    assert result["owner_net_eur"] == pytest.approx(58 + 20)


def test_pooled_the_market_earns_on_an_idle_share_too():
    write_settings(more=community(FLAT))
    result = site(*files("prices", "demand"), "--pooled")
    assert column(result, "earned_eur")["market"] == pytest.approx(1000 * 0.0725)
    assert (result["pooled"], result["peak_borrowed_kwh"]) == (True, pytest.approx(100))
    assert "supplier" in result["notes"][0]


def test_behind_a_limit_the_lowest_rent_is_the_import_that_the_community_takes():
    write_settings(more=WEAK + community(FLAT))
    result = size("--capacity-kwh=100")
    assert lowest_eur(result) == pytest.approx(125 * 0.058)
    assert result["min_rent_method"] == "site-replays"
    assert "two replays of the whole site" in result["notes"][0]


def test_the_lowest_rent_holds_the_fees_on_the_communitys_energy():
    # With fees a kWh of capacity earns 0.9 x 0.13 - 0.06 / 0.8 = 0.042 EUR.
    write_settings(market=FEES, more=community(FLAT))
    assert lowest_eur(size("--capacity-kwh=100")) == pytest.approx(4.2 + 3.05)


def test_the_lowest_rent_counts_the_peak_that_the_community_does_not_reach():
    # With all rented, the peak falls from the limit to the 20 kW of surplus: twelve times 60 EUR.
    write_settings(more=WEAK + "peak_eur_per_kw_month = 1\n" + community(FLAT))
    assert lowest_eur(size("--capacity-kwh=1000")) == pytest.approx(960 * 0.058 - 720 / 365)


def test_pooled_the_owner_gives_up_only_what_the_community_uses():
    # Of 400 kWh it fills 192. Walled, all 400 are lost, at the paper's 0.15 - 0.05 / 0.8 each.
    write_settings(more=community(FLAT))
    result = size("--capacity-kwh=400", "--pooled", "--market-round-trip-efficiency=0.8")
    assert lowest_eur(result["walled"]) == pytest.approx(400 * 0.0875)
    # The market does not buy those 192 kWh, and never gets to sell them.
    assert lowest_eur(result) == pytest.approx(192 * 0.0725)
    assert (result["pooled"], result["walled"]["min_rent_method"]) == (True, "paper")
    assert "docs/guides/pooling.md" in result["notes"][-1]


def test_without_pooling_size_says_that_it_may_lower_the_rent():
    write_settings(more=community(FLAT))
    result = size("--capacity-kwh=400")
    assert (result["pooled"], result["walled"]) == (False, None)
    assert "--pooled may lower the rent" in result["notes"][-1]


def test_the_table_of_accounts_ends_with_the_owners_total():
    write_settings(more=community(FLAT))
    table = stackwatt("backtest", "site", *files(), *PERFECT[:2]).out
    [total] = [line.split() for line in table.splitlines() if line.startswith("owner ")]
    assert total[-3:] == ["65.25", "10.00", "75.25"]


@pytest.mark.parametrize("output", ["table", "csv", "json"])
def test_a_market_strategy_that_prices_no_rent_is_warned_of_and_not_named(output):
    write_settings(more=community(FLAT))
    asked = ["size", *files(), *PERFECT[:2], "--capacity-kwh=100", "--market-strategy=lp"]
    done = stackwatt(*asked, "--format", output, "--report=r.html")
    for said in (done.err, Path("r.html").read_text()):
        assert "--market-strategy changes nothing" in said
    if output == "json":
        assert done.json["market_strategy"] is None
        assert (
            stackwatt(*asked, "--format=json", "--grid-max-import-kw=80").json["market_strategy"]
            == "lp"
        )


def test_no_replay_of_a_chosen_share_is_promised_when_no_deal_pays():
    write_settings(more=community(FLAT))
    said = stackwatt("size", *files(), "--tariff=flat:0.1:0.1", "--slot-minutes=60").out
    assert "No deal pays" in said
    assert "chosen" not in said
