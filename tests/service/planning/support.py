"""Small outlooks, written by hand."""

import math
from datetime import date

import numpy as np

from service.domain.plan import Outlook
from service.domain.tariff import Rates
from service.planning.strategies import make_strategy
from tests.support.years import CALENDAR, paper_storage

MIDNIGHT_S = CALENDAR.day_start_s(date(2027, 3, 2))
STORE = paper_storage(100)
"""50 kW either way: a half-hour at full power stores 22.5 kWh."""


def outlook(
    buy,
    sell=None,
    surplus_kw=0.0,
    *,
    start_s=MIDNIGHT_S,
    stored_kwh=0.0,
    export_limit_kw=math.inf,
    **rest,
):
    """As many half-hours as the longest argument has. Without `sell` it is a market."""
    columns = np.broadcast_arrays(buy, buy if sell is None else sell, surplus_kw)
    buy, sell, surplus_kw = (np.array(each, dtype=float) for each in columns)
    end_s = CALENDAR.slot_start_s(start_s) + len(buy) * CALENDAR.slot_s
    slots = CALENDAR.slots(start_s, end_s)
    rates = Rates(buy_eur_per_kwh=buy, sell_eur_per_kwh=sell)
    return Outlook(
        slots=slots,
        rates=rates.with_export_limit(export_limit_kw, slots),
        surplus_kw=surplus_kw,
        stored_kwh=stored_kwh,
        **rest,
    )


def plan(name, ahead, storage=STORE, *, market=False):
    return make_strategy(name, market=market).plan(storage, ahead)


def moved_kwh(made, ahead):
    return np.abs(np.diff(made.stored_kwh, prepend=ahead.stored_kwh))


def cost_eur(ahead, power_kw, storage=STORE):
    hours = ahead.slots.hours
    wear_eur = storage.wear_cost_eur_per_kwh * np.maximum(-power_kw, 0) @ hours
    return ahead.rates.bill_eur((power_kw - ahead.surplus_kw) * hours).sum() + wear_eur
