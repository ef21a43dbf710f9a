"""Meter readings and prices that come after their slot was booked."""

import sqlite3
from collections import defaultdict

from adapters.store.rows import insert, prices_between, select
from service.domain.site import Site
from service.operation.ledger.billing import adjustment, rates_in_slot
from service.operation.records import Entry, MeterRecord, SlotRecord


def booked_until_s(connection: sqlite3.Connection) -> int | None:
    row = connection.execute("SELECT end_s FROM slots ORDER BY start_s DESC LIMIT 1").fetchone()
    return row[0] if row else None


def settle(
    connection: sqlite3.Connection, site: Site, zone: str, span_s: tuple[int, int], now_s: float
) -> int:
    """Add an adjustment wherever a booked slot in the span now has another bill; say how many.

    It goes in the month that is open, so a closed month never changes.
    """
    slots = select(connection, SlotRecord, "start_s >= ? AND start_s < ? AND billable", *span_s)
    if not slots:
        return 0
    month = site.calendar.month_at(booked_until_s(connection) or now_s)
    prices = prices_between(connection, zone, *span_s)
    meters = {
        (meter.start_s, meter.end_s, meter.community): meter
        for community in site.communities
        for meter in select(
            connection,
            MeterRecord,
            "community = ? AND start_s >= ? AND start_s < ?",
            community.name,
            *span_s,
        )
    }
    booked: dict[int, dict[str, list[Entry]]] = defaultdict(lambda: defaultdict(list))
    where = "time_s >= ? AND time_s < ? AND kind IN ('slot', 'adjustment') ORDER BY number"
    for entry in select(connection, Entry, where, *span_s):
        booked[entry.time_s][entry.account].append(entry)
    count = 0
    for slot in slots:
        rates = rates_in_slot(site, slot.start_s, prices.mean_between(slot.start_s, slot.end_s))
        for account, rows in booked[slot.start_s].items():
            if late := adjustment(
                rows,
                rates=rates.get(account),
                meter=meters.get((slot.start_s, slot.end_s, account)),
                telemetry_s=slot.telemetry_s,
                month=month,
                now_s=int(now_s),
            ):
                insert(connection, late)
                count += 1
    return count
