"""Dated changes that reach the settings after the ledger has booked past their day."""

from collections.abc import Iterator
from datetime import date

from service.domain.site import Community, Site
from service.domain.tariff import DatedTariff
from service.operation.ledger.billing import Quote, quote
from service.operation.saved import SavedLedger


def late_changes(site: Site, saved: SavedLedger) -> Iterator[str]:
    """A warning for each. Once the daemon has run on the new terms, there are none."""
    if saved.booked_until_s is None:
        return
    open_day = site.calendar.date_at(saved.booked_until_s)
    for each in site.communities:
        days = {*_of_terms(each, saved, open_day), *_of_tariff(site, each, saved, open_day)}
        for day in sorted(days):
            yield (
                f"{each.name}'s change of {day} comes too late for that day: it holds only from "
                "the daemon's start with these settings, and what is booked keeps the old terms"
            )


def _of_terms(community: Community, saved: SavedLedger, open_day: date) -> Iterator[date]:
    held_kwh, held_rent = saved.terms.get(community.name, (0.0, None))
    past = [each for each in community.changes if each.day <= open_day]
    sizes = [each for each in past if each.capacity_kwh is not None]
    if sizes and sizes[-1].capacity_kwh != held_kwh:
        yield sizes[-1].day
    rents = [each for each in past if each.rent_eur_per_kwh_year is not None]
    if rents and held_kwh and rents[-1].rent_eur_per_kwh_year != held_rent:
        yield rents[-1].day


def _of_tariff(
    site: Site, community: Community, saved: SavedLedger, open_day: date
) -> Iterator[date]:
    """A tariff is not saved, but the rates that it gave for the open slots are."""
    tariff = community.tariff
    later = tariff.later if isinstance(tariff, DatedTariff) else ()
    past = [day for day, _ in later if day <= open_day]
    for start_s, slot in saved.open_slots.items():
        if past and community.name in slot.quotes and site.calendar.date_at(start_s) == open_day:
            held = Quote(*slot.quotes[community.name])
            slots = site.calendar.slots(start_s, start_s + site.calendar.slot_s)[:1]
            if quote(tariff, slots, held.price_eur_per_mwh) not in (None, held):
                yield past[-1]
