"""Numbers and terms as people read them. A dash stands for a number that does not apply."""

import re
from datetime import date, datetime, tzinfo

POOLED_CONTRACT = (
    "Pooling needs two contracts: a supplier who settles the battery's metered energy at day-ahead "
    "prices, and a lease that lets the market use the share while it is idle. "
    "See docs/guides/pooling.md."
)
OWN_METER = (
    "These savings need the supplier's agreement. The battery stands elsewhere, so the community's "
    "meter does not see it. The supplier must bill as if the share stood behind that meter. In "
    "each time slot it adds what the share took to the reading, and takes off what the share "
    "delivered. Get that in writing before you sign, and ask which tax and network fees remain on "
    "the delivered kWh."
)
_NONE = "-"
_INSTANT = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ")


def number(value: float | None, decimals: int = 0) -> str:
    return _NONE if value is None else f"{round(value, decimals) + 0.0:,.{decimals}f}"


def money(value_eur: float | None) -> str:
    """Cents only where they matter."""
    return number(value_eur, 2 if value_eur and 0.005 <= abs(value_eur) < 100 else 0)


def eur(value_eur: float) -> str:
    return f"{money(value_eur)} EUR"


def rate(eur_per_unit: float) -> str:
    """Two decimals, and more where it has them."""
    return re.sub(r"0{1,3}$", "", number(eur_per_unit, 5))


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


def in_local_time(text: str, zone: tzinfo) -> str:
    """Respell each instant in it, such as 2022-12-31T23:00:00Z, as 1 January 2023 00:00."""

    def local(found: re.Match[str]) -> str:
        try:
            moment = datetime.fromisoformat(found[0]).astimezone(zone)
        except (ValueError, OverflowError):
            return found[0]
        return f"{day(moment)} {moment:%H:%M}"

    return _INSTANT.sub(local, text)


def days(count: float) -> str:
    return f"{size(count)} day{'' if count == 1 else 's'}"
