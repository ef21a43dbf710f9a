"""Reading a month out of the ledger."""

import sqlite3

from adapters.store.database import transaction
from adapters.store.invoices import invoices_of, rent_lines
from adapters.store.rows import select
from service.domain.errors import InputError
from service.operation.ledger.statement import Month
from service.operation.records import (
    DeviationRecord,
    Entry,
    LateDeviationRecord,
    QuarterRecord,
    SlotRecord,
)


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
        lines, simulated = rent_lines(connection, month), known[month]["simulated"]
        return Month(
            month=month,
            site=known[month]["site"],
            timezone=known[month]["timezone"],
            closed=month in closed,
            slots=slots,
            simulated=None if simulated is None else bool(simulated),
            rent_lines=lines,
            invoices={each.account: each for each in invoices_of(connection, month, lines)},
            quarters=select(connection, QuarterRecord, within, slots[0].start_s, slots[-1].end_s),
            deviations=select(
                connection, DeviationRecord, within, slots[0].start_s, slots[-1].end_s
            ),
            late_deviations=select(
                connection, LateDeviationRecord, "month = ? ORDER BY start_s", month
            ),
            entries=select(connection, Entry, "month = ? ORDER BY number", month),
        )


def read_year(connection: sqlite3.Connection, year: int) -> list[Month]:
    """Its months that the ledger has."""
    known = [name for [name] in connection.execute("SELECT month FROM months ORDER BY month")]
    if not (names := [name for name in known if name.startswith(f"{year}-")]):
        span = f"it runs from {known[0]} to {known[-1]}" if known else "it has no booked slot yet"
        raise InputError(f"the ledger has nothing for {year}: {span}")
    return [read_month(connection, name) for name in names]
