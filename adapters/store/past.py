"""Reading booked days for the page, beside a daemon that goes on writing."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from adapters.store.database import FILE_NAME, transaction
from adapters.store.rows import prices_between, select
from service.domain.errors import StackwattError
from service.domain.grid_charges import QUARTER_S
from service.domain.series import HOUR_S, Series
from service.operation.records import DeviationRecord, Entry, MeterRecord, SlotRecord

_WAIT_S = 2.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Booked:
    """What the ledger holds of the whole battery over a span."""

    slots: Sequence[SlotRecord]
    deviations: Sequence[DeviationRecord]
    prices: Series = field(default_factory=Series.empty)
    position_kw: Series = field(default_factory=Series.empty)


@dataclass(frozen=True, kw_only=True)
class BookedShare:
    """What it holds of one share, by the start of each slot."""

    name: str
    entries: Mapping[int, Sequence[Entry]]
    """The slot's entry, and then the adjustments that its own month's statement holds."""
    meters: Mapping[int, MeterRecord]


@contextmanager
def reading(data_dir: Path) -> Iterator[sqlite3.Connection]:
    """One consistent view that cannot write. In WAL mode it never makes the writer wait.

    The daemon has checked and upgraded the file, which would take too long for each request.
    """
    address = f"{(data_dir / FILE_NAME).resolve().as_uri()}?mode=ro"
    try:
        with closing(
            sqlite3.connect(address, uri=True, timeout=_WAIT_S, isolation_level=None)
        ) as connection:
            connection.row_factory = sqlite3.Row
            with transaction(connection, writes=False):
                yield connection
    except sqlite3.Error as error:
        raise StackwattError(f"the ledger cannot be read: {error}") from None


def read_booked(connection: sqlite3.Connection, zone: str, span_s: tuple[int, int]) -> Booked:
    within = "start_s >= ? AND start_s < ?"
    held = connection.execute(
        f"SELECT start_s, position_kwh FROM positions WHERE {within} AND source != 'none'", span_s
    ).fetchall()
    return Booked(
        slots=select(connection, SlotRecord, f"{within} ORDER BY start_s", *span_s),
        deviations=select(connection, DeviationRecord, within, *span_s),
        prices=prices_between(connection, zone, *span_s),
        position_kw=Series.of(
            [start_s for start_s, _ in held],
            [start_s + QUARTER_S for start_s, _ in held],
            [kwh * HOUR_S / QUARTER_S for _, kwh in held],
        ),
    )


def read_share(connection: sqlite3.Connection, name: str, span_s: tuple[int, int]) -> BookedShare:
    where = (
        "time_s >= ? AND time_s < ? AND account = ? AND kind IN ('slot', 'adjustment') "
        "AND month = (SELECT month FROM slots WHERE start_s = time_s) ORDER BY time_s, number"
    )
    entries: dict[int, list[Entry]] = {}
    for entry in select(connection, Entry, where, *span_s, name):
        entries.setdefault(entry.time_s, []).append(entry)
    where = "community = ? AND start_s >= ? AND start_s < ?"
    meters = select(connection, MeterRecord, where, name, *span_s)
    return BookedShare(name=name, entries=entries, meters={each.start_s: each for each in meters})


def has_account(connection: sqlite3.Connection, name: str) -> bool:
    """Also that of a community that has left."""
    return bool(connection.execute("SELECT 1 FROM totals WHERE account = ?", (name,)).fetchone())
