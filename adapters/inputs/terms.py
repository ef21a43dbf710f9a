"""What a study must say about a community's terms."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from service.domain.history import History
from service.domain.rates import months_of
from service.domain.site import Community
from service.domain.tariff import DatedTariff, Tariff

_NEARLY_A_MONTH_HOURS = 27 * 24


def peak_doubts(history: History, tariff: Tariff) -> Iterator[str]:
    slots = history.slots
    rate = tariff.rates(slots, np.zeros(len(slots))).peak_eur_per_kw_month
    if rate is None:
        return
    short = [
        f"{slots.date_of(month.start):%Y-%m}"
        for month in months_of(slots)
        if rate[month].any() and slots.hours[month].sum() < _NEARLY_A_MONTH_HOURS
    ]
    if short:
        yield (
            f"the data covers only part of {' and '.join(short)}, and the peak of that part is "
            "charged as a whole month's, so the peak weighs too much in bills and savings"
        )


def change_doubts(history: History, community: Community, *, kept: str) -> Iterator[str]:
    """`kept` says which capacity and rent the study has."""
    name, first, last = community.name, history.slots.date_of(0), history.slots.date_of(-1)
    later = community.tariff.later if isinstance(community.tariff, DatedTariff) else ()
    if unseen := [day for day, _ in later if day > last]:
        yield (
            f"{name}'s tariff changes on {unseen[0]}, after the data ends, so this is the result "
            "on the tariff before that. To study the new one, make it the community's own in a "
            "copy of the settings"
        )
    if past := [day for day, _ in later if day <= first]:
        yield f"{name}'s tariff is the one that its settings give from {past[-1]}"
    if days := [
        str(each.day)
        for each in community.changes
        if (each.capacity_kwh, each.rent_eur_per_kwh_year) != (None, None)
    ]:
        yield (
            f"{name}'s capacity or rent changes on {', '.join(days)}. A study keeps {kept} "
            "throughout; `demo` follows the changes"
        )


def as_first_leased(community: Community) -> Community:
    """A lease that starts on a date is studied with the capacity that it starts with."""
    sizes_kwh = (community.capacity_kwh, *(each.capacity_kwh for each in community.changes))
    return replace(community, capacity_kwh=next(filter(None, sizes_kwh)))
