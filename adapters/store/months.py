"""Reading a month out of the ledger."""

import sqlite3

from adapters.store.database import transaction
from adapters.store.rows import select
from service.domain.errors import InputError
from service.operation.ledger.statement import Month
from service.operation.records import DeviationRecord, Entry, QuarterRecord, SlotRecord


def read_month(connection: sqlite3.Connection, month: str | None) -> Month:
    """With none named: the last month that is closed, or else the one that is open."""
    with transaction(connection, writes=False):
        known = {
            row["month"]: row for row in connection.execute("SELECT * FROM months ORDER BY month")
        }
        closed = [name for name, row in known.items() if row["closed"]]
        if not known:
            raise InputError("the ledger has no booked slot yet")
        month = month or (closed or list(known))[-1]
        if month not in known:
            raise InputError(
                f"the ledger has nothing for {month}: it runs from {min(known)} to {max(known)}"
            )
        slots = select(connection, SlotRecord, "month = ? ORDER BY start_s", month)
        within = "start_s >= ? AND start_s < ? ORDER BY start_s"
        return Month(
            month=month,
            site=known[month]["site"],
            timezone=known[month]["timezone"],
            closed=month in closed,
            slots=slots,
            quarters=select(connection, QuarterRecord, within, slots[0].start_s, slots[-1].end_s),
            deviations=select(
                connection, DeviationRecord, within, slots[0].start_s, slots[-1].end_s
            ),
            entries=select(connection, Entry, "month = ? ORDER BY number", month),
        )
