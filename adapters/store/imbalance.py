"""Positions and imbalance prices, and the settlement of the booked slots that they touch."""

import sqlite3
from collections import defaultdict
from dataclasses import fields
from typing import Any

import numpy as np

from adapters.store.rows import insert, open_month, prices_between, select
from service.domain.auction import by_quarter
from service.domain.grid_charges import QUARTER_S
from service.domain.imbalance import ImbalancePrices
from service.domain.series import HOUR_S
from service.operation.ledger.imbalance import imbalance_adjustment
from service.operation.records import DeviationRecord, LateDeviationRecord, PositionRecord

_COLUMNS = [field.name for field in fields(DeviationRecord)]
_HELD = """
    SELECT p.start_s, s.start_s AS slot_start_s, p.position_kwh, p.source, s.month, m.closed,
        i.long_eur_per_mwh, i.short_eur_per_mwh, max(q.telemetry_s) AS telemetry_s,
        total(q.charged_kwh) - total(q.discharged_kwh) - p.position_kwh AS deviation_kwh
    FROM slots s
    JOIN months m ON m.month = s.month
    JOIN positions p ON p.start_s >= s.start_s AND p.start_s < s.end_s
    JOIN quarters q ON q.start_s = p.start_s AND q.account IN ('market', 'owner')
    LEFT JOIN imbalance_prices i ON i.zone = :zone AND i.start_s = p.start_s
    WHERE s.billable AND s.start_s > :from_s - 3600 AND s.end_s > :from_s AND s.start_s < :until_s
    GROUP BY p.start_s ORDER BY p.start_s
"""


def put_position(connection: sqlite3.Connection, record: PositionRecord) -> None:
    """A quarter-hour that is booked with no position does not wipe out one that was traded."""
    verb = "INSERT OR IGNORE" if record.source == "none" else "REPLACE"
    connection.execute(
        f"{verb} INTO positions VALUES (:start_s, :position_kwh, :source)", vars(record)
    )


def put_imbalance_prices(
    connection: sqlite3.Connection, zone: str, prices: ImbalancePrices, span_s: tuple[int, int]
) -> tuple[int, int, int]:
    """Returns how many quarter-hours have both prices, and how many are new, and changed."""
    long, short = (by_quarter(each, *span_s) for each in vars(prices).values())
    known = ~np.isnan(long + short)
    starts_s = np.arange(*span_s, QUARTER_S)[known].tolist()
    given = dict(zip(starts_s, np.column_stack([long, short])[known].tolist(), strict=True))
    rows = connection.execute(
        "SELECT start_s, long_eur_per_mwh, short_eur_per_mwh FROM imbalance_prices "
        "WHERE zone = ? AND start_s >= ? AND start_s < ?",
        (zone, *span_s),
    )
    held = {start_s: pair for start_s, *pair in rows}
    connection.executemany(
        "REPLACE INTO imbalance_prices VALUES (?, ?, ?, ?)",
        ((zone, start_s, *pair) for start_s, pair in given.items()),
    )
    changed = sum(held.get(start_s, pair) != pair for start_s, pair in given.items())
    return len(given), len(given.keys() - held.keys()), changed


def settle_imbalance(
    connection: sqlite3.Connection, zone: str, span_s: tuple[int, int], now_s: float
) -> int:
    """Add an adjustment wherever a slot's imbalance now costs something else; say how many.

    A closed month keeps its quarter-hours as they were, and the adjustment goes in the open one.
    """
    asked = {"zone": zone, "from_s": span_s[0], "until_s": span_s[1]}
    rows = connection.execute(_HELD, asked).fetchall()
    if not rows:
        return 0
    span_s = rows[0]["slot_start_s"], rows[-1]["start_s"] + HOUR_S
    prices, later = prices_between(connection, zone, *span_s), open_month(connection)
    by_slot: dict[tuple[int, str], list[DeviationRecord]] = defaultdict(list)
    for row in rows:
        price = prices.mean_between(row["start_s"], row["start_s"] + QUARTER_S)
        known: dict[str, Any] = dict(row) | {"price_eur_per_mwh": price}
        record = DeviationRecord(**{name: known[name] for name in _COLUMNS})
        by_slot[record.slot_start_s, later if row["closed"] else row["month"]].append(record)
        if not row["closed"]:
            insert(connection, record, replace=True)
        elif _is_news(connection, record):
            insert(connection, LateDeviationRecord(**vars(record), month=later), replace=True)
    booked_eur = dict(
        connection.execute(
            "SELECT time_s, total(bill_eur) FROM entries WHERE time_s >= ? AND time_s < ? "
            "AND kind = 'imbalance' GROUP BY time_s",
            span_s,
        ).fetchall()
    )
    count = 0
    for (start_s, month), quarters in by_slot.items():
        so_far_eur = booked_eur.get(start_s, 0.0)
        late = imbalance_adjustment(quarters, booked_eur=so_far_eur, month=month, now_s=int(now_s))
        if late:
            insert(connection, late)
            count += 1
    return count


def _is_news(connection: sqlite3.Connection, record: DeviationRecord) -> bool:
    held = [
        *select(connection, DeviationRecord, "start_s = ?", record.start_s),
        *select(connection, LateDeviationRecord, "start_s = ? ORDER BY month", record.start_s),
    ]
    return not held or any(getattr(held[-1], key) != getattr(record, key) for key in _COLUMNS)
