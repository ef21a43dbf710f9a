"""The rows for a slot that is over and shared out."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from service.domain.grid_charges import QUARTER_S
from service.domain.series import HOUR_S, Series
from service.domain.site import MARKET, OWNER, Site
from service.operation.flow import Flow
from service.operation.ledger.accounts import BATTERY
from service.operation.ledger.billing import (
    billed_by_quarter,
    billed_on_net,
    metered,
    quote,
    with_assumed_import,
)
from service.operation.ledger.connection import ConnectionTerms
from service.operation.ledger.open_slot import OpenSlot
from service.operation.records import Entry, MeterRecord, QuarterRecord, SlotRecord
from service.operation.sensing.tally import Sums


@dataclass(kw_only=True)
class SharedSlot:
    """A slot's quarter-hours, gathered as each is shared out."""

    accounts: list[str]
    quarters: dict[tuple[str, int], Sums] = field(default_factory=dict)
    """By account and start. The whole battery is among the accounts."""
    available_s: float = 0.0
    served_s: dict[str, float] = field(default_factory=dict)
    """By share: `available_s`, less what it was denied."""
    transfer_kwh: float = 0.0

    def add(self, start_s: int, flows: Mapping[str, Flow], known_s: float) -> None:
        for name, flow in flows.items():
            before = self.quarters.get((name, start_s), Sums())
            self.quarters[name, start_s] = before + Sums(flow=flow, known_s=known_s)

    def total(self, account: str) -> Sums:
        return sum((sums for (name, _), sums in self.quarters.items() if name == account), Sums())


def quarter_records(
    shared: SharedSlot, record: SlotRecord, prices: Series
) -> dict[str, list[QuarterRecord]]:
    """By account. Every quarter-hour gets its rows, whether or not it is known."""
    found: dict[str, list[QuarterRecord]] = {name: [] for name in [BATTERY, *shared.accounts]}
    for start_s in range(record.start_s, record.end_s, QUARTER_S):
        price = prices.mean_between(start_s, start_s + QUARTER_S)
        for name, rows in found.items():
            sums = shared.quarters.get((name, start_s)) if record.telemetry_s else None
            rows.append(
                QuarterRecord(
                    start_s=start_s,
                    account=name,
                    telemetry_s=round(sums.known_s, 3) if sums else 0.0,
                    charged_kwh=sums.flow.in_kwh if sums else None,
                    discharged_kwh=sums.flow.out_kwh if sums else None,
                    price_eur_per_mwh=price,
                )
            )
    return found


def billed(
    entries: Mapping[str, Entry],
    record: SlotRecord,
    site: Site,
    *,
    noted: OpenSlot,
    quarters: Mapping[str, list[QuarterRecord]],
    meters: Mapping[str, MeterRecord],
    connection: ConnectionTerms,
    export_limits_kw: Mapping[str, float],
) -> list[Entry]:
    """The market and the owner pay by the quarter-hour, and a community on the slot's net."""
    span_s, price = (record.start_s, record.end_s), record.price_eur_per_mwh
    day_ahead = quote(connection.tariff, site.calendar.slots(*span_s), price)
    quotes, slot_s = noted.quotes_at(site, *span_s, price), record.end_s - record.start_s
    done = []
    for name, entry in entries.items():
        if name in (MARKET, OWNER):
            fees_eur = connection.fees_eur(quarters[name])
            own = replace(entry, fees_eur=fees_eur)
            done.append(billed_by_quarter(own, day_ahead, quarters[name]))
            continue
        limit_kwh, meter = export_limits_kw.get(name, math.inf) * slot_s / HOUR_S, meters.get(name)
        own = replace(entry, export_limit_kwh=None if math.isinf(limit_kwh) else limit_kwh)
        own = metered(own, meter, record.telemetry_s)
        own = with_assumed_import(own, meter, noted.forecast_surplus_kw.get(name), slot_s)
        done.append(billed_on_net(own, quotes.get(name)))
    return done
