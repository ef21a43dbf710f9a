"""Loading a community's past meter readings."""

import math
import sqlite3
from dataclasses import dataclass

from adapters.store.database import transaction
from adapters.store.late import settle
from adapters.store.rows import put_meter_slots, select
from service.domain.history import MeterHistory
from service.domain.series import DAY_S
from service.domain.site import Site
from service.operation.records import MeterRecord

_AT_ONCE_S = 7 * DAY_S
"""Short transactions, so that a running daemon hardly waits."""


@dataclass
class Imported:
    slots: int = 0
    new_slots: int = 0
    adjustments: int = 0


def import_history(
    connection: sqlite3.Connection,
    site: Site,
    community: str,
    history: MeterHistory,
    *,
    zone: str,
    now_s: float,
) -> Imported:
    """Whole slots that are over. Importing the same again changes nothing."""
    calendar, done = site.calendar, Imported()
    given = [series for series in vars(history).values() if len(series)]
    first_s = calendar.slot_start_s(min(series.starts_s[0] for series in given))
    last_s = calendar.slot_start_s(min(max(series.ends_s[-1] for series in given), now_s))
    for start_s in range(first_s, last_s, _AT_ONCE_S):
        span_s = (start_s, min(start_s + _AT_ONCE_S, last_s))
        with transaction(connection):
            records = _records(connection, site, community, history, span_s)
            done.slots += len(records)
            done.new_slots += put_meter_slots(connection, records, imported=True)
            done.adjustments += settle(connection, site, zone, span_s, now_s)
    return done


def _records(
    connection: sqlite3.Connection,
    site: Site,
    community: str,
    history: MeterHistory,
    span_s: tuple[int, int],
) -> list[MeterRecord]:
    edges_s = site.calendar.slots(*span_s).edges_s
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
    for start_s, net_kw, demand_kw, generation_kw in zip(edges_s.tolist(), *columns, strict=False):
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
                end_s=start_s + site.calendar.slot_s,
                known_s=site.calendar.slot_s,
                net_kw=net_kw,
                demand_kw=demand_kw,
                generation_kw=generation_kw,
            )
        )
    return records
