"""Numbers and terms as people read them. A dash stands for a number that does not apply."""

from datetime import date

POOLED_CONTRACT = (
    "Pooling needs two contracts: a supplier who settles the battery's metered energy at day-ahead "
    "prices, and a lease that lets the market use the share while it is idle. See docs/pooling.md."
)
_NONE = "-"


def number(value: float | None, decimals: int = 0) -> str:
    return _NONE if value is None else f"{round(value, decimals) + 0.0:,.{decimals}f}"


def money(value_eur: float | None) -> str:
    """Cents only where they matter."""
    return number(value_eur, 2 if value_eur and 0.005 <= abs(value_eur) < 100 else 0)


def eur(value_eur: float) -> str:
    return f"{money(value_eur)} EUR"


def size(value: float) -> str:
    return number(value, 2).rstrip("0").rstrip(".")


def kwh(capacity_kwh: float) -> str:
    return f"{size(capacity_kwh)} kWh"


def percent(ratio: float | None, decimals: int = 1) -> str:
    return _NONE if ratio is None else f"{number(100 * ratio, decimals)} %"


def day(when: date) -> str:
    return f"{when.day} {when:%B %Y}"


def span(first: date, last: date) -> str:
    return f"{day(first)} to {day(last)}"


def days(count: float) -> str:
    return f"{size(count)} day{'' if count == 1 else 's'}"
