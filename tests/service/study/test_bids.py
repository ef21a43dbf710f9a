from dataclasses import replace
from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from adapters.demo.example import example_history
from service.domain.auction import Bidding
from service.domain.site import Battery, Community, Market, Site
from service.domain.slots import Calendar, published_until_s
from service.domain.tariff import DynamicTariff
from service.planning.bid import make_bid
from service.planning.checker import violations
from service.study.case import Case
from service.study.site_replay import replay_site
from tests.support.cli import stackwatt
from tests.support.environment import shared


def site_of(zone="Europe/Amsterdam", slot_minutes=60, **battery):
    return Site(
        name="",
        calendar=Calendar(zone=ZoneInfo(zone), slot_minutes=slot_minutes),
        battery=Battery(capacity_kwh=7500, power_kw=3750, **battery),
        market=Market(strategy="bid", bidding=Bidding(plans=5)),
        communities=(Community(name="polder", capacity_kwh=1000, tariff=DynamicTariff()),),
    )


def replayed(site, history):
    cases = {each.name: Case(history=history, battery=site.battery) for each in site.communities}
    return replay_site(site, history, cases)


def test_changing_any_price_that_was_unpublished_at_the_bids_time_changes_no_bid(monkeypatch):
    """Behind a weak connection, where the community's answer to prices shapes the bid too."""
    site, bids = site_of(max_import_kw=800, max_export_kw=800), []
    monkeypatch.setattr(
        "service.study.bid_replay.make_bid",
        lambda *given, **named: bids.append(make_bid(*given, **named)) or bids[-1],
    )

    def bids_on(price):
        bids.clear()
        replayed(site, replace(history, price_eur_per_mwh=price))
        return list(bids)

    history = example_history(site.calendar, date(2025, 4, 14), 3)
    true, chance = bids_on(history.price_eur_per_mwh), np.random.default_rng(1)
    for index, bid in enumerate(true[1:], start=1):
        unpublished = history.slots.starts_s >= published_until_s(bid.made_s)
        wild = np.where(unpublished, chance.uniform(-500, 900, 72), history.price_eur_per_mwh)
        other = bids_on(wild)
        assert other[: index + 1] == true[: index + 1]
        assert index == 2 or other[2] != true[2], "published prices do count"


@pytest.mark.parametrize(
    ("zone", "slot_minutes", "start"),
    [
        ("Europe/Amsterdam", 15, date(2025, 3, 29)),
        ("Europe/Helsinki", 30, date(2025, 10, 25)),
        ("Europe/Lisbon", 60, date(2025, 6, 1)),
    ],
)
def test_positions_are_whole_lots_within_every_limit_and_are_delivered(zone, slot_minutes, start):
    site = replace(site_of(zone, slot_minutes, max_import_kw=1250), communities=())
    history = example_history(site.calendar, start, 3)
    done = replayed(site, history)
    assert done.power_kw == pytest.approx(done.position_kw)
    assert not (done.position_kw % 100).any()
    assert (done.position_kw.max(), done.position_kw.min()) == (1200, -3700)
    assert not violations(history.slots, done.position_kw, site.partition().whole, stored_kwh=0)


def test_a_bid_starts_from_the_charge_that_todays_position_leaves():
    site = replace(site_of(), communities=())
    site = replace(site, market=replace(site.market, end_soc_percent=50, bidding=Bidding(lot_kw=0)))
    history = example_history(site.calendar, date(2025, 4, 14), 3)
    done = replayed(site, history)
    assert done.power_kw == pytest.approx(done.position_kw, abs=1e-3)
    assert done.stored_kwh[23::24] == pytest.approx([3750] * 3)


@pytest.mark.long
def test_the_backtest_says_where_it_had_too_few_prices_and_refuses_idle_flags():
    hours = np.arange(16 * 24)
    rows = [f"{1735686000 + 3600 * n},{50 + 100 * (n % 24 == 18)}" for n in hours]
    Path("p.csv").write_text("\n".join(["time,price_eur_per_mwh", *rows]))
    market = ("backtest", "market", "--prices", "p.csv", "--format", "json")
    all_days = stackwatt(*market, "--strategy", "bid", "--lot-kw", 0)
    assert "too few earlier prices on 14 of the days" in all_days.err
    assert all_days.json["of_known_prices_ratio"] == pytest.approx(2 / 16)
    later = stackwatt(*market, "--strategy", "bid", "--lot-kw", 0, "--start", "2025-01-15")
    assert later.json["of_known_prices_ratio"] == pytest.approx(1)
    for flags, why in [
        (("--strategy", "bid", "--end", "2025-01-10"), "at least 14 days"),
        (("--strategy", "bid", "--lot-kw", 5000), "could bid nothing"),
        (("--bid-plans", 3), "would do nothing"),
        (("--imbalance-prices", "p.csv"), "only lp and bid hold a position"),
    ]:
        assert why in stackwatt(*market, *flags).err


@pytest.mark.long
def test_size_prices_the_lowest_rent_with_the_owners_bids():
    days = ("--example", "--end", "2025-01-02", "--slot-minutes", 60, "--format", "json")
    bids = (
        "--market-strategy",
        "bid",
        "--lot-kw",
        0,
        "--capacity-kwh",
        750,
        "--strategy",
        "greedy",
    )
    sized = stackwatt("size", *days, *bids, "--foresight", "perfect").json
    traded = stackwatt("backtest", "market", *days, "--strategy", "bid", "--lot-kw", 0).json
    assert sized["min_rent_method"] == "site-replays"
    assert sized["market_profit_eur_per_year"] == pytest.approx(traded["profit_eur"] * 365 / 2)


@pytest.mark.long
def test_the_daemon_earns_what_the_backtest_does_from_its_second_day():
    bids = ("--market-strategy", "bid", "--format", "json")
    live = stackwatt("demo", "--days", 2, "--speed", "max", "--port", 0, *bids).json
    day = ("--example", "--start", "2025-04-15", "--end", "2025-04-15")
    market = stackwatt("backtest", "site", *day, *bids).json["accounts"][0]
    assert live["accounts"][0]["earned_eur"] == pytest.approx(market["earned_eur"], rel=0.005)
    assert market["earned_eur"] > 100


@pytest.mark.long
@pytest.mark.parametrize(("plans", "least_ratio"), [(1, 0.895), (24, 0.965)])
def test_bids_keep_most_of_what_known_prices_earn_in_2024(plans, least_ratio):
    first, second = (shared(f"series/prices_nl_{year}.csv").read_text() for year in (2023, 2024))
    Path("p.csv").write_text(first + second.partition("\n")[2])
    flags = f"--start 2024-01-01 --strategy bid --lot-kw 0 --bid-plans {plans} --format json"
    done = stackwatt("backtest", "market", "--prices", "p.csv", *flags.split()).json
    assert done["of_known_prices_ratio"] >= least_ratio
