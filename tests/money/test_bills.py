"""What each tariff bills and the market earns on the day of `support`, with 100 kWh."""

import pytest

from tests.adapters.files.support import lines, write
from tests.money.support import FEES, FLAT, community, files, write_settings
from tests.support.cli import stackwatt

DYNAMIC = 'kind = "dynamic"'
TAXED = f"{DYNAMIC}, markup_eur_per_kwh = 0.05, tax_factor = 1.5"
EVENING = '{ start = "18:00", end = "00:00", buy_eur_per_kwh = 0.6 }'
NIGHT = '{ start = "01:00", end = "04:00", buy_eur_per_kwh = 0.2, sell_eur_per_kwh = 0.02 }'


def backtest(*flags):
    return stackwatt("backtest", *flags, "--format", "json").json


@pytest.mark.parametrize(
    ("tariff", "buy", "sell"),
    [
        (FLAT, 0.4, 0.1),
        # 0.15 + 0.155, and 0.9 x 0.205 capped at 0.10.
        (DYNAMIC, 0.305, 0.1),
        (f'{DYNAMIC}, export = "none"', 0.305, 0),
        (f'{DYNAMIC}, export = "fixed", sell_eur_per_kwh = 0.07', 0.305, 0.07),
        (f"{DYNAMIC}, floor_eur_per_kwh = 0.35", 0.35, 0.1),
        # (0.15 + 0.05) x 1.5, and half of (0.05 + 0.05) x 1.5.
        (f"{TAXED}, export_fraction = 0.5", 0.3, 0.075),
        # Export at the day-ahead price is not taxed: 0.05 - 0.02.
        (f'{TAXED}, export = "day-ahead", export_fee_eur_per_kwh = 0.02', 0.3, 0.03),
    ],
)
def test_a_bill_is_the_imports_at_one_rate_less_the_exports_at_the_other(tariff, buy, sell):
    write_settings(more=community(tariff))
    result = backtest("community", *files())
    # The share takes 125 kWh off the export and 90 off the import.
    assert result["bill_without_battery_eur"] == pytest.approx(120 * buy - 240 * sell)
    assert result["bill_eur"] == pytest.approx(30 * buy - 115 * sell)
    assert result["savings_eur"] == pytest.approx(90 * buy - 125 * sell)


def test_a_meter_that_counts_both_ways_in_a_slot_is_billed_both_ways_and_saves_on_its_net():
    flags = ("--tariff", "flat:0.3:0.1", "--strategy", "greedy", "--demand")
    apart = write(lines("import_kw,export_kw", ["1,11", "6,2"]), "apart.csv")
    netted = write(lines("net_kw", [-10, 4]), "netted.csv")
    result, net = (backtest("community", *flags, path) for path in (apart, netted))
    assert result["bill_without_battery_eur"] == pytest.approx(7 * 0.3 - 13 * 0.1)
    assert net["bill_without_battery_eur"] == pytest.approx(4 * 0.3 - 10 * 0.1)
    assert result["imported_without_battery_kwh"] == pytest.approx(7)
    assert result["exported_without_battery_kwh"] == pytest.approx(13)
    # The share takes in all 10 kWh and gives back 4.
    assert [result["savings_eur"], net["savings_eur"]] == pytest.approx([4 * 0.3 - 10 * 0.1] * 2)


def test_time_of_use_bills_each_hour_at_the_rates_of_its_period():
    tariff = FLAT.replace("flat", "time-of-use") + f", periods = [{EVENING}, {NIGHT}]"
    write_settings(more=community(tariff))
    result = backtest("community", *files())
    # 60 kWh at 0.40 and 60 at 0.60, less 60 at 0.02 and 180 at 0.10.
    assert result["bill_without_battery_eur"] == pytest.approx(60 - 19.2)
    # The share is full from 06:15 and empty from 21:00: 30 kWh at 0.60, less 115 at 0.10.
    assert result["bill_eur"] == pytest.approx(18 - 11.5)


@pytest.mark.parametrize("strategy", ["lp", "adaptive"])
@pytest.mark.parametrize(
    ("fees", "profit_eur"), [("", 90 * 0.15 - 125 * 0.05), (FEES, 90 * 0.13 - 125 * 0.06)]
)
def test_the_market_pays_one_fee_on_what_it_buys_and_one_on_what_it_sells(
    strategy, fees, profit_eur
):
    write_settings(market=fees)
    result = backtest("market", *files("prices"), "--capacity-kwh", 100, "--strategy", strategy)
    assert result["profit_eur"] == pytest.approx(profit_eur)


@pytest.mark.parametrize(("wear_eur_per_kwh", "profit_eur"), [(0.080, 7.25), (0.081, 0)])
def test_the_market_trades_only_if_that_beats_the_wear_cost(wear_eur_per_kwh, profit_eur):
    # 7.25 EUR on 90 kWh discharged is 0.0806 each. Profit is counted before wear.
    write_settings(battery=f"wear_cost_eur_per_kwh = {wear_eur_per_kwh}")
    result = backtest("market", *files("prices"), "--capacity-kwh", 100)
    assert result["profit_eur"] == pytest.approx(profit_eur)


@pytest.mark.parametrize("strategy", ["lp", "adaptive"])
@pytest.mark.parametrize(("wear_eur_per_kwh", "savings_eur"), [(0.255, 23.5), (0.265, 0)])
def test_a_community_stores_only_if_that_beats_the_wear_cost(
    strategy, wear_eur_per_kwh, savings_eur
):
    # 90 x 0.40 - 125 x 0.10 is 23.50 EUR, or 0.261 for each kWh discharged.
    write_settings(
        battery=f"wear_cost_eur_per_kwh = {wear_eur_per_kwh}", more=community(FLAT, strategy)
    )
    assert backtest("community", *files())["savings_eur"] == pytest.approx(savings_eur)
