"""A year's statement: the sum of its months' statements, as those were printed."""

from collections.abc import Iterable, Sequence
from typing import Any

from adapters.report.invoice import Fields
from adapters.report.statement import statement_fields
from service.domain.site import OWNER
from service.operation.ledger.statement import Month

_SUMMED = ("_eur", "_kwh", "_slots", "_quarters", "cycles", "life_used")
_HIGHEST = ("_kw", "max_borrowed_kwh")
_MEANS = ("availability_ratio", "mean_borrowed_kwh")
_OF_ONE_MONTH = ("month", "reference", "vat_percent", "guaranteed_availability_percent")
_NEEDS_EVERY_MONTH = ("rebate_eur", "vat_eur", "amount_due_eur", "connection_energy_eur")
"""A sum of these over only some months would pass for the year's."""
_BY_MONTH = ("month", "closed", "reference", "rent_eur", "rebate_eur", "vat_eur", "amount_due_eur")


def year_fields(months: Sequence[Month], account: str) -> Fields:
    """`months` are all that the ledger has of one year, in order."""
    closed = months[-1].closed and months[-1].month.endswith("-12")
    months = [month for month in months if account in (OWNER, *month.communities)]
    each = [statement_fields(month, account) for month in months]
    seconds = [sum(slot.end_s - slot.start_s for slot in m.billable_slots) for m in months]
    fields = {key: _combined(key, [x[key] for x in each], seconds) for key in each[-1]}
    if "communities" in fields:
        fields["communities"] = _by_name(fields["communities"])
    return fields | {
        "closed": closed,
        "year": int(months[0].month[:4]),
        "months": [{key: x.get(key) for key in (*_BY_MONTH, "net_gain_eur")} for x in each],
    }


def _combined(key: str, values: list[Any], weights: Sequence[float]) -> Any:
    known = [each for each in values if each is not None]
    if not known or key in _OF_ONE_MONTH or (key in _NEEDS_EVERY_MONTH and None in values):
        return None
    if isinstance(known[0], list):
        return [row for rows in known for row in rows]
    if isinstance(known[0], bool):
        return any(known)
    if key in _MEANS:
        pairs = [(x, weight) for x, weight in zip(values, weights, strict=True) if x is not None]
        return sum(x * weight for x, weight in pairs) / sum(weight for _, weight in pairs)
    if key.endswith(_HIGHEST):
        return max(known)
    if key.endswith(_SUMMED):
        return round(sum(known), 12 if key == "life_used" else 4)
    return known[0] if key == "period_start" else known[-1]


def _by_name(rows: Iterable[Fields]) -> list[Fields]:
    months: dict[str, list[Fields]] = {}
    for row in rows:
        months.setdefault(row["name"], []).append(row)
    return [
        {key: _combined(key, [row[key] for row in own], ()) for key in own[0]}
        for _, own in sorted(months.items())
    ]
