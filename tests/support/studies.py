"""Cases and files for the tests of the studies."""

from datetime import date

import numpy as np

from service.domain.history import History
from service.domain.site import Battery
from service.domain.tariff import FlatTariff
from service.study.case import Case
from service.study.rent import MarketValue
from tests.support.environment import shared
from tests.support.years import CALENDAR, days_of, reference_year

PAPER_BATTERY = Battery(capacity_kwh=7500, power_kw=3750)
FLAT_TARIFFS = [
    FlatTariff(buy_eur_per_kwh=buy, sell_eur_per_kwh=sell)
    for buy in (0.4, 0.3, 0.2, 0.1)
    for sell in (0.0, 0.1)
]
EXAMPLE_DAYS = ["--example", "--start", "2025-04-07", "--end", "2025-04-10"]


def in_turn(_stage, jobs, days=None):
    return [job(lambda: None) for job in jobs]


def reference_case(first=0, days=365, battery=PAPER_BATTERY, **more):
    return Case(history=days_of(reference_year(), first, days), battery=battery, **more)


def paper_market(case):
    return MarketValue.of(case, case.battery.usable_kwh(), 0.87, in_turn)


def half_hours(count, first=date(2023, 1, 2), **columns):
    start_s = CALENDAR.day_start_s(first)
    slots = CALENDAR.slots(start_s, start_s + count * CALENDAR.slot_s)
    filled = {key: np.resize(np.array(each, dtype=float), count) for key, each in columns.items()}
    return History(calendar=CALENDAR, slots=slots, **filled)


def reference_flags(*names):
    """Such as `--demand-forecast FILE` for "demand_forecast"."""
    return [
        part
        for name in names
        for part in (f"--{name.replace('_', '-')}", shared(f"reference-year/{name}.csv"))
    ]
