"""What the daemon books, as its statements show it."""

from pathlib import Path

import pytest

from adapters.feeds.errors import FeedError
from tests.money.support import FLAT, community, money, write_settings
from tests.support.cli import stackwatt
from tests.support.rig import POLDER, at, level_price

FEES = {"import_fee_eur_per_mwh": 5, "export_fee_eur_per_mwh": 2}
DEAR = POLDER | {"capacity_kwh": 1000, "rent_eur_per_kwh_year": 87.6}
"""87,600 EUR a year: 10 EUR an hour, unless it is a leap year."""


def cheap_then_dear(time_s):
    """The market buys from 10:00 and sells from 10:30, both at full power."""
    return {0: 20.0, 1: 200.0}.get((time_s - at("2027-01-12 10:00")) // 1800, 50.0)


@pytest.mark.parametrize(("year", "rent_eur"), [(2027, 10.0), (2028, 9.97), (2100, 10.0)])
def test_an_hours_rent_is_its_part_of_that_year(make_rig, year, rent_eur):
    # 87,600 EUR over 8,760 hours, or over 8,784.
    rig = make_rig(f"{year}-06-15 10:00", price=level_price, communities={"polder": DEAR})
    rig.run(minutes=60)
    assert rig.statement("polder")["rent_eur"] == rig.statement("owner")["rent_eur"] == rent_eur


def test_the_leap_year_begins_at_the_sites_midnight(make_rig):
    rig = make_rig("2027-12-31 23:00", price=level_price, communities={"polder": DEAR})
    rig.run(hours=2)
    rents_eur = [rig.statement("polder", month)["rent_eur"] for month in ("2027-12", "2028-01")]
    assert rents_eur == [10.0, 9.97]


def test_the_market_pays_the_fee_each_way(make_rig):
    rig = make_rig(price=cheap_then_dear, battery={"power_kw": 1000}, market=FEES)
    rig.run(minutes=60)
    month = rig.statement("owner")
    # 500 kWh in at 20 + 5, and 500 out at 200 - 2 EUR/MWh.
    assert [slot["bill_eur"] for slot in month["slots"]] == pytest.approx([12.5, -99])
    assert money(month, "market_profit", "reconciliation", "net_gain") == [86.5, 0, 86.5]


@pytest.mark.parametrize(("power_kw", "earned_eur"), [(600, -25.5), (-600, 23.4)])
def test_an_override_is_on_the_owners_account_with_the_fee(make_rig, power_kw, earned_eur):
    # 300 kWh in at 80 + 5, or out at 80 - 2 EUR/MWh.
    rig = make_rig(price=level_price, market=FEES)
    rig.override("power", power_kw=power_kw, for_s=3600)
    rig.run(minutes=30)
    month = rig.statement("owner")
    assert money(month, "market_profit", "reconciliation", "net_gain") == [0, *[earned_eur] * 2]


def test_a_communitys_statement_adds_up_and_the_owner_gets_every_rent(make_rig):
    village = DEAR | {"capacity_kwh": 500}
    rig = make_rig(
        soc_percent=0, price=level_price, communities={"polder": DEAR, "village": village}
    )
    # The polder's 500 kW fall short of its meter both ways. The village's meter stands still.
    net_kw = {0: -600, 1: -600, 2: 700}
    rig.meter = lambda name, time_s: {
        "net_kw": net_kw.get((time_s - at("2027-01-12 10:00")) // 1800, 0) * (name == "polder")
    }
    rig.run(minutes=90)
    # Without: 350 x 0.40 - 600 x 0.05. With: 100 x 0.40 - 100 x 0.05.
    totals = ["bill_without_battery", "bill", "savings", "rent", "net_gain"]
    assert money(rig.statement("polder"), *totals) == [110, 35, 75, 15, 60]
    owner = rig.statement("owner")
    assert money(owner, "market_profit", "rent", "net_gain") == [0, 22.5, 22.5]
    assert [money(each, "rent", "savings") for each in owner["communities"]] == [[15, 75], [7.5, 0]]


def without_prices_until_february(rig, override_kw=None):
    for source in rig.sources:
        source.error = FeedError("the service is down")
    if override_kw:
        rig.override("power", power_kw=override_kw, for_s=1800)
    rig.run_until("2027-02-01 00:00")
    january = rig.statement("owner", "2027-01")
    for source in rig.sources:
        source.error = None
    rig.run(minutes=30)
    assert rig.statement("owner", "2027-01") == january


def test_a_late_price_adjusts_a_communitys_next_month(make_rig):
    dynamic = DEAR | {"tariff": {"kind": "dynamic"}}
    rig = make_rig(
        "2027-01-31 23:30", soc_percent=0, price=level_price, communities={"polder": dynamic}
    )
    rig.meter = lambda _, time_s: {"net_kw": -120 if time_s < at("2027-02-01 00:00") else 0}
    without_prices_until_february(rig)
    # It stored 60 kWh that would have sold for 0.10.
    february = rig.statement("polder", "2027-02")
    assert money(february, "savings", "adjustments", "rent", "net_gain") == [0, -6, 5, -11]
    assert [each["amount_eur"] for each in february["adjustments"]] == [-6]
    assert money(rig.statement("polder", "2027-01"), "savings", "net_gain") == [0, -5]


def test_a_late_price_adjusts_the_owners_next_month_with_the_fee(make_rig):
    rig = make_rig("2027-01-31 23:30", soc_percent=0, price=level_price, market=FEES)
    without_prices_until_february(rig, override_kw=600)
    # 300 kWh at 80 + 5 EUR/MWh.
    february = rig.statement("owner", "2027-02")
    earned_eur = sum(money(february, "market_profit", "reconciliation"))
    assert february["adjustments_eur"] == -25.5
    assert february["net_gain_eur"] == pytest.approx(earned_eur - 25.5)


def test_readings_imported_twice_bill_the_latest_at_the_rate_that_was_booked(make_rig, monkeypatch):
    rig = make_rig(
        "2023-01-12 10:00", soc_percent=0, price=level_price, communities={"polder": POLDER}
    )
    rig.meter = lambda *_: None
    rig.run(minutes=70)
    rig.stop()
    write_settings(more=community(FLAT.replace("0.4", "0.9")))
    monkeypatch.setenv("STACKWATT_DATA_DIR", str(rig.folder))
    # An hour at 60 kW and then at 80 kW, at 0.40.
    for net_kw, bill_eur in ((60, 24), (80, 32)):
        rows = [f"2023-01-12T10:{minute}+01:00,{net_kw}" for minute in ("00", "30")]
        Path("late.csv").write_text("\n".join(["time,net_kw", *rows]))
        done = stackwatt("import", "late.csv", "--community", "polder")
        assert done.code == 0, done.err
        assert money(rig.statement("polder"), "bill_without_battery", "bill") == [bill_eur] * 2
