"""What each community rents, and at what price."""

import calendar as gregorian
import math
from dataclasses import dataclass
from datetime import date

from service.domain.series import DAY_S
from service.domain.site import Site


@dataclass(frozen=True)
class Terms:
    capacity_kwh: float
    rent_eur_per_kwh_year: float

    def rent_eur(self, years: float) -> float:
        return self.capacity_kwh * self.rent_eur_per_kwh_year * years

    def __str__(self) -> str:
        return f"{self.capacity_kwh:g} kWh at {self.rent_eur_per_kwh_year:g} EUR a kWh a year"


def in_years(seconds: float, day: date) -> float:
    """As a part of that day's year."""
    return seconds / ((365 + gregorian.isleap(day.year)) * DAY_S)


def export_limits_of(site: Site) -> dict[str, float]:
    return {c.name: c.export_limit_kw for c in site.communities if c.export_limit_kw < math.inf}


def terms_of(site: Site) -> dict[str, Terms]:
    return {c.name: Terms(c.capacity_kwh, c.rent_eur_per_kwh_year) for c in site.communities}


def change_in_words(name: str, old: Terms | None, new: Terms | None) -> str:
    if old and new:
        return f"{name} changed from {old} to {new}"
    return f"{name} added: {new}" if new else f"{name} removed"
