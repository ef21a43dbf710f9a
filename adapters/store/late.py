"""Meter readings and prices that come, or change, after their slot was booked."""

import sqlite3
from collections import defaultdict
from dataclasses import replace

from adapters.store.imbalance import settle_imbalance
from adapters.store.peaks import settle_peaks
from adapters.store.rows import insert, open_month, prices_between, select
from service.domain.grid_charges import QUARTER_S
from service.domain.series import Series
from service.domain.site import OWNER, Site
from service.domain.tariff import Tariff
from service.operation.ledger.adjustments import Known, adjustment
from service.operation.records import Entry, MeterRecord, QuarterRecord, SlotRecord


def booked_until_s(connection: sqlite3.Connection) -> int | None:
    row = connection.execute("SELECT end_s FROM slots ORDER BY start_s DESC LIMIT 1").fetchone()
    return row[0] if row else None


def settle(
    connection: sqlite3.Connection,
    site: Site,
    zone: str,
    span_s: tuple[int, int],
    now_s: float,
    *,
    replacing: bool = False,
) -> int:
    """Add an adjustment wherever a booked slot in the span now has another bill; say how many.

    It goes in the month that is open, so a closed month never changes.
    """
    slots = slots_touching(connection, *span_s)
    if not slots:
        return 0
    span_s, month = (slots[0].start_s, slots[-1].end_s), open_month(connection)
    prices = prices_between(connection, zone, *span_s)
    quarters = _repriced_quarters(connection, slots, prices, month)
    tariffs: dict[str, Tariff] = {share.name: share.tariff for share in site.shares}
    tariffs[OWNER] = site.market.tariff
    booked: dict[int, dict[str, list[Entry]]] = defaultdict(lambda: defaultdict(list))
    where = "time_s >= ? AND time_s < ? AND kind IN ('slot', 'adjustment') ORDER BY number"
    for entry in select(connection, Entry, where, *span_s):
        booked[entry.time_s][entry.account].append(entry)
    where = "community = ? AND start_s >= ? AND start_s < ?"
    meters = {
        (meter.start_s, meter.end_s, account): meter
        for account in {account for accounts in booked.values() for account in accounts}
        for meter in select(connection, MeterRecord, where, account, *span_s)
    }
    count, peaked = settle_imbalance(connection, zone, span_s, now_s), set()
    for record in (slot for slot in slots if slot.billable):
        start_s, end_s = record.start_s, record.end_s
        slot, price = site.calendar.slots(start_s, end_s)[:1], prices.mean_between(start_s, end_s)
        for account, rows in booked[start_s].items():
            known = Known(
                record=record,
                slot=slot,
                price_eur_per_mwh=price,
                quarters=quarters[start_s, account],
                meter=meters.get((start_s, end_s, account)),
                tariff=tariffs.get(account),
            )
            if late := adjustment(rows, known, month=month, now_s=int(now_s), replacing=replacing):
                insert(connection, late)
                count += 1
                if late.peak_eur_per_kw_month:
                    peaked.add((account, record.month, month))
    settle_peaks(connection, peaked, now_s)
    return count


def slots_touching(connection: sqlite3.Connection, start_s: int, end_s: int) -> list[SlotRecord]:
    where = "start_s > ?1 - 3600 AND end_s > ?1 AND start_s < ?2 ORDER BY start_s"
    return select(connection, SlotRecord, where, start_s, end_s)


def _repriced_quarters(
    connection: sqlite3.Connection, slots: list[SlotRecord], prices: Series, month: str
) -> dict[tuple[int, str], list[QuarterRecord]]:
    """By slot and account, at the prices known now. Those of the open month are stored so."""
    slot_of = {s: slot for slot in slots for s in range(slot.start_s, slot.end_s, QUARTER_S)}
    price_of = {s: prices.mean_between(s, s + QUARTER_S) for s in slot_of}
    found = defaultdict(list)
    where = "start_s >= ? AND start_s < ? ORDER BY start_s"
    for quarter in select(connection, QuarterRecord, where, slots[0].start_s, slots[-1].end_s):
        slot, price = slot_of[quarter.start_s], price_of[quarter.start_s]
        if slot.month == month and price not in (None, quarter.price_eur_per_mwh):
            connection.execute(
                "UPDATE quarters SET price_eur_per_mwh = ? WHERE start_s = ? AND account = ?",
                (price, quarter.start_s, quarter.account),
            )
        found[slot.start_s, quarter.account].append(replace(quarter, price_eur_per_mwh=price))
    return found
