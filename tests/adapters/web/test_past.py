"""Past days, money and statements, from a ledger that runs from 29 December to 11 January."""

import asyncio
import sqlite3
from contextlib import closing
from dataclasses import replace
from datetime import date

import pytest

from adapters.report.statement import statement_fields
from adapters.store.database import FILE_NAME, using_database
from adapters.store.months import read_month
from adapters.store.rows import insert
from adapters.web.ledger import LedgerReader
from service.operation.ledger.invoice import drafted
from service.operation.records import Entry
from tests.adapters.store.format_example import SITE
from tests.support.generated_ledger import write_ledger
from tests.support.snapshots import CALENDAR, snapshot

DECEMBER_S = CALENDAR.day_start_s(date(2026, 12, 30))
JANUARY_S = CALENDAR.day_start_s(date(2027, 1, 1))


def book(site, kind, account, time_s, month, without_eur, with_eur):
    bills = {"bill_without_battery_eur": without_eur, "bill_eur": with_eur}
    entry = Entry(kind=kind, account=account, time_s=time_s, month=month, booked_s=0, **bills)
    with using_database(site.folder, create=False) as connection:
        insert(connection, entry)


def change(site, sql):
    with using_database(site.folder, create=False) as connection:
        connection.execute(sql)


def slots(site, query):
    return site.get(f"/api/v1/timeline?{query}").json()["days"][0]["slots"]


def test_a_past_day_starts_the_timeline_with_its_prices_and_measurements(past):
    days = past.get("/api/v1/timeline?date=2026-12-30").json()["days"]
    assert [day["date"] for day in days] == ["2026-12-30", "2026-12-31"]
    with using_database(past.folder, create=False) as connection:
        row = connection.execute("SELECT * FROM slots WHERE start_s = ?", (DECEMBER_S,)).fetchone()
    first = days[0]["slots"][0]
    assert first["start"] == "2026-12-30T00:00:00+01:00"
    assert first["price_eur_per_mwh"] == row["price_eur_per_mwh"]
    assert first["measured_power_kw"] == 2 * (row["charged_kwh"] - row["discharged_kwh"]) != 0


def test_a_day_keeps_the_slots_that_it_was_booked_in_also_when_the_clock_changes(site):
    known = snapshot().site
    quarterly = replace(known, calendar=replace(CALENDAR, slot_minutes=15))
    write_ledger(site.folder, quarterly, date(2026, 10, 25), 1)
    found = slots(site, "date=2026-10-25")
    assert len({slot["label"] for slot in found}) == 100
    assert None not in {slot["measured_power_kw"] for slot in found}


def test_a_share_has_its_meter_and_bills_behind_it_and_its_band_ahead(past):
    change(past, "UPDATE meter_slots SET net_kw = -30, forecast_surplus_kw = 40")
    change(past, "UPDATE entries SET bill_without_battery_eur = 5, bill_eur = 3")
    book(past, "adjustment", "polder", DECEMBER_S, "2026-12", 1, 0.5)
    book(past, "adjustment", "polder", DECEMBER_S, "2027-01", 100, 0)
    own = slots(past, "date=2026-12-30&share=polder")[0]["share"]
    assert (own["forecast_surplus_kw"], own["measured_surplus_kw"]) == (40, 30)
    assert (own["bill_without_battery_eur"], own["bill_eur"]) == (6, 3.5)
    ahead = slots(past, "share=polder")[-1]["share"]
    assert (ahead["low_kw"], ahead["planned_stored_kwh"], ahead["bill_eur"]) == (0, 70, None)


def test_a_booked_slot_keeps_the_shares_plan_and_band_across_a_restart(make_rig):
    rig = make_rig("2027-01-12 12:00", **SITE)
    rig.run(minutes=28)
    part = rig.snapshot.schedule.slots[0].shares["polder"]
    assert part.low_kw < part.high_kw
    rig.stop()
    rig.step_clocks(600)
    rig.start()
    rig.run(minutes=10)
    reader = LedgerReader(rig.folder, zone="NL")
    found = asyncio.run(reader.timeline(rig.snapshot, date(2027, 1, 12), "polder"))
    own = found.days[0].slots[24].share
    assert own.bill_eur is not None
    assert (own.planned_power_kw, own.low_kw, own.high_kw) == (
        part.power_kw,
        part.low_kw,
        part.high_kw,
    )


@pytest.mark.parametrize("month", ["2026-12", "2027-01"])
def test_a_months_money_is_that_of_its_statements(past, month):
    book(past, "adjustment", "polder", DECEMBER_S, "2027-01", 7, 3)
    book(past, "adjustment", "market", JANUARY_S, "2027-01", 0, 11)
    book(past, "peak", "polder", JANUARY_S, "2027-01", 300, 260)
    book(past, "imbalance", "market", JANUARY_S, "2027-01", 0, 19)
    book(past, "imbalance", "market", DECEMBER_S, "2027-01", 0, 23)
    change(past, "UPDATE slots SET available_s = 900")
    [rented] = past.snapshot.site.communities
    rented = replace(rented, guaranteed_availability_percent=98)
    with using_database(past.folder, create=False) as connection:
        insert(connection, drafted(past.snapshot.site, rented, month))
        booked = read_month(connection, month)
    found = past.get(f"/api/v1/money?month={month}").json()
    assert (found["closed"], found["months"]) == (booked.closed, ["2026-12", "2027-01"])
    total = found["total"]
    [polder] = total["communities"]
    del polder["name"]
    assert polder["rebate_eur"] == pytest.approx(0.48 * polder["rent_eur"])
    polder |= polder.pop("share")
    # With no position on record, the statement leaves its imbalance unsaid.
    assert total["owner"].pop("imbalance_cost_eur") == (19 if month == "2027-01" else 0)
    for account, shown in {"polder": polder, "owner": total["owner"] | total["battery"]}.items():
        stated = statement_fields(booked, account)
        assert shown == {key: stated[key] for key in shown}


def test_a_day_holds_its_own_slots_and_not_the_months_peak(past):
    change(past, "UPDATE entries SET bill_without_battery_eur = 5, bill_eur = 3")
    book(past, "peak", "polder", JANUARY_S, "2027-01", 300, 260)
    [polder] = past.get("/api/v1/money?date=2027-01-01").json()["total"]["communities"]
    # 48 slots save 2 EUR each, and pay 0.25 EUR of rent.
    assert (polder["savings_eur"], polder["rent_eur"], polder["net_gain_eur"]) == (96, 12, 84)
    days = past.get("/api/v1/money").json()["days"]
    assert [day["total"] is not None for day in days] == [True] * 11 + [False] * 20


def test_a_statement_is_served_as_a_page(past):
    reply = past.get("/statement?month=2026-12&account=polder")
    assert reply.headers["Content-Type"].startswith("text/html")
    [polder] = past.get("/api/v1/money?month=2026-12").json()["total"]["communities"]
    assert f"{polder['savings_eur']:,.2f}" in reply.text


def test_what_cannot_be_shown_is_refused(past):
    codes = {
        "/api/v1/timeline?date=2027-02-30": 422,
        "/api/v1/timeline?date=9999-12-31": 422,
        "/api/v1/timeline?date=1999-01-01": 200,
        "/api/v1/timeline?share=nobody": 404,
        "/api/v1/timeline?share=owner": 404,
        "/api/v1/money?month=2027-13": 422,
        "/api/v1/money?month=2027-01&date=2027-01-01": 422,
        "/statement?month=2020-01": 404,
        "/statement?month=2027-01&account=--help": 404,
        "/statement?month=2027-01&format=table": 422,
    }
    assert {path: past.get(path).status_code for path in codes} == codes


def test_the_past_is_read_while_the_daemon_writes(past):
    with closing(sqlite3.connect(past.folder / FILE_NAME, isolation_level=None)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        writer.execute("DELETE FROM slots")
        assert past.get("/api/v1/money").json()["total"]["booked_slots"] == 11 * 48


def test_a_ledger_that_cannot_be_read_is_named_and_today_still_shows(site):
    (site.folder / FILE_NAME).write_text("not a database" * 100)
    reply = site.get("/api/v1/money")
    assert reply.status_code == 503
    assert "the ledger cannot be read" in reply.json()["detail"]
    assert site.get("/api/v1/timeline").ok
