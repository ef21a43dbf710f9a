"""Putting money to energy, at booking and when data comes late."""

import math
from dataclasses import replace

import numpy as np

from service.domain.series import HOUR_S
from service.domain.site import MARKET, OWNER, Site
from service.operation.records import Entry, MeterRecord

_METER_MUST_COVER = 0.9
"""Of the time in which the battery reported. Below that, a bill would be a guess."""
_WORTH_ADJUSTING_EUR = 0.0005


def rates_in_slot(
    site: Site, start_s: int, price_eur_per_mwh: float | None
) -> dict[str, tuple[float, float]]:
    """Buy and sell for each account whose rates can be known."""
    slots = site.calendar.slots(start_s, start_s + site.calendar.slot_s)
    price = np.array([price_eur_per_mwh], dtype=np.float64)
    tariffs = {share.name: share.tariff for share in site.shares} | {OWNER: site.market.tariff}
    found = {}
    for name, tariff in tariffs.items():
        rates = tariff.rates(slots, price)
        buy, sell = float(rates.buy_eur_per_kwh[0]), float(rates.sell_eur_per_kwh[0])
        if not math.isnan(buy + sell):
            found[name] = (buy, sell)
    return found


def billed(
    entry: Entry, rates: tuple[float, float] | None, meter: MeterRecord | None, telemetry_s: float
) -> Entry:
    """The entry with its bill, as if the share sat behind the community's own meter."""
    if entry.account in (MARKET, OWNER):
        entry = replace(entry, net_import_kwh=0.0 if telemetry_s else None)
    elif meter and meter.net_kw is not None:
        covered = meter.known_s >= _METER_MUST_COVER * telemetry_s
        own_kwh = meter.net_kw * meter.known_s / HOUR_S if covered else None
        entry = replace(entry, meter_s=meter.known_s, net_import_kwh=own_kwh)
    if meter and meter.doubt and not entry.doubt:
        entry = replace(entry, doubt=meter.doubt)
    if rates is None:
        return entry
    buy, sell = rates
    entry = replace(entry, buy_eur_per_kwh=buy, sell_eur_per_kwh=sell)
    if entry.net_import_kwh is None:
        return entry
    without_kwh, with_kwh = entry.net_import_kwh, entry.net_import_kwh + entry.net_kwh
    return replace(
        entry,
        bill_without_battery_eur=without_kwh * (buy if without_kwh > 0 else sell),
        bill_eur=with_kwh * (buy if with_kwh > 0 else sell),
    )


def adjustment(
    rows: list[Entry],
    *,
    rates: tuple[float, float] | None,
    meter: MeterRecord | None,
    telemetry_s: float,
    month: str,
    now_s: int,
) -> Entry | None:
    """What to add to an account's slot (its entry, then any adjustments) for what is known now.

    Rates that were booked stand; `rates` only fills in those that were missing.
    """
    for row in rows:
        if row.buy_eur_per_kwh is not None and row.sell_eur_per_kwh is not None:
            rates = (row.buy_eur_per_kwh, row.sell_eur_per_kwh)
    blank = replace(rows[0], bill_without_battery_eur=None, bill_eur=None)
    due = billed(blank, rates, meter, telemetry_s)
    if due.bill_eur is None or due.bill_without_battery_eur is None or not due.billable:
        return None
    without_eur = due.bill_without_battery_eur - sum(r.bill_without_battery_eur or 0 for r in rows)
    with_eur = due.bill_eur - sum(row.bill_eur or 0 for row in rows)
    was_billed = any(row.bill_eur is not None for row in rows)
    if was_billed and max(abs(without_eur), abs(with_eur)) < _WORTH_ADJUSTING_EUR:
        return None
    return Entry(
        kind="adjustment",
        account=due.account,
        time_s=due.time_s,
        month=month,
        booked_s=now_s,
        buy_eur_per_kwh=due.buy_eur_per_kwh,
        sell_eur_per_kwh=due.sell_eur_per_kwh,
        meter_s=due.meter_s,
        bill_without_battery_eur=without_eur,
        bill_eur=with_eur,
        doubt=due.doubt,
        note="late price" if rows[-1].buy_eur_per_kwh is None else "late meter data",
    )
