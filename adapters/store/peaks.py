"""Keeping each community's peak entries in line with its month's slots."""

import sqlite3
from collections.abc import Iterable

from adapters.store.rows import insert, select
from service.operation.ledger.peaks import PeakSlot, peak_entry
from service.operation.records import Entry

# With max(), SQLite takes the other columns from that row: the slot's newest.
_SLOTS = """
    SELECT end_s - start_s, own_kwh, share_kwh, rate FROM (
        SELECT start_s, end_s, max(number), net_import_kwh AS own_kwh,
            total(e.charged_kwh) - total(e.discharged_kwh) AS share_kwh,
            peak_eur_per_kw_month AS rate
        FROM slots JOIN entries e INDEXED BY entries_by_time ON time_s = start_s
        WHERE slots.month = ? AND account = ? AND e.billable AND kind IN ('slot', 'adjustment')
        GROUP BY start_s
    ) WHERE own_kwh IS NOT NULL AND rate > 0 ORDER BY start_s
"""


def settle_peaks(
    connection: sqlite3.Connection, changed: Iterable[tuple[str, str, str]], now_s: float
) -> None:
    """For each community, month whose slots are new or changed, and month to book that in."""
    for account, month, book_in in sorted(set(changed)):
        slots = [PeakSlot(*row) for row in connection.execute(_SLOTS, (month, account))]
        first = connection.execute("SELECT min(start_s) FROM slots WHERE month = ?", (month,))
        [first_s] = first.fetchone()
        where = "time_s = ? AND kind = 'peak' AND account = ?"
        booked = select(connection, Entry, where, first_s, account)
        if entry := peak_entry(
            account, slots, booked, first_slot_s=first_s, month=book_in, now_s=int(now_s)
        ):
            insert(connection, entry)
