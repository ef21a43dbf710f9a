"""A statement as people read it. It leads with the amount due."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Any

from adapters.report.invoice import Fields, due_sections, parties_section
from adapters.report.page import Section, Table, render_page
from adapters.report.words import number, percent
from service.domain.site import OWNER

_SIMULATED = "This statement is simulated: it comes from a demo, and nobody owes anything."
_TIMES = ("start", "end", "slot_start", "booked_at", "time")
BEFORE_GRID_CHARGES = "That is before the grid operator's contract, peak and fixed charges."

_LABELS = {
    "bill_without_battery_eur": "Bill without the share (EUR)",
    "peak_charge_without_battery_eur": "Of that, for the month's peak (EUR)",
    "bill_eur": "Bill with the share (EUR)",
    "peak_charge_eur": "Of that, for the month's peak (EUR)",
    "share_fee_eur": "Of that, the fee on the share's energy (EUR)",
    "savings_eur": "Savings before rent (EUR)",
    "market_profit_eur": "Market profit (EUR)",
    "reconciliation_eur": "Reconciliation (EUR)",
    "imbalance_cost_eur": "Cost of imbalance (EUR)",
    "adjustments_eur": "Adjustments to earlier months (EUR)",
    "rent_eur": "Rent (EUR)",
    "rebate_eur": "Rebate on the rent (EUR)",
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
_IF_ANY = ("peak_charge_without_battery_eur", "peak_charge_eur", "share_fee_eur", "rebate_eur")
_ENERGY_LABELS = {
    "market_profit_eur": "Market profit",
    "reconciliation_eur": "Reconciliation",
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


def statement_page(fields: Fields) -> str:
    whose = "the owner" if fields["account"] == OWNER else fields["account"]
    kind = "Simulated statement" if fields["simulated"] else "Statement"
    return render_page(
        f"{kind} for {whose}, {fields['month'] or fields['year']}",
        lead(fields),
        [*sections(fields), _slots_section(fields)],
        subtitle=f"Site {fields['site']}",
        warnings=warnings(fields),
    )


def lead(fields: Fields) -> str:
    is_owner, period, gain = fields["account"] == OWNER, _period(fields), fields["net_gain_eur"]
    who = "The owner" if is_owner else fields["customer_name"] or fields["account"]
    outcome = f"{'gained' if gain >= 0 else 'lost'} {number(abs(gain), 2)} EUR"
    before = f" {BEFORE_GRID_CHARGES}" if fields.get("before_grid_charges") else ""
    mark = "Simulated. " if fields["simulated"] else ""
    if is_owner and not fields["communities"]:
        return f"{mark}{who} {outcome} in {period}.{before}"
    due = f"{number(fields['rent_eur'], 2)} EUR of rent, before any VAT"
    if fields["amount_due_eur"] is not None:
        due = (
            f"{number(fields['amount_due_eur'], 2)} EUR{', VAT included' * bool(fields['vat_eur'])}"
        )
    so_far = "" if fields["closed"] else " so far"
    if is_owner:
        gained = f"{who} {outcome}, rent included.{before}"
        return f"{mark}Due from the communities for {period}{so_far}: {due}. {gained}"
    return f"{mark}Due from {who} for {period}{so_far}: {due}. It {outcome}, rent included."


def warnings(fields: Fields) -> list[str]:
    span = "month" if fields["month"] else "year"
    cautions = {
        _SIMULATED: fields["simulated"],
        f"The {span} is still open, so these figures will change.": not fields["closed"],
        "This adds up the months' statements. It is not a further amount to pay.": span == "year",
        "What an older Stackwatt booked has no parties, VAT or amount due.": (
            fields["amount_due_eur"] is None
        ),
    }
    return [words for words, applies in cautions.items() if applies]


def _period(fields: Fields) -> str:
    month = fields["month"]
    return f"{date.fromisoformat(f'{month}-01'):%B %Y}" if month else str(fields["year"])


def _due_sections(fields: Fields) -> list[Section]:
    """A year lists its months, and the owner's lists the communities."""
    amounts = {
        "rent_eur": "Rent",
        "rebate_eur": "Rebate",
        "vat_eur": "VAT",
        "amount_due_eur": "Due",
    }
    found = []
    for heading, key, name, last in (
        ("Amount due, by community", "communities", "name", {"savings_eur": "Its savings"}),
        ("Amount due, by month", "months", "month", {"net_gain_eur": "Net gain"}),
    ):
        if rows := fields.get(key):
            texts = [name, *(["reference"] if any(row["reference"] for row in rows) else [])]
            cells = _cells([{k: row[k] for k in (*texts, *amounts, *last)} for row in rows])
            totals = [*(fields[k] for k in amounts), *(sum(row[k] for row in rows) for k in last)]
            cells.append(["Total", *[""] * (len(texts) - 1), *(number(x, 2) for x in totals)])
            headers = [
                *map(str.capitalize, texts),
                *(f"{x} EUR" for x in (amounts | last).values()),
            ]
            table = Table(
                headers=headers, rows=cells, text_columns=len(texts), bold_rows=[len(rows)]
            )
            found.append(Section(heading=heading, tables=[table]))
    if fields.get("rent_lines") is None:
        return found
    return due_sections(fields) if fields["month"] else [*found, parties_section(fields)]


def sections(fields: Fields) -> list[Section]:
    figures = [
        [label, number(fields[key], 2)]
        for key, label in _LABELS.items()
        if fields.get(key) is not None and (fields[key] or key not in _IF_ANY)
    ]
    is_owner = fields["account"] == OWNER
    life = "Life used of the whole battery" if is_owner else "Battery life used by this share"
    figures += [
        ["Availability", percent(fields["availability_ratio"])],
        [f"{life} (cycle wear only)", percent(fields["life_used"], 4)],
        ["Slots booked", number(fields["booked_slots"])],
        ["Slots with unknown data", number(fields["unknown_slots"])],
    ]
    if fields["doubted_slots"]:
        figures.append(["Of those, booked on a doubted signal", number(fields["doubted_slots"])])
    if fields["read_only_slots"]:
        figures.append(["Read-only slots, not billed", number(fields["read_only_slots"])])
    lists = {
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
        *_due_sections(fields),
        Section(
            heading="The month" if fields["month"] else "The year",
            tables=[Table(headers=["", _period(fields)], rows=figures)],
        ),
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


def _slots_section(fields: Fields) -> Section:
    keys = [
        "start",
        "unknown",
        "net_import_kwh",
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
        "Meter kWh",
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
    if not fields["month"]:
        return Section(
            heading="Detail", paragraphs=[valued, "Each month's statement has its slots."]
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


def _cells(rows: Sequence[Fields]) -> list[list[str]]:
    def cell(key: str, value: Any) -> str:
        if key in _TIMES:
            return f"{datetime.fromisoformat(value):%Y-%m-%d %H:%M}"
        if isinstance(value, str):
            return value
        return number(value, 0 if key == "slots" else 4 if key.endswith("per_kwh") else 2)

    return [[cell(key, value) for key, value in row.items()] for row in rows]
