"""A month's statement as data."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from adapters.report.invoice import DUE, Fields, invoice_fields, local, receivable_fields
from service.domain.site import MARKET, OWNER
from service.operation.ledger.accounts import BATTERY
from service.operation.ledger.imbalance import PositionMonth, costs_eur, lacks
from service.operation.ledger.statement import (
    AccountMonth,
    Line,
    Month,
    account_month,
    availability_ratio,
    borrowed_kwh,
    connection_month,
    energy_month,
    quarters_of,
)
from service.operation.records import DeviationRecord, Entry, QuarterRecord

_COSTS = ("other_fees_eur", "contract_eur", "peak_eur", "fixed_eur", "connection_cost_eur")
_POSITION = (
    "position_bought_kwh",
    "position_sold_kwh",
    "position_eur",
    "deviation_long_kwh",
    "deviation_short_kwh",
    "deviation_eur",
    "imbalance_cost_eur",
    "provisional_quarters",
    "assumed_quarters",
)


def statement_fields(month: Month, account: str) -> Fields:
    """Totals are sums of their parts as printed, to the cent."""
    own = account_month(month, MARKET if account == OWNER else account)
    head = {"site": month.site, "account": account, "month": month.month, "closed": month.closed}
    if account == OWNER:
        owner, costs = account_month(month, OWNER), _costs(month)
        figures = _owners_figures(month, own, owner, costs["connection_cost_eur"] or 0.0)
        parts, connection = [own, owner], costs | _energy(month, own, owner)
    else:
        figures, parts, connection = _communitys_figures(month, own), [own], {}
    zone, held_kwh = ZoneInfo(month.timezone), defaultdict[int, float](float)
    for quarter in month.deviations if account == OWNER else ():
        held_kwh[quarter.slot_start_s] += quarter.position_kwh
    return (
        head
        | figures
        | {
            "booked_slots": len(own.lines),
            "read_only_slots": len(month.slots) - len(month.billable_slots),
            "unknown_slots": sum(bool(line.unknown) for line in own.lines),
            "doubted_slots": sum("doubted" in line.unknown for line in own.lines),
            "unknown": _unknown_spans(own.lines, zone),
            "adjustments": [
                _adjustment(entry, zone) for part in parts for entry in part.adjustments
            ],
            "notes": [_note(entry, zone) for entry in parts[-1].notes],
            "slots": [_slot(line, held_kwh, zone) for line in own.lines],
            "quarters": _quarters(month, account, zone),
        }
        # What is newer comes last, so that each column of the CSV keeps its place.
        | connection
        | _borrowed(month)
        | (_position(month, own, zone) if account == OWNER else _charges(month, own))
        | (receivable_fields(month) if account == OWNER else invoice_fields(month, account))
        | {"simulated": month.simulated}
    )


def _communitys_figures(month: Month, own: AccountMonth) -> Fields:
    rebate = invoice.rebate_eur or 0.0 if (invoice := month.invoices.get(own.account)) else 0.0
    without, bill = _cents(own.bill_without_battery_eur), _cents(own.bill_eur)
    adjustments, rent = _cents(own.adjustments_eur), _cents(own.rent_eur)
    return {
        "bill_without_battery_eur": without,
        "bill_eur": bill,
        "savings_eur": _cents(without - bill),
        "adjustments_eur": adjustments,
        "rent_eur": rent,
        "net_gain_eur": _cents(without - bill + adjustments - rent + rebate),
        "charged_kwh": round(own.charged_kwh, 3),
        "discharged_kwh": round(own.discharged_kwh, 3),
        "availability_ratio": own.availability_ratio,
        "cycles": round(own.cycles, 4),
        "life_used": own.life_used,
    }


def _owners_figures(
    month: Month, market: AccountMonth, owner: AccountMonth, connection_cost_eur: float
) -> Fields:
    slots = month.billable_slots
    tenants = {
        name: _communitys_figures(month, account_month(month, name)) for name in month.communities
    }
    money = {
        "market_profit_eur": _cents(market.earned_eur),
        "reconciliation_eur": _cents(owner.earned_eur),
        "adjustments_eur": _cents(market.adjustments_eur + owner.adjustments_eur),
        "rent_eur": _cents(sum(figures["rent_eur"] for figures in tenants.values())),
    }
    rebate_eur = receivable_fields(month)["rebate_eur"] or 0.0
    return money | {
        "net_gain_eur": _cents(
            sum(money.values())
            - rebate_eur
            - connection_cost_eur
            - _cents(market.imbalance_cost_eur)
        ),
        "charged_kwh": round(sum(slot.charged_kwh or 0.0 for slot in slots), 3),
        "discharged_kwh": round(sum(slot.discharged_kwh or 0.0 for slot in slots), 3),
        "deviation_kwh": _rounded(market.deviation_kwh, 3),
        "availability_ratio": availability_ratio(month, [MARKET, *month.communities]),
        "cycles": round(sum(slot.cycles for slot in slots), 4),
        "life_used": sum(slot.life_used for slot in slots),
        "communities": [
            {"name": name, "rent_eur": figures["rent_eur"], "savings_eur": figures["savings_eur"]}
            | {key: getattr(month.invoices.get(name), key, None) for key in (*DUE, "reference")}
            for name, figures in tenants.items()
        ],
    }


def _charges(month: Month, own: AccountMonth) -> Fields:
    """The parts of a community's two bills that are not for energy."""
    charges = {
        "peak_charge_without_battery_eur": _cents(own.peak_without_battery_eur),
        "peak_charge_eur": _cents(own.peak_eur),
        "share_fee_eur": _cents(own.share_fee_eur),
    }
    return charges if own.account in month.invoices else dict.fromkeys(charges)


def _costs(month: Month) -> Fields:
    if (cost := connection_month(month)) is None:
        unknown = dict.fromkeys([*_COSTS, "fees_eur", "peak_import_kw"])
        return unknown | {"before_grid_charges": True}
    parts = {
        "other_fees_eur": _cents(cost.other_fees_eur),
        "contract_eur": _cents(cost.contract_eur),
        "peak_eur": _cents(cost.peak_eur),
        "fixed_eur": _cents(cost.fixed_eur),
    }
    return parts | {
        "connection_cost_eur": _cents(sum(parts.values())),
        "fees_eur": _cents(cost.fees_eur),
        "peak_import_kw": round(cost.peak_import_kw, 3),
        "before_grid_charges": not (cost.contract_eur or cost.peak_eur or cost.fixed_eur),
    }


def _energy(month: Month, market: AccountMonth, owner: AccountMonth) -> Fields:
    if (energy := energy_month(month, market, owner)) is None:
        return dict.fromkeys(["billed_fees_eur", "communities_energy_eur", "connection_energy_eur"])
    parts = (market.earned_eur, owner.earned_eur, energy.billed_fees_eur, energy.communities_eur)
    return {
        "billed_fees_eur": _cents(energy.billed_fees_eur),
        "communities_energy_eur": _cents(energy.communities_eur),
        "connection_energy_eur": _cents(sum(map(_cents, parts))),
    }


def latest_deviations(fields: Fields) -> list[Fields]:
    """Each quarter-hour that a statement settles, once. A year may settle one in two months."""
    rows = (*fields.get("deviations", ()), *fields.get("late_deviations", ()))
    by_start = {datetime.fromisoformat(row["start"]): row for row in rows}
    return [by_start[start] for start in sorted(by_start)]


def _position(month: Month, market: AccountMonth, zone: ZoneInfo) -> Fields:
    lists = {
        "deviations": _deviations(month.deviations, zone),
        "late_deviations": _deviations(month.late_deviations, zone),
    }
    if not (quarters := month.deviations):
        return dict.fromkeys(_POSITION) | lists
    held, cost_eur = PositionMonth.of(quarters), _cents(market.imbalance_cost_eur)
    return {
        "position_bought_kwh": round(held.bought_kwh, 3),
        "position_sold_kwh": round(held.sold_kwh, 3),
        "position_eur": _cents(held.position_eur),
        "deviation_long_kwh": round(held.long_kwh, 3),
        "deviation_short_kwh": round(held.short_kwh, 3),
        "deviation_eur": _cents(_cents(held.deviation_day_ahead_eur) - cost_eur),
        "imbalance_cost_eur": cost_eur,
        "provisional_quarters": held.provisional_quarters,
        "assumed_quarters": held.assumed_quarters,
        **lists,
    }


def _deviations(quarters: Sequence[DeviationRecord], zone: ZoneInfo) -> list[Fields]:
    return [
        {
            "start": local(each.start_s, zone),
            "position_kwh": _rounded(each.position_kwh, 4),
            "source": each.source,
            "deviation_kwh": _rounded(each.deviation_kwh, 4),
            "price_eur_per_mwh": _rounded(each.price_eur_per_mwh, 4),
            "long_eur_per_mwh": each.long_eur_per_mwh,
            "short_eur_per_mwh": each.short_eur_per_mwh,
            "imbalance_cost_eur": _rounded(eur, 4),
            "provisional": ", ".join(lacks(each)),
        }
        for each, eur in zip(quarters, costs_eur(quarters).tolist(), strict=True)
    ]


def _borrowed(month: Month) -> Fields:
    mean_kwh, most_kwh = borrowed_kwh(month) or (None, None)
    return {"mean_borrowed_kwh": _rounded(mean_kwh, 3), "max_borrowed_kwh": _rounded(most_kwh, 3)}


def _quarters(month: Month, account: str, zone: ZoneInfo) -> list[Fields] | None:
    """A community sees its own. The owner sees every account's, and the whole battery's."""
    if not month.quarters:
        return None
    accounts = [BATTERY, MARKET, OWNER, *month.communities] if account == OWNER else [account]
    return [_quarter(each, zone) for each in quarters_of(month, month.billable_slots, accounts)]


def _quarter(quarter: QuarterRecord, zone: ZoneInfo) -> Fields:
    return {
        "start": local(quarter.start_s, zone),
        "account": quarter.account or "whole battery",
        "charged_kwh": _rounded(quarter.charged_kwh, 4),
        "discharged_kwh": _rounded(quarter.discharged_kwh, 4),
        "telemetry_s": quarter.telemetry_s,
        "price_eur_per_mwh": _rounded(quarter.price_eur_per_mwh, 4),
    }


def _slot(line: Line, held_kwh: Mapping[int, float], zone: ZoneInfo) -> Fields:
    """`held_kwh` has the slots' positions, which a trader can change after they are booked."""
    entry, newest, unmetered = line.entry, line.newest, line.newest.net_import_kwh is None
    return {
        "start": local(line.slot.start_s, zone),
        "charged_kwh": _rounded(entry.charged_kwh, 4),
        "discharged_kwh": _rounded(entry.discharged_kwh, 4),
        "stored_kwh": _rounded(entry.stored_kwh, 4),
        "position_kwh": _rounded(held_kwh.get(entry.time_s, entry.position_kwh), 4),
        "buy_eur_per_kwh": _rounded(line.buy_eur_per_kwh, 6),
        "sell_eur_per_kwh": _rounded(line.sell_eur_per_kwh, 6),
        "bill_without_battery_eur": _rounded(line.bill_without_battery_eur, 4),
        "bill_eur": _rounded(line.bill_eur, 4),
        "rent_eur": _rounded(entry.rent_eur, 6),
        "unknown": ", ".join(line.unknown),
        "end": local(line.slot.end_s, zone),
        "net_import_kwh": _rounded(newest.net_import_kwh, 4),
        "assumed_import_kwh": _rounded(entry.assumed_import_kwh if unmetered else None, 4),
        "export_limit_kwh": _rounded(entry.export_limit_kwh, 4),
        "share_fee_eur_per_kwh": newest.share_fee_eur_per_kwh,
        "peak_eur_per_kw_month": newest.peak_eur_per_kw_month,
    }


def _unknown_spans(lines: Sequence[Line], zone: ZoneInfo) -> list[Fields]:
    spans: list[Fields] = []
    for line in (line for line in lines if line.unknown):
        start, end = local(line.slot.start_s, zone), local(line.slot.end_s, zone)
        missing = ", ".join(line.unknown)
        if spans and (spans[-1]["end"], spans[-1]["missing"]) == (start, missing):
            spans[-1] |= {"end": end, "slots": spans[-1]["slots"] + 1}
        else:
            spans.append({"start": start, "end": end, "missing": missing, "slots": 1})
    return spans


def _adjustment(entry: Entry, zone: ZoneInfo) -> Fields:
    return {
        "slot_start": local(entry.time_s, zone),
        "booked_at": local(entry.booked_s, zone),
        "cause": entry.note,
        "amount_eur": _rounded(entry.earned_eur, 4),
    }


def _note(entry: Entry, zone: ZoneInfo) -> Fields:
    return {
        "time": local(entry.time_s, zone),
        "note": entry.note,
        "charged_kwh": _rounded(entry.charged_kwh, 3),
        "discharged_kwh": _rounded(entry.discharged_kwh, 3),
        "stored_change_kwh": _rounded(entry.transfer_kwh, 3),
    }


def _cents(value_eur: float) -> float:
    return round(value_eur, 2) + 0.0


def _rounded(value: float | None, decimals: int) -> float | None:
    return None if value is None else round(value, decimals) + 0.0
