"""An offer, on a day that is simple enough to price by hand."""

import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from service.study.cosizing import Finance
from tests.money.support import files
from tests.support.cli import stackwatt

SHARE = [
    *("--capacity-kwh", 100, "--charge-efficiency", 0.8, "--discharge-efficiency", 0.9),
    *("--market-round-trip-efficiency", 1, "--max-cycles-per-day", 1.3, "--foresight", "perfect"),
]
"""Each day it takes 125 kWh and delivers 90. On the market it would earn 10 EUR a day."""
FLAT = ["--tariff", "flat:0.4:0.1"]
"""So it saves 90 x 0.40 - 125 x 0.10 = 23.50 EUR a day, on a bill of 48 - 24."""


def size(*more):
    return stackwatt("size", *files(), *SHARE, *more)


def offer(eur_a_day, *more):
    rent = ["--rent-eur-per-kwh-year", 3.65 * eur_a_day]
    return size(*FLAT, *rent, *more, "--format", "json").json["offer"]


def a_day(result, *names):
    return pytest.approx([result[f"{name}_eur_per_year"] / 365 for name in names])


@pytest.mark.parametrize(("rent", "kept"), [(19, [4.5, 9]), (28, [-4.5, 18]), (4, [19.5, -6])])
def test_each_side_keeps_its_part_also_when_that_is_a_loss(rent, kept):
    assert kept == a_day(offer(rent), "community_net", "owner_gain")


@pytest.mark.parametrize("strategy", ["greedy", "lp"])
@pytest.mark.parametrize(("rent", "buy", "fee"), [(19, 0.35, 0.05), (28, 0.45, None)])
def test_the_buy_price_and_the_share_fee_at_which_an_offer_breaks_even(strategy, rent, buy, fee):
    # 4.50 EUR a day, over 90 kWh.
    result = offer(rent, "--strategy", strategy)
    assert result["break_even_buy_eur_per_kwh"] == pytest.approx(buy)
    assert result["break_even_share_fee_eur_per_kwh"] == pytest.approx(fee)


def test_an_offer_is_tested_even_where_a_share_fee_leaves_no_deal():
    result = offer(19, "--share-fee-eur-per-kwh", 0.2)
    assert a_day(result, "share_fee", "community_net", "owner_gain") == [18, -13.5, 9]
    assert result["break_even_share_fee_eur_per_kwh"] == pytest.approx(0.05)


def test_an_offer_needs_its_share():
    assert "one --capacity-kwh" in stackwatt("size", *files(), "--rent-eur-per-kwh-year", 40).err


def said(*more):
    return " ".join(size(*more).out.split())


def test_the_lead_is_what_the_community_keeps_beside_its_bill():
    # Half of 23.50 - 10 a day.
    assert said(*FLAT).startswith(
        "The community keeps 2,464 EUR a year after rent and fees, on a bill of 8,760 EUR."
    )
    assert said(*FLAT, "--rent-eur-per-kwh-year", 100).startswith("The community loses 1,42")


def test_the_least_favourable_tariff_leads():
    assert said("--tariff=flat:0.9:0", *FLAT).startswith("The community keeps 2,464 EUR")
    assert said(*FLAT, "--tariff=flat:0.2:0.1").startswith("A deal pays on only 1 of the 2 tariffs")


def test_the_page_has_words_and_local_dates_and_calls_a_default_a_default():
    size("--report", "rent.html")
    page = Path("rent.html").read_text(encoding="utf-8").partition("</main>")[0]
    assert "on the default tariff of 0.40 EUR/kWh" in page
    assert "2 January 2023 00:00 to 3 January 2023 00:00" in page
    assert page.count("behind that meter") == 1
    assert not re.search(r"flat:|greedy|lp-l1|adaptive|\d\dZ", page)


def test_a_generator_costs_an_annuity_and_its_upkeep():
    # 121 EUR after each of two years pays off 210 EUR at 10 %: 210 + 21 - 121 = 110, + 11 = 121.
    assert Finance(interest_ratio=0.1, upkeep_ratio=0.02).yearly_eur(210, 2) == pytest.approx(125.2)
    plant = ["--co-size=wind", "--generator-kw=30", "--generation-coefficient=1.5"]
    money = ["--interest-percent=5", "--upkeep-percent=2", "--format=json"]
    best = size(*FLAT, *plant, *money).json["co_sizing"]["best"]
    # 30 kW at 1,200 EUR. Twenty years at 5 % take 8.0243 % a year.
    assert best["investment_eur"] == 36_000
    assert best["generator_cost_eur_per_year"] == pytest.approx(36_000 * 0.100243, abs=0.02)


@pytest.mark.long
def test_a_repeated_year_shows_the_deal_year_by_year_the_worst_first():
    def write(name, column, days, value):
        times = (datetime(2022, 1, 1, tzinfo=UTC) + timedelta(hours=n) for n in range(24 * days))
        rows = [f"{time.isoformat()},{value(time)}\n" for time in times]
        Path(name).write_text(f"time,{column}\n" + "".join(rows))
        return f"--{Path(name).stem}={name}"

    # In the second year the wind is weak, and the price swings twice as far.
    inputs = [
        write("demand.csv", "demand_kw", 365, lambda _: 10),
        write(
            "generation.csv", "generation_kw", 730, lambda t: (t.hour < 12) * (30, 15)[t.year % 2]
        ),
        write(
            "prices.csv", "eur_per_mwh", 730, lambda t: 50 + (t.hour >= 12) * (100, 200)[t.year % 2]
        ),
    ]
    asked = ["--timezone=UTC", "--repeat-demand", "--rent-eur-per-kwh-year=69.35", "--format=json"]
    result = stackwatt("size", *inputs, *SHARE, *FLAT, *asked, "--workers=1").json
    assert [each["first_day"] for each in result["by_year"]] == ["2023-01-01", "2022-01-01"]
    # In 2023 it takes 60 kWh and delivers 43.2, which saves 11.28 a day. The rent is 19.
    kept = [
        x[key] / 365 for x in result["by_year"] for key in ("community_net_eur", "owner_gain_eur")
    ]
    assert kept == pytest.approx([-7.72, -1, 4.5, 9])
    assert a_day(result["offer"], "community_net", "owner_gain") == [-1.61, 4]
