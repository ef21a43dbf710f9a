"""A month's statement as data, and as the tables that people read."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from adapters.report.page import Section, Table
from adapters.report.words import number, percent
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
from service.operation.records import Entry, QuarterRecord

Fields = dict[str, Any]

BEFORE_GRID_CHARGES = "That is before the grid operator's contract, peak and fixed charges."

_LABELS = {
    "bill_without_battery_eur": "Bill without the share (EUR)",
    "bill_eur": "Bill with the share (EUR)",
    "savings_eur": "Savings before rent (EUR)",
    "market_profit_eur": "Market profit (EUR)",
    "reconciliation_eur": "Reconciliation account (EUR)",
    "imbalance_cost_eur": "Cost of imbalance (EUR)",
    "adjustments_eur": "Adjustments to earlier months (EUR)",
    "rent_eur": "Rent (EUR)",
    "connection_cost_eur": "Cost of the grid connection (EUR)",
    "net_gain_eur": "Net gain (EUR)",
    "charged_kwh": "Energy in (kWh)",
    "discharged_kwh": "Energy out (kWh)",
    "deviation_kwh": "Deviation from the market position (kWh)",
    "cycles": "Cycles",
    "peak_import_kw": "Highest quarter-hour of import (kW)",
    "mean_borrowed_kwh": "Idle room that the market borrowed, mean (kWh)",
    "max_borrowed_kwh": "Idle room that the market borrowed, highest (kWh)",
}
_ENERGY_LABELS = {
    "market_profit_eur": "Market profit",
    "reconciliation_eur": "Reconciliation account",
    "billed_fees_eur": "Fees that were taken off those two",
    "communities_energy_eur": "Communities' energy, passed on to their supplier",
    "connection_energy_eur": "All that passed the connection",
}
_COST_LABELS = {
    "other_fees_eur": "Fees on energy, less those in the profit and reconciliation",
    "contract_eur": "Contracted power",
    "peak_eur": "The month's peak",
    "fixed_eur": "Fixed charge",
    "connection_cost_eur": "Cost of the grid connection",
}
_POSITION_LABELS = {
    "position_bought_kwh": "Position, bought (kWh)",
    "position_sold_kwh": "Position, sold (kWh)",
    "position_eur": "Position at day-ahead prices, sold less bought (EUR)",
    "deviation_long_kwh": "Deviation, long: less was taken than the position (kWh)",
    "deviation_short_kwh": "Deviation, short: more was taken than the position (kWh)",
    "deviation_eur": "Deviation at imbalance prices, long less short (EUR)",
    "imbalance_cost_eur": "What the deviation cost beyond day-ahead prices (EUR)",
    "provisional_quarters": "Provisional quarter-hours: telemetry or a price is missing",
    "assumed_quarters": "Quarter-hours whose position is only assumed",
}


def statement_fields(month: Month, account: str) -> Fields:
    """Totals are sums of their parts as printed, to the cent."""
    own = account_month(month, MARKET if account == OWNER else account)
    head = {"site": month.site, "account": account, "month": month.month, "closed": month.closed}
    if account == OWNER:
        owner, costs = account_month(month, OWNER), _costs(month)
        figures = _owners_figures(month, own, owner, costs["connection_cost_eur"] or 0.0)
        parts, connection = [own, owner], costs | _energy(month, own, owner)
    else:
        figures, parts, connection = _communitys_figures(own), [own], {}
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
        | (_position(month, own, zone) if account == OWNER else {})
    )


def lead(fields: Fields) -> str:
    who = "The owner" if fields["account"] == OWNER else fields["account"]
    gain = fields["net_gain_eur"]
    so_far = "" if fields["closed"] else " The month is still open."
    outcome = f"{'gained' if gain >= 0 else 'lost'} {number(abs(gain), 2)} EUR"
    before = f" {BEFORE_GRID_CHARGES}" if fields.get("before_grid_charges") else ""
    return f"{who} {outcome} in {fields['month']}, rent included.{before}{so_far}"


def sections(fields: Fields) -> list[Section]:
    figures = [
        [label, number(fields[key], 2)]
        for key, label in _LABELS.items()
        if fields.get(key) is not None
    ]
    figures += [
        ["Availability", percent(fields["availability_ratio"])],
        ["Battery life used (cycle wear only)", percent(fields["life_used"], 4)],
        ["Slots booked", number(fields["booked_slots"])],
        ["Slots with unknown data", number(fields["unknown_slots"])],
    ]
    if fields["doubted_slots"]:
        figures.append(["Of those, booked on a doubted signal", number(fields["doubted_slots"])])
    if fields["read_only_slots"]:
        figures.append(["Read-only slots, not billed", number(fields["read_only_slots"])])
    lists = {
        "Communities": (["Name", "Rent EUR", "Savings EUR"], 1, fields.get("communities", [])),
        "Unknown data": (
            ["From", "Until", "Missing, wholly or in part", "Slots"],
            3,
            fields["unknown"],
        ),
        "Adjustments to earlier months": (
            ["Slot", "Booked", "Cause", "EUR"],
            3,
            fields["adjustments"],
        ),
        "Corrections and changes": (
            ["When", "What", "In kWh", "Out kWh", "Stored kWh"],
            2,
            fields["notes"],
        ),
    }
    return [
        Section(heading="The month", tables=[Table(headers=["", fields["month"]], rows=figures)]),
        *_position_section(fields),
        *_sum_section("Energy at day-ahead prices, sold less bought", _ENERGY_LABELS, fields),
        *_sum_section("What the grid connection cost", _COST_LABELS, fields),
        *(
            Section(
                heading=heading,
                tables=[Table(headers=headers, rows=_cells(rows), text_columns=texts)],
            )
            for heading, (headers, texts, rows) in lists.items()
            if rows
        ),
    ]


def slots_section(fields: Fields) -> Section:
    keys = [
        "start",
        "unknown",
        "charged_kwh",
        "discharged_kwh",
        "stored_kwh",
        "buy_eur_per_kwh",
        "sell_eur_per_kwh",
        "bill_without_battery_eur",
        "bill_eur",
    ]
    headers = [
        "Start",
        "Missing",
        "In kWh",
        "Out kWh",
        "Stored kWh",
        "Buy EUR/kWh",
        "Sell EUR/kWh",
        "Bill without EUR",
        "Bill with EUR",
    ]
    rows = _cells([{key: slot[key] for key in keys} for slot in fields["slots"]])
    table = Table(title="Every slot", headers=headers, rows=rows, text_columns=2, folded=True)
    valued = (
        "Bills are valued at day-ahead prices and tariffs, before imbalance. What is unknown is "
        "left out, except that a share's flow is still billed while its meter is silent."
    )
    return Section(heading="Detail", paragraphs=[valued], tables=[table])


def _position_section(fields: Fields) -> list[Section]:
    if not fields.get("deviations"):
        return []
    rows = [
        [label, number(fields[key], 0 if key.endswith("quarters") else 2)]
        for key, label in _POSITION_LABELS.items()
    ]
    return [Section(heading="Position and deviation", tables=[Table(headers=["", ""], rows=rows)])]


def _sum_section(heading: str, labels: dict[str, str], fields: Fields) -> list[Section]:
    """Its last line is the sum of the others. It is left out if that is not known."""
    if any(fields.get(key) is None for key in labels):
        return []
    rows = [[label, number(fields[key], 2)] for key, label in labels.items()]
    table = Table(headers=["", "EUR"], rows=rows, bold_rows=[len(rows) - 1])
    return [Section(heading=heading, tables=[table])]


def _communitys_figures(own: AccountMonth) -> Fields:
    without, bill = _cents(own.bill_without_battery_eur), _cents(own.bill_eur)
    adjustments, rent = _cents(own.adjustments_eur), _cents(own.rent_eur)
    return {
        "bill_without_battery_eur": without,
        "bill_eur": bill,
        "savings_eur": _cents(without - bill),
        "adjustments_eur": adjustments,
        "rent_eur": rent,
        "net_gain_eur": _cents(without - bill + adjustments - rent),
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
    tenants = {name: _communitys_figures(account_month(month, name)) for name in month.communities}
    money = {
        "market_profit_eur": _cents(market.earned_eur),
        "reconciliation_eur": _cents(owner.earned_eur),
        "adjustments_eur": _cents(market.adjustments_eur + owner.adjustments_eur),
        "rent_eur": _cents(sum(figures["rent_eur"] for figures in tenants.values())),
    }
    return money | {
        "net_gain_eur": _cents(
            sum(money.values()) - connection_cost_eur - _cents(market.imbalance_cost_eur)
        ),
        "charged_kwh": round(sum(slot.charged_kwh or 0.0 for slot in slots), 3),
        "discharged_kwh": round(sum(slot.discharged_kwh or 0.0 for slot in slots), 3),
        "deviation_kwh": _rounded(market.deviation_kwh, 3),
        "availability_ratio": availability_ratio(month, [MARKET, *month.communities]),
        "cycles": round(sum(slot.cycles for slot in slots), 4),
        "life_used": sum(slot.life_used for slot in slots),
        "communities": [
            {"name": name, "rent_eur": figures["rent_eur"], "savings_eur": figures["savings_eur"]}
            for name, figures in tenants.items()
        ],
    }


def _costs(month: Month) -> Fields:
    if (cost := connection_month(month)) is None:
        unknown = dict.fromkeys([*_COST_LABELS, "fees_eur", "peak_import_kw"])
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


def _position(month: Month, market: AccountMonth, zone: ZoneInfo) -> Fields:
    if not (quarters := month.deviations):
        return dict.fromkeys(_POSITION_LABELS) | {"deviations": []}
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
        "deviations": [
            {
                "start": _local(each.start_s, zone),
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
        ],
    }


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
        "start": _local(quarter.start_s, zone),
        "account": quarter.account or "whole battery",
        "charged_kwh": _rounded(quarter.charged_kwh, 4),
        "discharged_kwh": _rounded(quarter.discharged_kwh, 4),
        "telemetry_s": quarter.telemetry_s,
        "price_eur_per_mwh": _rounded(quarter.price_eur_per_mwh, 4),
    }


def _slot(line: Line, held_kwh: Mapping[int, float], zone: ZoneInfo) -> Fields:
    """`held_kwh` has the slots' positions, which a trader can change after they are booked."""
    entry = line.entry
    return {
        "start": _local(line.slot.start_s, zone),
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
    }


def _unknown_spans(lines: Sequence[Line], zone: ZoneInfo) -> list[Fields]:
    spans: list[Fields] = []
    for line in (line for line in lines if line.unknown):
        start, end = _local(line.slot.start_s, zone), _local(line.slot.end_s, zone)
        missing = ", ".join(line.unknown)
        if spans and (spans[-1]["end"], spans[-1]["missing"]) == (start, missing):
            spans[-1] |= {"end": end, "slots": spans[-1]["slots"] + 1}
        else:
            spans.append({"start": start, "end": end, "missing": missing, "slots": 1})
    return spans


def _adjustment(entry: Entry, zone: ZoneInfo) -> Fields:
    return {
        "slot_start": _local(entry.time_s, zone),
        "booked_at": _local(entry.booked_s, zone),
        "cause": entry.note,
        "amount_eur": _rounded(entry.earned_eur, 4),
    }


def _note(entry: Entry, zone: ZoneInfo) -> Fields:
    return {
        "time": _local(entry.time_s, zone),
        "note": entry.note,
        "charged_kwh": _rounded(entry.charged_kwh, 3),
        "discharged_kwh": _rounded(entry.discharged_kwh, 3),
        "stored_change_kwh": _rounded(entry.transfer_kwh, 3),
    }


def _cells(rows: Sequence[Fields]) -> list[list[str]]:
    def cell(key: str, value: Any) -> str:
        if isinstance(value, str):
            return value
        return number(value, 0 if key == "slots" else 4 if key.endswith("per_kwh") else 2)

    return [[cell(key, value) for key, value in row.items()] for row in rows]


def _local(unix_s: int, zone: ZoneInfo) -> str:
    return datetime.fromtimestamp(unix_s, zone).isoformat()


def _cents(value_eur: float) -> float:
    return round(value_eur, 2) + 0.0


def _rounded(value: float | None, decimals: int) -> float | None:
    return None if value is None else round(value, decimals) + 0.0
