"""The charge on a community's highest import in a month. Only metered slots can set a peak."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from service.domain.rates import peak_rises_eur
from service.domain.series import HOUR_S
from service.operation.records import Entry, SlotRecord

_ROUNDING_EUR = 1e-9


class PeakSlot(NamedTuple):
    """A metered slot of one community, as it is known by now."""

    seconds: int
    own_kwh: float
    share_kwh: float
    eur_per_kw: float


def peak_charges_eur(slots: Sequence[PeakSlot]) -> tuple[float, float]:
    """For one month's slots, in order: without the share, and with it."""
    seconds, own_kwh, share_kwh, rate = np.array(slots, dtype=np.float64).reshape(-1, 4).T
    without_eur, with_eur = (
        float(peak_rises_eur(kwh * HOUR_S / seconds, rate).sum())
        for kwh in (own_kwh, own_kwh + share_kwh)
    )
    return without_eur, with_eur


def peak_entry(
    account: str,
    slots: Sequence[PeakSlot],
    booked: Sequence[Entry],
    *,
    first_slot_s: int,
    month: str,
    now_s: int,
) -> Entry | None:
    """What a month's peak entries so far lack. Each carries the time of the month's first slot."""
    without_eur, with_eur = peak_charges_eur(slots)
    without_eur -= sum(each.bill_without_battery_eur or 0.0 for each in booked)
    with_eur -= sum(each.bill_eur or 0.0 for each in booked)
    if max(abs(without_eur), abs(with_eur)) < _ROUNDING_EUR:
        return None
    return Entry(
        kind="peak",
        account=account,
        time_s=first_slot_s,
        month=month,
        booked_s=now_s,
        bill_without_battery_eur=without_eur,
        bill_eur=with_eur,
        note="the month's peak",
    )


def raised_kw(
    peaks_kw: Mapping[str, float], entries: Iterable[Entry], record: SlotRecord
) -> dict[str, float]:
    """The peaks that plans keep to, after this slot. A doubted reading does not loosen them."""
    raised, hours = dict(peaks_kw), (record.end_s - record.start_s) / HOUR_S
    for each in entries:
        if each.peak_eur_per_kw_month and each.net_import_kwh is not None and not each.doubt:
            import_kw = (each.net_import_kwh + each.net_kwh) / hours
            raised[each.account] = max(raised.get(each.account, 0.0), import_kw)
    return raised
