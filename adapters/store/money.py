"""A day's or a month's money, summed by SQLite so that the control loop's thread runs on."""

import sqlite3
from collections.abc import Mapping
from dataclasses import dataclass, replace

from adapters.store.invoices import invoices_of, rent_lines
from service.operation.records import WHOLE_WITHIN_S


@dataclass(frozen=True, kw_only=True)
class AccountSums:
    bill_without_battery_eur: float = 0.0
    bill_eur: float = 0.0
    imbalance_cost_eur: float = 0.0
    adjustments_eur: float = 0.0
    """For slots of earlier months."""
    rent_eur: float = 0.0
    rebate_eur: float = 0.0
    charged_kwh: float = 0.0
    discharged_kwh: float = 0.0
    cycles: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Sums:
    """Over the billable slots."""

    accounts: Mapping[str, AccountSums]
    slots: int
    unknown_slots: int
    doubted_slots: int
    charged_kwh: float
    discharged_kwh: float
    cycles: float
    life_used: float
    other_fees_eur: float
    contract_eur: float
    peak_eur: float
    fixed_eur: float


_SLOTS = f"""
    SELECT count(*) AS slots,
        count(*) FILTER (WHERE telemetry_s < end_s - start_s - {WHOLE_WITHIN_S}) AS unknown_slots,
        count(*) FILTER (WHERE doubt != '') AS doubted_slots,
        total(charged_kwh) AS charged_kwh, total(discharged_kwh) AS discharged_kwh,
        total(cycles) AS cycles, total(life_used) AS life_used,
        total(other_fees_eur) AS other_fees_eur, total(contract_eur) AS contract_eur,
        total(peak_eur) AS peak_eur, total(fixed_eur) AS fixed_eur
    FROM slots WHERE billable AND {{}}
"""
# An entry is `own` if the slot that it is about lies in the month that booked it.
_ACCOUNTS = """
    SELECT account,
        total(without_eur) FILTER (WHERE own AND kind != 'imbalance') AS bill_without_battery_eur,
        total(bill_eur) FILTER (WHERE own AND kind != 'imbalance') AS bill_eur,
        total(bill_eur) FILTER (WHERE own AND kind = 'imbalance') AS imbalance_cost_eur,
        total(coalesce(without_eur, 0) - bill_eur) FILTER (WHERE NOT own) AS adjustments_eur,
        total(rent_eur) FILTER (WHERE kind = 'slot') AS rent_eur,
        total(charged_kwh) FILTER (WHERE kind = 'slot') AS charged_kwh,
        total(discharged_kwh) FILTER (WHERE kind = 'slot') AS discharged_kwh,
        total(cycles) AS cycles
    FROM (
        SELECT account, kind, bill_without_battery_eur AS without_eur, bill_eur, rent_eur, time_s,
            e.charged_kwh, e.discharged_kwh, e.cycles, e.month, s.month IS e.month AS own
        FROM entries e LEFT JOIN slots s ON s.start_s = e.time_s WHERE e.billable
    ) WHERE {} GROUP BY account ORDER BY account
"""


def months_closed(connection: sqlite3.Connection) -> dict[str, bool]:
    """Every month with a booked slot, oldest first, and whether it is closed."""
    rows = connection.execute("SELECT month, closed FROM months ORDER BY month")
    return {month: bool(closed) for month, closed in rows}


def month_sums(connection: sqlite3.Connection, month: str) -> Sums:
    """As on its statements."""
    sums = _sums(connection, "month = ?", "month = ?", (month,))
    invoices = invoices_of(connection, month, rent_lines(connection, month))
    rebates_eur = {each.account: each.rebate_eur or 0.0 for each in invoices}
    accounts = {
        name: replace(own, rebate_eur=rebates_eur.get(name, 0.0))
        for name, own in sums.accounts.items()
    }
    return replace(sums, accounts=accounts)


def day_sums(connection: sqlite3.Connection, span_s: tuple[int, int]) -> Sums:
    """A community's peak and rebate, and adjustments to earlier months, belong to no day."""
    entries = "time_s >= ? AND time_s < ? AND own AND kind != 'peak'"
    return _sums(connection, "start_s >= ? AND start_s < ?", entries, span_s)


def _sums(
    connection: sqlite3.Connection, slots: str, entries: str, values: tuple[object, ...]
) -> Sums:
    rows = map(dict, connection.execute(_ACCOUNTS.format(entries), values))
    accounts = {row.pop("account"): AccountSums(**row) for row in rows}
    return Sums(accounts=accounts, **connection.execute(_SLOTS.format(slots), values).fetchone())
