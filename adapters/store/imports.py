"""Loading a community's past meter readings, and day-ahead and imbalance prices."""

import math
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from adapters.store.database import transaction
from adapters.store.imbalance import put_imbalance_prices, settle_imbalance
from adapters.store.late import settle, slots_touching
from adapters.store.rows import prices_between, put_meter_slots, put_prices, select
from service.domain.grid_charges import QUARTER_S
from service.domain.history import MeterHistory
from service.domain.imbalance import ImbalancePrices
from service.domain.series import DAY_S, HOUR_S, Ints, Series
from service.domain.site import Site
from service.domain.slots import Calendar
from service.operation.records import MeterRecord

_AT_ONCE_S = 7 * DAY_S
"""Short transactions, so that a running daemon hardly waits."""
_NEAR_S = 31 * DAY_S
"""A meter that was silent during an import's days shows its generation before or after them."""


@dataclass
class Imported:
    slots: int = 0
    new_slots: int = 0
    adjustments: int = 0
    metered_slots: int = 0
    """Those in which the meter's own, different reading stands."""


@dataclass
class ImportedPrices:
    quarters: int = 0
    new_quarters: int = 0
    changed_quarters: int = 0
    adjustments: int = 0


@dataclass(frozen=True)
class Positions:
    """The billed quarter-hours that had one."""

    quarters: int
    unpriced_quarters: int
    """With no day-ahead price in the zone."""
    priced_in_another_zone: bool


def import_history(
    connection: sqlite3.Connection,
    site: Site,
    community: str,
    history: MeterHistory,
    *,
    zone: str,
    now_s: float,
    replace: bool = False,
) -> Imported:
    """Whole slots that are over. Importing the same again changes nothing."""
    done = Imported()
    given = [series for series in vars(history).values() if len(series)]
    first_s = min(series.starts_s[0] for series in given)
    for span_s in _weeks(first_s, min(max(series.ends_s[-1] for series in given), now_s)):
        with transaction(connection):
            edges_s = _edges_s(connection, site.calendar, span_s)
            records = _records(connection, community, history, edges_s[edges_s <= now_s])
            _drop_other_lengths(connection, records)
            done.slots += len(records)
            done.new_slots += put_meter_slots(connection, records, imported=True, replace=replace)
            done.metered_slots += sum(_meter_differs(connection, each) for each in records)
            done.adjustments += settle(connection, site, zone, span_s, now_s, replacing=replace)
    return done


def has_generated(connection: sqlite3.Connection, community: str, during: Series) -> bool:
    """Whether its readings show generation or an export, in that time or near it."""
    found = connection.execute(
        "SELECT 1 FROM meter_slots WHERE community = ? AND start_s >= ? AND start_s < ? "
        "AND (generation_kw > 0 OR net_kw < 0) LIMIT 1",
        (community, int(during.starts_s[0]) - _NEAR_S, int(during.ends_s[-1]) + _NEAR_S),
    )
    return found.fetchone() is not None


def _meter_differs(connection: sqlite3.Connection, given: MeterRecord) -> bool:
    found = connection.execute(
        "SELECT 1 FROM meter_slots WHERE community = ? AND start_s = ? AND NOT imported "
        "AND abs(net_kw - ?) > 1e-6",
        (given.community, given.start_s, given.net_kw),
    )
    return found.fetchone() is not None


def import_prices(
    connection: sqlite3.Connection, site: Site, prices: Series, *, zone: str, now_s: float
) -> ImportedPrices:
    """They replace those that are held, and every bill that they change gets an adjustment."""
    given = _in_quarters(prices)
    held = prices_between(connection, zone, int(given.starts_s[0]), int(given.ends_s[-1]))
    pairs = [
        (held.at(start_s), price)
        for start_s, price in zip(given.starts_s, given.values, strict=True)
    ]
    done = ImportedPrices(
        quarters=len(given),
        new_quarters=sum(old is None for old, _ in pairs),
        changed_quarters=sum(old is not None and not math.isclose(old, new) for old, new in pairs),
    )
    for span_s in _weeks(prices.starts_s[0], prices.ends_s[-1]):
        if len(week := prices.between(*span_s)):
            with transaction(connection):
                # A held hour is cut up, so that a single quarter of it can be replaced.
                held = prices_between(connection, zone, int(week.starts_s[0]), int(week.ends_s[-1]))
                put_prices(connection, zone, _in_quarters(held).updated_with(week))
                done.adjustments += settle(connection, site, zone, span_s, now_s)
    return done


def import_imbalance_prices(
    connection: sqlite3.Connection, prices: ImbalancePrices, *, zone: str, now_s: float
) -> ImportedPrices:
    """They replace those that are held, and every slot with a deviation is settled anew."""
    done, long = ImportedPrices(), prices.long_eur_per_mwh
    for span_s in _weeks(long.starts_s[0], long.ends_s[-1]):
        with transaction(connection):
            quarters, new, changed = put_imbalance_prices(connection, zone, prices, span_s)
            done.adjustments += settle_imbalance(connection, zone, span_s, now_s)
        done.quarters += quarters
        done.new_quarters += new
        done.changed_quarters += changed
    return done


def billed_slots(connection: sqlite3.Connection, during: Series) -> int:
    slots = slots_touching(connection, int(during.starts_s[0]), int(during.ends_s[-1]))
    return sum(slot.billable for slot in slots)


def positions_in(connection: sqlite3.Connection, zone: str, during: Series) -> Positions:
    span_s = int(during.starts_s[0]), int(during.ends_s[-1])
    prices = prices_between(connection, zone, *span_s)
    rows = connection.execute(
        "SELECT start_s, price_eur_per_mwh FROM deviations WHERE start_s >= ? AND start_s < ?",
        span_s,
    ).fetchall()
    unpriced = [booked for start_s, booked in rows if prices.at(start_s) is None]
    return Positions(len(rows), len(unpriced), any(each is not None for each in unpriced))


def _in_quarters(prices: Series) -> Series:
    if not len(prices):
        return prices
    edges_s = np.arange(prices.starts_s[0], prices.ends_s[-1] + 1, QUARTER_S)
    return Series.of(edges_s[:-1], edges_s[1:], prices.mean_over(edges_s))


def _weeks(from_s: float, until_s: float) -> Iterator[tuple[int, int]]:
    """In whole hours, since a slot of any length lies within one."""
    last_s = math.ceil(until_s / HOUR_S) * HOUR_S
    for start_s in range(int(from_s // HOUR_S) * HOUR_S, last_s, _AT_ONCE_S):
        yield start_s, min(start_s + _AT_ONCE_S, last_s)


def _edges_s(connection: sqlite3.Connection, calendar: Calendar, span_s: tuple[int, int]) -> Ints:
    """Those of the slots as they were booked, which may have had another length than today's."""
    edges_s = set(calendar.slots(*span_s).edges_s.tolist())
    for slot in slots_touching(connection, *span_s):
        edges_s.difference_update(range(slot.start_s, slot.end_s, QUARTER_S))
        edges_s.update((slot.start_s, slot.end_s))
    return np.array(sorted(edges_s))


def _drop_other_lengths(connection: sqlite3.Connection, records: list[MeterRecord]) -> None:
    """What overlaps one of these slots, and was cut to another length, makes way."""
    connection.executemany(
        "DELETE FROM meter_slots WHERE community = :community AND start_s > :start_s - 3600 AND "
        "start_s < :end_s AND end_s > :start_s AND (start_s, end_s) != (:start_s, :end_s)",
        map(vars, records),
    )


def _records(
    connection: sqlite3.Connection, community: str, history: MeterHistory, edges_s: Ints
) -> list[MeterRecord]:
    span_s = int(edges_s[0]), int(edges_s[-1])
    columns = [
        [
            None if math.isnan(kw) else kw
            for kw in series.between(*span_s).mean_over(edges_s).tolist()
        ]
        for series in (history.net_kw, history.demand_kw, history.generation_kw)
    ]
    where = "community = ? AND start_s >= ? AND start_s < ? AND imported"
    earlier = {
        each.start_s: each for each in select(connection, MeterRecord, where, community, *span_s)
    }
    records = []
    slots = zip(pairwise(edges_s.tolist()), *columns, strict=True)
    for (start_s, end_s), net_kw, demand_kw, generation_kw in slots:
        if net_kw is None and demand_kw is None and generation_kw is None:
            continue
        # Demand and generation may come in two imports.
        if net_kw is None and (before := earlier.get(start_s)):
            demand_kw = before.demand_kw if demand_kw is None else demand_kw
            generation_kw = before.generation_kw if generation_kw is None else generation_kw
            net_kw = (
                before.net_kw
                if demand_kw is None or generation_kw is None
                else demand_kw - generation_kw
            )
        records.append(
            MeterRecord(
                community=community,
                start_s=start_s,
                end_s=end_s,
                known_s=end_s - start_s,
                net_kw=net_kw,
                demand_kw=demand_kw,
                generation_kw=generation_kw,
            )
        )
    return records
