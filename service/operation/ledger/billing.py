"""Putting money to energy."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from service.domain.series import HOUR_S
from service.domain.slots import Slots
from service.domain.tariff import Rates, Tariff, tariff_on
from service.operation.records import Entry, MeterRecord, QuarterRecord

_METER_MUST_COVER = 0.9
"""Of the time in which the battery reported. Below that, a bill would be a guess."""


@dataclass(frozen=True)
class Quote:
    """An account's rates in one slot."""

    buy_eur_per_kwh: float
    sell_eur_per_kwh: float
    price_eur_per_mwh: float | None = None
    """The day-ahead price that they follow, if they do."""
    share_fee_eur_per_kwh: float | None = None
    peak_eur_per_kw_month: float | None = None

    @classmethod
    def of(cls, entry: Entry) -> "Quote | None":
        if entry.buy_eur_per_kwh is None or entry.sell_eur_per_kwh is None:
            return None
        return cls(*(getattr(entry, each.name) for each in fields(cls)))


def quote(tariff: Tariff, slot: Slots, price_eur_per_mwh: float | None) -> Quote | None:
    """None if the tariff needs a price that is not known."""
    tariff = tariff_on(tariff, slot.date_of(0))
    rates = tariff.rates(slot, np.array([price_eur_per_mwh], dtype=np.float64))
    buy, sell = float(rates.buy_eur_per_kwh[0]), float(rates.sell_eur_per_kwh[0])
    followed = price_eur_per_mwh if tariff.needs_prices else None
    extras = (rates.share_fee_eur_per_kwh, rates.peak_eur_per_kw_month)
    fee, peak = (None if each is None else float(each[0]) for each in extras)
    return None if math.isnan(buy + sell) else Quote(buy, sell, followed, fee, peak)


def requoted(
    held: Quote | None, tariff: Tariff, slot: Slots, price_eur_per_mwh: float | None
) -> Quote | None:
    """Rates that are held move only with their price, by as much as `tariff` moves with it.

    So a mark-up or a fee that has changed since does not reach back.
    """
    if held is None:
        return quote(tariff, slot, price_eur_per_mwh)
    if held.price_eur_per_mwh in (None, price_eur_per_mwh):
        return held
    old, new = quote(tariff, slot, held.price_eur_per_mwh), quote(tariff, slot, price_eur_per_mwh)
    if not (old and new) or new.price_eur_per_mwh is None:
        return held
    return replace(
        held,
        buy_eur_per_kwh=new.buy_eur_per_kwh + (held.buy_eur_per_kwh - old.buy_eur_per_kwh),
        sell_eur_per_kwh=new.sell_eur_per_kwh + (held.sell_eur_per_kwh - old.sell_eur_per_kwh),
        price_eur_per_mwh=price_eur_per_mwh,
    )


def day_ahead_eur(quarters: Iterable[QuarterRecord]) -> float:
    """What their energy cost, each at its own price."""
    return sum((each.net_kwh * (each.price_eur_per_mwh or 0.0) for each in quarters), 0.0) / 1000


def billed_by_quarter(
    entry: Entry, rates: Quote | None, quarters: Sequence[QuarterRecord]
) -> Entry:
    """The market's or the owner's entry with its bill. Its rates are only the slot's means."""
    entry = _quoted(entry, rates)
    if rates is None or entry.charged_kwh is None:
        return entry
    bill_eur = day_ahead_eur(quarters) + (entry.fees_eur or 0.0)
    return replace(entry, bill_without_battery_eur=0.0, bill_eur=bill_eur)


def billed_on_net(entry: Entry, rates: Quote | None) -> Entry:
    """The entry with its bill, as if the share sat behind the community's own meter.

    With no meter the community's own bill is unknown, so only what the share changed is billed.
    """
    entry, metered = _quoted(entry, rates), entry.net_import_kwh is not None
    own_kwh = entry.net_import_kwh if metered else entry.assumed_import_kwh
    if own_kwh is None and rates and rates.share_fee_eur_per_kwh and entry.discharged_kwh:
        own_kwh = 0.0  # What it gave, it took again in the same slot.
    if rates is None or own_kwh is None:
        return entry
    limit_kwh = entry.export_limit_kwh
    tariff = Rates(
        buy_eur_per_kwh=np.array([rates.buy_eur_per_kwh]),
        sell_eur_per_kwh=np.array([rates.sell_eur_per_kwh]),
        export_limit_kwh=None if limit_kwh is None else np.array([limit_kwh]),
    )
    without_eur, with_eur = tariff.bill_eur(np.array([own_kwh, own_kwh + entry.net_kwh])).tolist()
    with_eur += (rates.share_fee_eur_per_kwh or 0.0) * (entry.discharged_kwh or 0.0)
    if not metered:
        without_eur, with_eur = 0.0, with_eur - without_eur
    return replace(entry, bill_without_battery_eur=without_eur, bill_eur=with_eur)


def metered(entry: Entry, meter: MeterRecord | None, telemetry_s: float) -> Entry:
    """A community's entry with its own net import, if the meter covered enough of the slot."""
    if meter is None:
        return entry
    entry = replace(entry, doubt=entry.doubt or meter.doubt)
    if meter.net_kw is None:
        return entry
    covered = meter.known_s >= _METER_MUST_COVER * telemetry_s
    own_kwh = meter.net_kw * meter.known_s / HOUR_S if covered else None
    return replace(entry, meter_s=meter.known_s, net_import_kwh=own_kwh)


def with_assumed_import(
    entry: Entry, meter: MeterRecord | None, forecast_surplus_kw: float | None, slot_s: int
) -> Entry:
    """What a share moves while its meter is silent is neither free nor lost.

    The forecast, on which the share was steered, stands in for the time that was not metered.
    With none, the share is taken to have bought what it took, and saved what it gave.
    """
    if entry.net_import_kwh is not None or not entry.net_kwh:
        return entry
    if forecast_surplus_kw is None:
        return replace(entry, assumed_import_kwh=max(0.0, -entry.net_kwh))
    known_s, known_kw = 0.0, 0.0
    if meter and meter.net_kw is not None and not meter.doubt:
        known_s, known_kw = meter.known_s, meter.net_kw
    own_kwh = (known_kw * known_s - forecast_surplus_kw * (slot_s - known_s)) / HOUR_S
    return replace(entry, assumed_import_kwh=own_kwh)


def _quoted(entry: Entry, rates: Quote | None) -> Entry:
    return replace(entry, **vars(rates)) if rates else entry
