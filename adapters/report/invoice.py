"""The amount due: as data, and as the first thing that a statement shows."""

from calendar import isleap
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from adapters.report.page import Section, Table
from adapters.report.words import kwh, number, size
from service.domain.series import HOUR_S
from service.operation.ledger.invoice import in_cents
from service.operation.ledger.statement import Month

Fields = dict[str, Any]

DUE = ("rebate_eur", "vat_eur", "amount_due_eur")
_DETAILS = (
    *("reference", "period_start", "period_end", "vat_percent", "guaranteed_availability_percent"),
    *("owner_name", "owner_address", "owner_vat_id", "owner_iban"),
    *("customer_name", "customer_address", "customer_vat_id"),
)
_RENT_HEADERS = ["For", "Worked out as", "EUR"]


def invoice_fields(month: Month, account: str) -> Fields:
    """All None for a month that was closed in format 1. So is what the settings did not say."""
    if (invoice := month.invoices.get(account)) is None:
        return dict.fromkeys([*DUE, *_DETAILS, "rent_lines"])
    zone, lines = ZoneInfo(month.timezone), [x for x in month.rent_lines if x.account == account]
    rows = [
        {
            "start": local(line.start_s, zone),
            "end": local(line.end_s, zone),
            "capacity_kwh": line.capacity_kwh,
            "rent_eur_per_kwh_year": line.rent_eur_per_kwh_year,
            "hours": None if line.rented_s is None else round(line.rented_s / HOUR_S, 4),
            "rent_eur": eur,
        }
        for line, eur in zip(lines, in_cents(lines), strict=True)
    ]
    known = {key: None if each == "" else each for key, each in vars(invoice).items()} | {
        "period_start": local(lines[0].start_s, zone) if lines else None,
        "period_end": local(max(x.end_s for x in lines), zone) if lines else None,
    }
    return {key: known[key] for key in (*DUE, *_DETAILS)} | {"rent_lines": rows}


def receivable_fields(month: Month) -> Fields:
    """For the owner: the sums over all communities."""
    invoices = month.invoices.values()
    if month.communities and not invoices:
        return dict.fromkeys(DUE)
    return {key: round(sum(getattr(each, key) for each in invoices), 2) + 0.0 for key in DUE}


def local(unix_s: int, zone: ZoneInfo) -> str:
    return datetime.fromtimestamp(unix_s, zone).isoformat()


def due_sections(fields: Fields) -> list[Section]:
    """For a community whose month has its invoice details."""
    rows: list[list[Any]] = [
        [f"Rent, {period_in_words(line['start'], line['end'])}", _rent_sum(line), line["rent_eur"]]
        for line in fields["rent_lines"]
    ]
    net_eur = fields["rent_eur"] - fields["rebate_eur"]
    if guaranteed := fields["guaranteed_availability_percent"]:
        had = f"{number(100 * (fields['availability_ratio'] or 0), 2)} %"
        worked = f"{had} available, which meets the {size(guaranteed)} % guaranteed"
        if fields["rebate_eur"]:
            worked = f"The rent \u00d7 ({size(guaranteed)} % guaranteed \u2212 {had} available)"
        rows.append(["Rebate for lost availability", worked, -fields["rebate_eur"]])
    rate = fields["vat_percent"]
    rows += [
        ["Before VAT", "", net_eur],
        ["VAT", f"{size(rate)} %" if rate else "No rate is set", fields["vat_eur"]],
        ["Amount due" if fields["closed"] else "Due so far", "", fields["amount_due_eur"]],
    ]
    cells = [[what, how, number(eur, 2)] for what, how, eur in rows]
    table = Table(headers=_RENT_HEADERS, rows=cells, text_columns=2, bold_rows=[len(rows) - 1])
    rounding = ["The rent is rounded as a whole, so a line can be a cent off."]
    paragraphs = rounding if len(fields["rent_lines"]) > 1 else []
    due = Section(heading="Amount due", paragraphs=paragraphs, tables=[table])
    return [due, parties_section(fields)]


def parties_section(fields: Fields) -> Section:
    start, end = fields["period_start"], fields["period_end"]
    rows = [
        ["From", fields["owner_name"] or f"The owner of the site {fields['site']}"],
        ["", fields["owner_address"]],
        ["", fields["owner_vat_id"] and f"VAT number {fields['owner_vat_id']}"],
        ["To", fields["customer_name"] or fields["account"]],
        ["", fields["customer_address"]],
        ["", fields["customer_vat_id"] and f"VAT number {fields['customer_vat_id']}"],
        ["Period", start and period_in_words(start, end)],
        ["Reference", fields["reference"]],
        ["Pay to", fields["owner_iban"]],
    ]
    table = Table(headers=[], rows=[row for row in rows if row[1]], text_columns=2)
    return Section(heading="Parties and period", tables=[table])


def period_in_words(start: str, end: str) -> str:
    """Whole days are named by the first and the last. Otherwise both ends have their time."""
    first, until = datetime.fromisoformat(start), datetime.fromisoformat(end)
    last = until - timedelta(seconds=1)
    days = [f"{each.day} {each:%b %Y}" for each in (first, last)]
    times = [f"{first:%H:%M}", f"{until:%H:%M}".replace("00:00", "24:00")]
    if times == ["00:00", "24:00"]:
        return " to ".join(dict.fromkeys(days))
    last_day = "" if days[0] == days[1] else f"{days[1]} "
    return f"{days[0]} {times[0]} to {last_day}{times[1]}"


def _rent_sum(line: Fields) -> str:
    if line["hours"] is None:
        return f"{kwh(line['capacity_kwh'])}, as an older Stackwatt booked it"
    year_hours = 24 * (365 + isleap(int(line["start"][:4])))
    return (
        f"{kwh(line['capacity_kwh'])} \u00d7 {line['rent_eur_per_kwh_year']:,.10g} EUR a kWh "
        f"a year \u00d7 {size(line['hours'])} of {year_hours:,} hours"
    )
