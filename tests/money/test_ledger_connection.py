"""The quarter-hours, and what the grid connection costs, as the daemon books them."""

import csv
import io
from pathlib import Path

import pytest

from tests.money.support import money, steps
from tests.support.cli import stackwatt
from tests.support.ledger_audit import audit
from tests.support.rig import POLDER, level_price

GRID = {
    "max_import_kw": 1000,
    "contract_eur_per_kw_year": 43.8,
    "peak_eur_per_kw_month": 6,
    "fixed_eur_per_year": 17_520,
}
"""5 EUR an hour for the contract, and 2 fixed."""
FEES = {"import_fee_eur_per_mwh": 30, "export_fee_eur_per_mwh": 10}
BIG = POLDER | {"capacity_kwh": 2000, "rent_eur_per_kwh_year": 43.8}
"""1,000 kW, for 10 EUR an hour."""


def hold(rig, power_kw, minutes):
    rig.override("power", power_kw=power_kw, for_s=3600)
    rig.run(minutes=minutes)


@pytest.mark.parametrize("slot_minutes", [15, 30, 60])
def test_each_quarter_hour_is_paid_at_its_own_price(make_rig, slot_minutes):
    rig = make_rig(price=steps(15, 400, 80), slot_minutes=slot_minutes)
    hold(rig, -3000, 15)
    hold(rig, 0, 45)
    # 750 kWh at 400 EUR/MWh.
    assert money(rig.statement("owner"), "reconciliation", "connection_energy") == [300, 300]
    audit(rig)


def test_the_quarter_hours_come_out_with_the_time_that_telemetry_covered(make_rig):
    rig = make_rig(price=steps(15, 400, 80), slot_minutes=60)
    hold(rig, -3000, 15)
    hold(rig, 0, 5)
    rig.telemetry = lambda _: None
    rig.run(minutes=45)
    done = stackwatt("statement", "--data-dir", str(rig.folder), "--quarters-out", "q.csv")
    assert done.code == 0, done.err
    rows = csv.DictReader(io.StringIO(Path("q.csv").read_text()))
    keys = ("discharged_kwh", "telemetry_s", "price_eur_per_mwh")
    own = [[r[k] and float(r[k]) for k in keys] for r in rows if r["account"] == "whole battery"]
    # The last reading, at 10:20, holds for 90 s.
    assert own == [[750, 900, 400], [0, 390, 80], ["", 0, 80], ["", 0, 80]]


def test_the_peak_is_charged_as_it_grows_across_a_restart_and_anew_each_month(make_rig):
    rig = make_rig("2027-01-31 22:30", soc_percent=0, price=level_price, grid=GRID)
    hold(rig, 800, 15)
    hold(rig, 0, 15)
    rig.restart()
    for power_kw in (600, 0, 900, 0, 100, 0):
        hold(rig, power_kw, 15)
    assert [slot["peak_eur"] for slot in rig.rows("slots")] == pytest.approx([4800, 0, 600, 600])
    # An hour and a half, in which 575 kWh were bought at 80 EUR/MWh.
    january = rig.statement("owner", "2027-01")
    lines = ("contract", "peak", "fixed", "connection_cost", "net_gain")
    assert money(january, *lines) == [7.5, 5400, 3, 5410.5, -5456.5]
    assert (january["peak_import_kw"], january["before_grid_charges"]) == (900, False)
    assert rig.snapshot.connection_cost_eur == pytest.approx(5410.5 + 603.5)
    assert rig.snapshot.owner_net_eur == pytest.approx(-5456.5 - 603.5 - 2)
    audit(rig)


def test_charges_hold_from_the_slot_in_which_they_are_set_and_cover_the_months_peak(make_rig):
    rig = make_rig(soc_percent=0, price=level_price)
    hold(rig, 800, 15)
    hold(rig, 0, 20)
    assert rig.statement("owner")["before_grid_charges"]
    rig.stop()
    rig.run_until("2027-01-12 11:10")
    rig.start(grid=GRID)
    rig.run_until("2027-01-12 11:30")
    assert money(rig.statement("owner"), "contract", "peak", "fixed") == [2.5, 4800, 1]


def test_a_daemon_that_only_watches_books_no_charges(make_rig):
    rig = make_rig(price=level_price, grid=GRID, read_only=True)
    rig.run(minutes=30)
    assert len(rig.rows("slots")) == 1
    assert rig.snapshot.connection_cost_eur == rig.statement("owner")["connection_cost_eur"] == 0


def test_the_owner_bears_the_fees_on_a_communitys_energy_but_not_its_price(make_rig):
    rig = make_rig(soc_percent=0, price=level_price, market=FEES, communities={"polder": BIG})
    rig.meter = lambda *_: {"net_kw": -574}
    rig.run(minutes=30)
    # 287 kWh at 30 EUR/MWh, and at 80.
    month = rig.statement("owner")
    assert money(month, "market_profit", "fees", "other_fees", "net_gain") == [0, 8.61, 8.61, -3.61]
    assert money(month, "communities_energy", "connection_energy") == [-22.96, -22.96]
    audit(rig)


def test_fees_on_flows_that_cancel_go_back_to_the_owner(make_rig):
    rig = make_rig(
        price=steps(30, 200, 50),
        battery={"power_kw": 1500},
        market=FEES,
        communities={"polder": BIG},
    )
    rig.meter = lambda *_: {"net_kw": -400}
    rig.run(minutes=30)
    # The market sells 550 kWh at 200 - 10. The community takes 200 of them, so 350 pass.
    month = rig.statement("owner")
    parts = ("market_profit", "reconciliation", "billed_fees", "communities_energy")
    assert money(month, *parts, "connection_energy") == [104.5, 0, 5.5, -40, 70]
    assert money(month, "fees", "other_fees", "net_gain") == [3.5, -2, 111.5]
    audit(rig)


@pytest.mark.parametrize(("pooled", "borrowed_kwh"), [(True, [675, 1125]), (False, [None, None])])
def test_every_statement_shows_what_a_pooled_market_borrowed(make_rig, pooled, borrowed_kwh):
    rig = make_rig(
        soc_percent=0,
        price=level_price,
        battery={"capacity_kwh": 2225, "power_kw": 1000},
        market={"pooled": pooled},
        communities={"polder": BIG},
    )
    rig.meter = lambda *_: {"net_kw": 0}
    # 450 kWh reach the cells in each slot. The market's own room is 225 kWh.
    hold(rig, 1000, 30)
    hold(rig, 1000, 30)
    hold(rig, 1000, 30)
    for account in ("owner", "polder"):
        month = rig.statement(account)
        shown = [month["mean_borrowed_kwh"], month["max_borrowed_kwh"]]
        assert shown == pytest.approx(borrowed_kwh, abs=0.1)
    audit(rig)


def test_the_printed_statement_has_each_line_or_says_that_it_is_before_the_charges(make_rig):
    rig = make_rig(price=level_price)
    rig.run(minutes=30)
    assert "before the grid" in stackwatt("statement", "--data-dir", str(rig.folder)).out
    rig.restart(grid=GRID)
    rig.run(minutes=30)
    text = " ".join(stackwatt("statement", "--data-dir", str(rig.folder)).out.split())
    assert "before the grid" not in text
    for line in ("Contracted power 2.50", "Fixed charge 1.00", "grid connection 3.50"):
        assert line in text
