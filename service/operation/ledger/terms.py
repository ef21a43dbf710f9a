"""What each community rents, and carrying the accounts over when that changes."""

import calendar as gregorian
from datetime import date

from service.domain.series import DAY_S
from service.domain.site import OWNER, Site
from service.operation.ledger.books import Books, Terms
from service.operation.records import Entry


def terms_of(site: Site) -> dict[str, Terms]:
    return {
        c.name: Terms(capacity_kwh=c.capacity_kwh, rent_eur_per_kwh_year=c.rent_eur_per_kwh_year)
        for c in site.communities
    }


def rent_eur(terms: Terms | None, day: date, seconds: float) -> float:
    year_s = (365 + gregorian.isleap(day.year)) * DAY_S
    return terms.capacity_kwh * terms.rent_eur_per_kwh_year * seconds / year_s if terms else 0.0


def adopt_terms(books: Books, site: Site, now_s: float) -> list[Entry]:
    """Bring the accounts in line with the settings. Energy given up goes to the owner."""
    wanted, entries = terms_of(site), []
    for name in books.terms | wanted:
        old, new = books.terms.get(name), wanted.get(name)
        if old == new:
            continue
        had_kwh = books.stored_kwh.pop(name, 0.0)
        capacity_kwh = new.capacity_kwh if new else 0.0
        kept_kwh = min(had_kwh, capacity_kwh)
        if new:
            books.stored_kwh[name] = kept_kwh
        books.stored_kwh[OWNER] += had_kwh - kept_kwh
        own = {"capacity_kwh": capacity_kwh, "stored_kwh": kept_kwh}
        note = _change_in_words(name, old, new)
        entries += [
            books.note(site.calendar, "share_change", account, now_s, note=note, **fields)
            for account, fields in [
                (name, own | {"transfer_kwh": kept_kwh - had_kwh}),
                (OWNER, {"transfer_kwh": had_kwh - kept_kwh}),
            ]
        ]
    books.terms = wanted
    return entries


def _change_in_words(name: str, old: Terms | None, new: Terms | None) -> str:
    def spelled(terms: Terms) -> str:
        return f"{terms.capacity_kwh:g} kWh at {terms.rent_eur_per_kwh_year:g} EUR a kWh a year"

    if old and new:
        return f"{name} changed from {spelled(old)} to {spelled(new)}"
    return f"{name} added: {spelled(new)}" if new else f"{name} removed"
