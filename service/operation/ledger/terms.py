"""What each community rents, and at what price."""

import calendar as gregorian
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta

from service.domain.series import DAY_S
from service.domain.site import Site
from service.domain.tariff import tariff_on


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


def terms_of(site: Site, day: date) -> dict[str, Terms]:
    communities = site.on(day).communities
    return {c.name: Terms(c.capacity_kwh, c.rent_eur_per_kwh_year) for c in communities}


def dated_terms(
    site: Site, terms: Mapping[str, Terms], after: date, until: date
) -> Iterator[tuple[date, dict[str, Terms]]]:
    """All terms, from each day between these on which a dated change falls."""
    known = [each for each in site.communities if each.name in terms]
    for day in sorted({x.day for c in known for x in c.changes if after < x.day <= until}):
        new = terms_of(site, day)
        terms = {**terms} | {
            c.name: new[c.name] for c in known if day in (x.day for x in c.changes)
        }
        yield day, terms


def new_tariffs(site: Site, day: date) -> dict[str, str]:
    """The label of each community's tariff that starts on this day."""
    return {
        each.name: new.label
        for each in site.communities
        if (new := tariff_on(each.tariff, day)) != tariff_on(each.tariff, day - timedelta(days=1))
    }


def change_in_words(name: str, old: Terms | None, new: Terms | None, tariff: str | None) -> str:
    """Empty if nothing changes for a community that has a share."""
    had, has = bool(old and old.capacity_kwh), bool(new and new.capacity_kwh)
    if not has:
        return "" if not had else f"{name}'s lease ended" if new else f"{name} removed"
    if old == new:
        return f"{name} has a new tariff: {tariff}" if tariff else ""
    also = f", with a new tariff: {tariff}" if tariff else ""
    if had:
        return f"{name} changed from {old} to {new}{also}"
    return f"{name}'s lease began: {new}{also}" if old else f"{name} added: {new}"
