"""A month's statement, from the ledger's rows alone, so that a closed month never changes."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from service.domain.grid_charges import QUARTER_S
from service.domain.site import MARKET, OWNER
from service.operation.ledger.billing import day_ahead_eur
from service.operation.ledger.invoice import RentLine
from service.operation.records import (
    WHOLE_WITHIN_S,
    DeviationRecord,
    Entry,
    InvoiceRecord,
    QuarterRecord,
    SlotRecord,
)


@dataclass(frozen=True, kw_only=True)
class Month:
    month: str
    site: str
    timezone: str
    closed: bool
    slots: Sequence[SlotRecord]
    quarters: Sequence[QuarterRecord]
    entries: Sequence[Entry]
    deviations: Sequence[DeviationRecord] = ()
    late_deviations: Sequence[DeviationRecord] = ()
    """Those of closed months that were settled anew in this one."""
    rent_lines: Sequence[RentLine] = ()
    invoices: Mapping[str, InvoiceRecord] = field(default_factory=dict)
    """By community. A month that was closed in format 1 has none."""
    simulated: bool | None = None

    @property
    def billable_slots(self) -> list[SlotRecord]:
        return [slot for slot in self.slots if slot.billable]

    @property
    def communities(self) -> list[str]:
        return sorted({entry.account for entry in self.entries} - {MARKET, OWNER})


@dataclass(frozen=True, kw_only=True)
class Line:
    """One account in one slot, with the month's own adjustments worked in."""

    slot: SlotRecord
    entry: Entry
    buy_eur_per_kwh: float | None
    sell_eur_per_kwh: float | None
    bill_without_battery_eur: float | None
    bill_eur: float | None
    newest: Entry
    """The entry, or its last adjustment: it has the meter's kWh and the rates as they now are."""
    unknown: tuple[str, ...]
    """What is missing, wholly or in part: `telemetry`, `meter` or `price`; and `doubted`."""


@dataclass(frozen=True, kw_only=True)
class AccountMonth:
    account: str
    lines: Sequence[Line]
    notes: Sequence[Entry]
    """Corrections and changes of share."""
    adjustments: Sequence[Entry]
    """For slots of earlier months."""
    bill_without_battery_eur: float
    bill_eur: float
    peak_without_battery_eur: float
    peak_eur: float
    share_fee_eur: float
    """These three are part of the bills."""
    rent_eur: float
    charged_kwh: float
    discharged_kwh: float
    availability_ratio: float | None
    cycles: float
    life_used: float
    """The battery's wear in each slot, shared out by the energy that each share moved."""
    deviation_kwh: float | None
    """From the position, counted whichever way it went."""
    imbalance_cost_eur: float
    """Of the month's own slots. It is not in `bill_eur`."""

    @property
    def earned_eur(self) -> float:
        return self.bill_without_battery_eur - self.bill_eur

    @property
    def adjustments_eur(self) -> float:
        return sum(entry.earned_eur for entry in self.adjustments)


@dataclass(frozen=True, kw_only=True)
class ConnectionMonth:
    """What the connection cost in the slots that have their charges."""

    fees_eur: float
    other_fees_eur: float
    """The part of those that is not in the market's or the owner's bills."""
    contract_eur: float
    peak_eur: float
    fixed_eur: float
    peak_import_kw: float


@dataclass(frozen=True, kw_only=True)
class EnergyMonth:
    """What lies between the market's and the owner's gains and the connection's energy."""

    billed_fees_eur: float
    communities_eur: float
    """At day-ahead prices; positive if they gave more than they took."""


def connection_month(month: Month) -> ConnectionMonth | None:
    """None for a month of format 1."""
    if all(slot.other_fees_eur is None for slot in month.slots):
        return None
    slots = month.billable_slots
    other_fees_eur = _total(slot.other_fees_eur for slot in slots)
    return ConnectionMonth(
        fees_eur=other_fees_eur + _total(each.fees_eur for each in month.entries if each.billable),
        other_fees_eur=other_fees_eur,
        contract_eur=_total(slot.contract_eur for slot in slots),
        peak_eur=_total(slot.peak_eur for slot in slots),
        fixed_eur=_total(slot.fixed_eur for slot in slots),
        peak_import_kw=max((slot.peak_import_kw or 0.0 for slot in slots), default=0.0),
    )


def energy_month(month: Month, market: AccountMonth, owner: AccountMonth) -> EnergyMonth | None:
    """Over the slots with a price. None if one was booked in format 1, without its quarters."""
    if any(slot.other_fees_eur is None for slot in month.slots):
        return None
    priced = [line for line in (*market.lines, *owner.lines) if line.bill_eur is not None]
    rented = quarters_of(month, (line.slot for line in priced), month.communities)
    return EnergyMonth(
        billed_fees_eur=_total(line.entry.fees_eur for line in priced),
        communities_eur=-day_ahead_eur(rented),
    )


def quarters_of(
    month: Month, slots: Iterable[SlotRecord], accounts: Sequence[str]
) -> list[QuarterRecord]:
    starts_s = {s for slot in slots for s in range(slot.start_s, slot.end_s, QUARTER_S)}
    return [q for q in month.quarters if q.start_s in starts_s and q.account in accounts]


def borrowed_kwh(month: Month) -> tuple[float, float] | None:
    """The mean and the most that the market held in rented room. None unless it was pooled."""
    seconds = {s.start_s: s.end_s - s.start_s for s in month.billable_slots if s.pooled}
    held = [
        (entry.borrowed_kwh, seconds[entry.time_s])
        for entry in month.entries
        if entry.borrowed_kwh is not None and entry.time_s in seconds
    ]
    if not held:
        return None
    return sum(kwh * s for kwh, s in held) / sum(seconds.values()), max(kwh for kwh, _ in held)


def account_month(month: Month, account: str) -> AccountMonth:
    slots = {slot.start_s: slot for slot in month.billable_slots}
    own = [entry for entry in month.entries if entry.account == account and entry.billable]
    late: dict[int, list[Entry]] = defaultdict(list)
    for entry in own:
        if entry.kind == "adjustment":
            late[entry.time_s].append(entry)
    lines = [_line(slots[e.time_s], [e, *late.pop(e.time_s, [])]) for e in own if e.kind == "slot"]
    first_s = month.slots[0].start_s
    peaks = [entry for entry in own if entry.kind == "peak" and entry.time_s == first_s]
    earlier_peaks = [entry for entry in own if entry.kind == "peak" and entry.time_s != first_s]
    peak_without_eur = _total(entry.bill_without_battery_eur for entry in peaks)
    peak_eur = _total(entry.bill_eur for entry in peaks)
    moved_kwh: dict[int, float] = defaultdict(float)
    for entry in month.entries:
        if entry.kind == "slot":
            moved_kwh[entry.time_s] += _moved_kwh(entry)
    settled = [entry for entry in own if entry.kind == "imbalance"]
    return AccountMonth(
        account=account,
        lines=lines,
        notes=[entry for entry in own if entry.kind in ("correction", "share_change")],
        adjustments=[entry for entries in late.values() for entry in entries]
        + earlier_peaks
        + [entry for entry in settled if entry.time_s not in slots],
        bill_without_battery_eur=peak_without_eur
        + _total(line.bill_without_battery_eur for line in lines),
        bill_eur=peak_eur + _total(line.bill_eur for line in lines),
        peak_without_battery_eur=peak_without_eur,
        peak_eur=peak_eur,
        share_fee_eur=_total(
            (line.newest.share_fee_eur_per_kwh or 0.0) * (line.entry.discharged_kwh or 0.0)
            for line in lines
        ),
        rent_eur=_total(line.entry.rent_eur for line in lines),
        charged_kwh=_total(line.entry.charged_kwh for line in lines),
        discharged_kwh=_total(line.entry.discharged_kwh for line in lines),
        availability_ratio=availability_ratio(month, [account]),
        cycles=_total(line.entry.cycles for line in lines),
        life_used=_total(
            line.slot.life_used * _moved_kwh(line.entry) / moved_kwh[line.slot.start_s]
            for line in lines
            if _moved_kwh(line.entry)
        ),
        deviation_kwh=_deviation_kwh(month, lines) if account == MARKET else None,
        imbalance_cost_eur=_total(entry.bill_eur for entry in settled if entry.time_s in slots),
    )


def _deviation_kwh(month: Month, lines: Sequence[Line]) -> float | None:
    """From `lp`'s own position it counts by the slot, and only where there was telemetry."""
    traded = [each for each in month.deviations if each.source != "planned"]
    by_quarter = {each.slot_start_s for each in traded}
    parts_kwh = [each.deviation_kwh for each in traded] + [
        line.entry.net_kwh - line.entry.position_kwh
        for line in lines
        if line.entry.position_kwh is not None
        and line.slot.telemetry_s
        and line.slot.start_s not in by_quarter
    ]
    return _total(map(abs, parts_kwh)) if parts_kwh else None


def availability_ratio(month: Month, shares: Sequence[str]) -> float | None:
    """Several shares weigh in each slot by their capacity. Format 1 knew only the slot's own."""
    by_slot: dict[int, list[Entry]] = defaultdict(list)
    for entry in month.entries:
        if entry.kind == "slot" and entry.account in shares:
            by_slot[entry.time_s].append(entry)
    slots = [slot for slot in month.billable_slots if slot.start_s in by_slot]
    seconds = sum(slot.end_s - slot.start_s for slot in slots)
    return sum(_available_s(s, by_slot[s.start_s]) for s in slots) / seconds if seconds else None


def _available_s(slot: SlotRecord, entries: list[Entry]) -> float:
    own = [(e.capacity_kwh, e.available_s) for e in entries if e.available_s is not None]
    capacity_kwh = _total(kwh for kwh, _ in own)
    denied = _total((kwh or 0.0) * (slot.available_s - seconds) for kwh, seconds in own)
    return slot.available_s - (denied / capacity_kwh if capacity_kwh else 0.0)


def _line(slot: SlotRecord, rows: list[Entry]) -> Line:
    entry, newest = rows[0], rows[-1]
    whole_s = slot.end_s - slot.start_s - WHOLE_WITHIN_S
    billed = newest.bill_eur is not None
    lacks = {
        "telemetry": slot.telemetry_s < whole_s,
        "meter": entry.account not in (MARKET, OWNER) and (newest.meter_s or 0) < whole_s,
        "price": newest.buy_eur_per_kwh is None,
        "doubted": bool(newest.doubt),
    }
    return Line(
        slot=slot,
        entry=entry,
        newest=newest,
        buy_eur_per_kwh=newest.buy_eur_per_kwh,
        sell_eur_per_kwh=newest.sell_eur_per_kwh,
        bill_without_battery_eur=_total(r.bill_without_battery_eur for r in rows)
        if billed
        else None,
        bill_eur=_total(row.bill_eur for row in rows) if billed else None,
        unknown=tuple(what for what, lacking in lacks.items() if lacking),
    )


def _moved_kwh(entry: Entry) -> float:
    return (entry.charged_kwh or 0.0) + (entry.discharged_kwh or 0.0)


def _total(values: Iterable[float | None]) -> float:
    return sum((value or 0.0 for value in values), 0.0)
