"""Each community's invoice details follow the settings until the month closes, and then stay."""

import sqlite3
from collections.abc import Iterable

from adapters.store.rows import insert, select
from service.domain.site import MARKET, OWNER, Site
from service.operation.ledger.invoice import RentLine, drafted, priced
from service.operation.records import Entry, InvoiceRecord

_RENT_LINES = """
    SELECT account, capacity_kwh, rent_eur_per_kwh_year, sum(rented_s) AS rented_s,
        min(start_s) AS start_s, max(end_s) AS end_s, total(end_s - start_s) AS slots_s,
        total(coalesce(e.available_s, slots.available_s)) AS available_s,
        total(rent_eur) AS rent_eur
    FROM entries e JOIN slots ON start_s = time_s
    WHERE e.month = ? AND kind = 'slot' AND e.billable AND account NOT IN (?, ?)
    GROUP BY account, capacity_kwh, rent_eur_per_kwh_year ORDER BY min(start_s)
"""


def draft_invoices(connection: sqlite3.Connection, site: Site, entries: Iterable[Entry]) -> None:
    """For the communities that these new entries book a slot for."""
    communities = {each.name: each for each in site.communities}
    for month, account in {(e.month, e.account) for e in entries if e.kind == "slot"}:
        if community := communities.get(account):
            draft = "DELETE FROM invoices WHERE month = ? AND account = ? AND rent_eur IS NULL"
            connection.execute(draft, (month, account))
            insert(connection, drafted(site, community, month))


def close_months(connection: sqlite3.Connection, open_month: str, now_s: float) -> None:
    """Close those before this one, and store what is due for them."""
    closing = "UPDATE months SET closed = 1 WHERE month < ? AND NOT closed RETURNING month"
    for [month] in connection.execute(closing, (open_month,)).fetchall():
        for each in invoices_of(connection, month, rent_lines(connection, month)):
            insert(connection, each, replace=True)
            if each.rebate_eur:
                # So that the running totals of rent are what was invoiced.
                rebate = Entry(
                    kind="rebate",
                    account=each.account,
                    time_s=int(now_s),
                    month=month,
                    booked_s=int(now_s),
                    rent_eur=-each.rebate_eur,
                )
                insert(connection, rebate)


def rent_lines(connection: sqlite3.Connection, month: str) -> list[RentLine]:
    return [RentLine(**row) for row in connection.execute(_RENT_LINES, (month, MARKET, OWNER))]


def invoices_of(
    connection: sqlite3.Connection, month: str, lines: list[RentLine]
) -> list[InvoiceRecord]:
    """As they were stored when the month closed, or else as they stand so far."""
    return [
        priced(each, [line for line in lines if line.account == each.account])
        if each.rent_eur is None
        else each
        for each in select(connection, InvoiceRecord, "month = ? ORDER BY account", month)
    ]
