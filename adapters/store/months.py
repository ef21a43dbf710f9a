"""Reading a month out of the ledger."""

import sqlite3
from zoneinfo import ZoneInfo

from adapters.store.database import transaction
from adapters.store.late import booked_until_s
from adapters.store.rows import select
from service.domain.errors import InputError
from service.domain.slots import Calendar
from service.operation.ledger.statement import Month
from service.operation.records import Entry, SlotRecord


def read_month(connection: sqlite3.Connection, month: str | None) -> Month:
    """With none named: the last month that is closed, or else the one that is open."""
    with transaction(connection, writes=False):
        known = {
            row["month"]: row for row in connection.execute("SELECT * FROM months ORDER BY month")
        }
        until_s = booked_until_s(connection) or 0
        closed = [
            name
            for name, row in known.items()
            if Calendar(zone=ZoneInfo(row["timezone"])).month_at(until_s) > name
        ]
        if not known:
            raise InputError("the ledger has no booked slot yet")
        month = month or (closed or list(known))[-1]
        if month not in known:
            raise InputError(
                f"the ledger has nothing for {month}: it runs from {min(known)} to {max(known)}"
            )
        return Month(
            month=month,
            site=known[month]["site"],
            timezone=known[month]["timezone"],
            closed=month in closed,
            slots=select(connection, SlotRecord, "month = ? ORDER BY start_s", month),
            entries=select(connection, Entry, "month = ? ORDER BY number", month),
        )
