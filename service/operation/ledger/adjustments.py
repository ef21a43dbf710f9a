"""What to add to a slot that is booked, when a price or a meter's readings come or change."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from service.domain.site import MARKET, OWNER
from service.domain.slots import Slots
from service.domain.tariff import Tariff
from service.operation.ledger.billing import (
    Quote,
    billed_by_quarter,
    billed_on_net,
    metered,
    quote,
    requoted,
)
from service.operation.records import Entry, MeterRecord, QuarterRecord, SlotRecord

_WORTH_ADJUSTING_EUR = 0.0005


@dataclass(frozen=True, kw_only=True)
class Known:
    """All that is known by now about one account in a slot that is booked."""

    record: SlotRecord
    slot: Slots
    price_eur_per_mwh: float | None
    quarters: Sequence[QuarterRecord]
    """At the prices known now. A slot of format 1 has none."""
    meter: MeterRecord | None
    tariff: Tariff | None
    """None for a community that has left."""


def adjustment(
    rows: Sequence[Entry], known: Known, *, month: str, now_s: int, replacing: bool
) -> Entry | None:
    """`rows` are the slot's entry and its adjustments so far, in order."""
    newest, held = rows[-1], _held_quote(rows[-1], known)
    rates = held
    if known.tariff:
        rates = requoted(held, known.tariff, known.slot, known.price_eur_per_mwh)
    due = _due(rows, known, rates)
    if due.bill_eur is None or due.bill_without_battery_eur is None or not due.billable:
        return None
    without_eur = due.bill_without_battery_eur - sum(r.bill_without_battery_eur or 0 for r in rows)
    with_eur = due.bill_eur - sum(row.bill_eur or 0 for row in rows)
    same_bill = max(abs(without_eur), abs(with_eur)) < _WORTH_ADJUSTING_EUR
    if due.peak_eur_per_kw_month and due.net_import_kwh != newest.net_import_kwh:
        same_bill = False
    if same_bill and newest.bill_eur is not None and due.doubt == newest.doubt:
        return None
    if held is None:
        cause = "late price"
    elif due.account in (MARKET, OWNER) or rates != held:
        cause = "changed price"
    else:
        cause = "replaced meter data" if replacing else "late meter data"
    return Entry(
        kind="adjustment",
        account=due.account,
        time_s=due.time_s,
        month=month,
        booked_s=now_s,
        buy_eur_per_kwh=due.buy_eur_per_kwh,
        sell_eur_per_kwh=due.sell_eur_per_kwh,
        price_eur_per_mwh=due.price_eur_per_mwh,
        share_fee_eur_per_kwh=due.share_fee_eur_per_kwh,
        peak_eur_per_kw_month=due.peak_eur_per_kw_month,
        net_import_kwh=due.net_import_kwh,
        meter_s=due.meter_s,
        bill_without_battery_eur=without_eur,
        bill_eur=with_eur,
        doubt=due.doubt,
        note=cause,
    )


def _due(rows: Sequence[Entry], known: Known, rates: Quote | None) -> Entry:
    blank = replace(rows[0], bill_without_battery_eur=None, bill_eur=None)
    if blank.account in (MARKET, OWNER):
        if not known.quarters:
            return billed_on_net(blank, rates)
        priced = known.price_eur_per_mwh is not None
        return billed_by_quarter(blank, rates if priced else None, known.quarters)
    entry = metered(replace(blank, doubt=known.record.doubt), known.meter, known.record.telemetry_s)
    if known.meter is None or known.meter.net_kw is None:
        # Half an import, such as demand without generation, leaves the last readings standing.
        last = rows[-1]
        entry = replace(
            entry, net_import_kwh=last.net_import_kwh, meter_s=last.meter_s, doubt=last.doubt
        )
    return billed_on_net(entry, rates)


def _held_quote(row: Entry, known: Known) -> Quote | None:
    if (held := Quote.of(row)) is None:
        return None
    if held.price_eur_per_mwh is None and known.tariff and known.tariff.needs_prices:
        # Format 1 did not say what its rates followed, but the tariff may still give them.
        same = quote(known.tariff, known.slot, known.record.price_eur_per_mwh)
        if same and replace(same, price_eur_per_mwh=None) == held:
            return same
    return held
