"""A month's statement as data, and as the tables that people read."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from adapters.report.page import Section, Table
from adapters.report.words import number, percent
from service.domain.site import MARKET, OWNER
from service.operation.ledger.statement import (
    AccountMonth,
    Line,
    Month,
    account_month,
    availability_ratio,
)
from service.operation.records import Entry

Fields = dict[str, Any]

_LABELS = {
    "bill_without_battery_eur": "Bill without the share (EUR)",
    "bill_eur": "Bill with the share (EUR)",
    "savings_eur": "Savings before rent (EUR)",
    "market_profit_eur": "Market profit (EUR)",
    "reconciliation_eur": "Reconciliation account (EUR)",
    "adjustments_eur": "Adjustments to earlier months (EUR)",
    "rent_eur": "Rent (EUR)",
    "net_gain_eur": "Net gain (EUR)",
    "charged_kwh": "Energy in (kWh)",
    "discharged_kwh": "Energy out (kWh)",
    "deviation_kwh": "Deviation from the market position (kWh)",
    "cycles": "Cycles",
}


def statement_fields(month: Month, account: str) -> Fields:
    """Totals are sums of their parts as printed, to the cent."""
    own = account_month(month, MARKET if account == OWNER else account)
    head = {"site": month.site, "account": account, "month": month.month, "closed": month.closed}
    figures = _owners_figures(month, own) if account == OWNER else _communitys_figures(own)
    parts = [own, account_month(month, OWNER)] if account == OWNER else [own]
    zone = ZoneInfo(month.timezone)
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
            "slots": [_slot(line, zone) for line in own.lines],
        }
    )


def lead(fields: Fields) -> str:
    who = "The owner" if fields["account"] == OWNER else fields["account"]
    gain = fields["net_gain_eur"]
    so_far = "" if fields["closed"] else " The month is still open."
    outcome = f"{'gained' if gain >= 0 else 'lost'} {number(abs(gain), 2)} EUR"
    return f"{who} {outcome} in {fields['month']}, rent included.{so_far}"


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
        "Money is valued at day-ahead prices and tariffs, before imbalance. What is unknown is "
        "left out, not guessed."
    )
    return Section(heading="Detail", paragraphs=[valued], tables=[table])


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


def _owners_figures(month: Month, market: AccountMonth) -> Fields:
    owner, slots = account_month(month, OWNER), month.billable_slots
    tenants = {name: _communitys_figures(account_month(month, name)) for name in month.communities}
    money = {
        "market_profit_eur": _cents(market.earned_eur),
        "reconciliation_eur": _cents(owner.earned_eur),
        "adjustments_eur": _cents(market.adjustments_eur + owner.adjustments_eur),
        "rent_eur": _cents(sum(figures["rent_eur"] for figures in tenants.values())),
    }
    return money | {
        "net_gain_eur": _cents(sum(money.values())),
        "charged_kwh": round(sum(slot.charged_kwh or 0.0 for slot in slots), 3),
        "discharged_kwh": round(sum(slot.discharged_kwh or 0.0 for slot in slots), 3),
        "deviation_kwh": _rounded(market.deviation_kwh, 3),
        "availability_ratio": availability_ratio(slots),
        "cycles": round(sum(slot.cycles for slot in slots), 4),
        "life_used": sum(slot.life_used for slot in slots),
        "communities": [
            {"name": name, "rent_eur": figures["rent_eur"], "savings_eur": figures["savings_eur"]}
            for name, figures in tenants.items()
        ],
    }


def _slot(line: Line, zone: ZoneInfo) -> Fields:
    entry = line.entry
    return {
        "start": _local(line.slot.start_s, zone),
        "charged_kwh": _rounded(entry.charged_kwh, 4),
        "discharged_kwh": _rounded(entry.discharged_kwh, 4),
        "stored_kwh": _rounded(entry.stored_kwh, 4),
        "position_kwh": _rounded(entry.position_kwh, 4),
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
