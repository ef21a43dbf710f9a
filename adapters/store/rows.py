"""Records to table rows and back. A column has the name of its record's field."""

import dataclasses
import sqlite3
from collections.abc import Iterable
from typing import Any, TypeVar

from service.domain.series import Series
from service.operation.records import (
    DeviationRecord,
    Entry,
    InvoiceRecord,
    LateDeviationRecord,
    MeterRecord,
    OverrideRecord,
    QuarterRecord,
    SlotRecord,
)

Row = TypeVar(
    "Row",
    Entry,
    InvoiceRecord,
    SlotRecord,
    QuarterRecord,
    MeterRecord,
    OverrideRecord,
    DeviationRecord,
    LateDeviationRecord,
)

_TABLES = {
    Entry: "entries",
    InvoiceRecord: "invoices",
    SlotRecord: "slots",
    QuarterRecord: "quarters",
    MeterRecord: "meter_slots",
    OverrideRecord: "overrides",
    DeviationRecord: "deviations",
    LateDeviationRecord: "late_deviations",
}
_FLAGS = {"billable", "accepted", "provisional", "pooled"}


def insert(
    connection: sqlite3.Connection,
    record: Entry | InvoiceRecord | SlotRecord | QuarterRecord | OverrideRecord | DeviationRecord,
    *,
    replace: bool = False,
) -> None:
    """A slot that is there already stays as it is, should a commit have failed only in name."""
    fields = vars(record)
    connection.execute(
        f"{'REPLACE' if replace else 'INSERT'} INTO {_TABLES[type(record)]} ({', '.join(fields)}) "
        f"VALUES ({', '.join(':' + name for name in fields)})"
        + ("" if replace else " ON CONFLICT DO NOTHING"),
        fields,
    )


def select(connection: sqlite3.Connection, kind: type[Row], where: str, *values: Any) -> list[Row]:
    """`where` is fixed SQL from our own code; all values go in as parameters."""
    names = [field.name for field in dataclasses.fields(kind)]
    rows = connection.execute(
        f"SELECT {', '.join(names)} FROM {_TABLES[kind]} WHERE {where}", values
    )
    flags, records = _FLAGS.intersection(names), []
    for row in rows:
        fields = dict(zip(names, row, strict=True))
        for name in flags:
            fields[name] = bool(fields[name])
        records.append(kind(**fields))
    return records


def put_meter_slots(
    connection: sqlite3.Connection,
    records: Iterable[MeterRecord],
    *,
    imported: bool,
    replace: bool = False,
) -> int:
    """Returns how many were new or changed.

    Unless told to `replace`, only a fuller record replaces a measured one that was believed.
    A doubted record never replaces an import.
    """
    before = connection.total_changes
    connection.executemany(
        """
        INSERT INTO meter_slots VALUES (:community, :start_s, :end_s, :known_s, :net_kw,
            :demand_kw, :generation_kw, :forecast_surplus_kw, :provisional, :imported, :doubt)
        ON CONFLICT (community, start_s) DO UPDATE SET
            end_s = :end_s, known_s = :known_s, net_kw = :net_kw, demand_kw = :demand_kw,
            generation_kw = :generation_kw, provisional = :provisional, imported = :imported,
            doubt = :doubt,
            forecast_surplus_kw = coalesce(forecast_surplus_kw, :forecast_surplus_kw)
        WHERE :end_s = end_s AND NOT (imported AND :doubt != '') AND (
            :known_s > known_s OR :known_s = known_s AND (
                provisional OR :imported AND (doubt != '' OR net_kw IS NULL AND NOT imported)
                OR (imported OR :replace) AND
                    (net_kw, demand_kw, generation_kw) IS NOT (:net_kw, :demand_kw, :generation_kw)
            )
        )
        """,
        (vars(record) | {"imported": imported, "replace": replace} for record in records),
    )
    return connection.total_changes - before


def open_month(connection: sqlite3.Connection) -> str:
    """By the ledger's own months, which a change of time zone does not move."""
    last = connection.execute("SELECT * FROM months ORDER BY month DESC LIMIT 1").fetchone()
    if not last["closed"]:
        return str(last["month"])
    year, month = map(int, last["month"].split("-"))
    return f"{year + month // 12}-{month % 12 + 1:02}"


def prices_between(
    connection: sqlite3.Connection, zone: str, start_s: float, end_s: float
) -> Series:
    rows = connection.execute(
        "SELECT start_s, end_s, eur_per_mwh FROM prices WHERE zone = ? "
        "AND start_s > ? - 86400 AND end_s > ? AND start_s < ?",
        (zone, start_s, start_s, end_s),
    ).fetchall()
    return Series.of(*([row[column] for row in rows] for column in range(3)))


def put_prices(connection: sqlite3.Connection, zone: str, newer: Series) -> None:
    """Nothing known is lost, however little `newer` holds."""
    span_s = int(newer.starts_s[0]), int(newer.ends_s[-1])
    held = prices_between(connection, zone, *span_s)
    connection.executemany(
        "DELETE FROM prices WHERE zone = ? AND start_s = ?",
        ((zone, start_s) for start_s in held.starts_s.tolist()),
    )
    merged = held.updated_with(newer)
    rows = zip(
        merged.starts_s.tolist(), merged.ends_s.tolist(), merged.values.tolist(), strict=True
    )
    connection.executemany("INSERT INTO prices VALUES (?, ?, ?, ?)", ((zone, *row) for row in rows))
