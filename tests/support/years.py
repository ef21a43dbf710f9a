"""The reference year, on which figures are judged, and the 2024 year, on which they are tuned."""

from dataclasses import replace
from datetime import date
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from service.domain.history import History
from service.domain.series import HOUR_S, Series
from service.domain.slots import Calendar
from service.domain.storage import Storage
from service.domain.tariff import DynamicTariff, FlatTariff
from service.study.foresight import rates_of, surplus_of_kw
from tests.support.environment import shared

CALENDAR = Calendar(zone=ZoneInfo("Europe/Amsterdam"))
TARIFFS = {
    tariff.label: tariff
    for tariff in (
        FlatTariff(buy_eur_per_kwh=0.4),
        FlatTariff(buy_eur_per_kwh=0.4, sell_eur_per_kwh=0.1),
        DynamicTariff(export="none"),
        DynamicTariff(),
    )
}
_SLOTS_A_DAY = 48


def paper_storage(capacity_kwh, **changes):
    power_kw = capacity_kwh / 2
    storage = Storage(capacity_kwh=capacity_kwh, max_charge_kw=power_kw, max_discharge_kw=power_kw)
    return replace(storage, **changes)


def savings_eur(history, tariff, power_kw, *, market=False):
    rates, hours = rates_of(history, tariff), history.slots.hours
    surplus_kw = surplus_of_kw(history, market=market)
    without = rates.bill_eur(-surplus_kw * hours)
    return float((without - rates.bill_eur((power_kw - surplus_kw) * hours)).sum())


def forecast_surplus_kw(history):
    return history.generation_forecast_kw - history.demand_forecast_kw


def days_of(history, first, count):
    days = history.slots.days()[first : first + count]
    return history[days[0].start : days[-1].stop]


@cache
def reference_year():
    return History(
        calendar=CALENDAR,
        slots=_slots_of(2023),
        price_eur_per_mwh=_values("reference-year/prices.csv"),
        demand_kw=_values("reference-year/demand.csv"),
        generation_kw=_values("reference-year/generation.csv"),
        demand_forecast_kw=_values("reference-year/demand_forecast.csv"),
        generation_forecast_kw=_values("reference-year/generation_forecast.csv"),
    )


@cache
def real_wind_year():
    """A real farm and its real forecast. Only January to June may be used to choose a design."""
    return replace(
        reference_year(),
        generation_kw=_values("real-wind/generation.csv"),
        generation_forecast_kw=_values("real-wind/generation_forecast.csv"),
    )


@cache
def tuning_year(seed=2024, hourly_correlation=0.9, error_m_per_s=1.3):
    """Real prices and wind of 2024, London's demand, and a simulated wind forecast."""
    slots = _slots_of(2024)
    london_kw = _values("series/demand_london_2013.csv")
    # 2013 began on a Tuesday and 2024 on a Monday, whose first local hour is in the day before.
    demand_kw = np.resize(np.roll(london_kw[: 364 * _SLOTS_A_DAY], _SLOTS_A_DAY + 2), len(slots))
    demand_kw *= 840_340 / (demand_kw @ slots.hours)
    wind_m_per_s = _hourly("series/weather_de_kooy_2023_2024.csv", slots)

    shocks = np.random.default_rng(seed).normal(size=len(slots) // 2)
    error = shocks * np.sqrt(1 - hourly_correlation**2)
    for hour in range(1, len(error)):
        error[hour] += hourly_correlation * error[hour - 1]
    forecast_m_per_s = np.maximum(0, wind_m_per_s + error_m_per_s * error.repeat(2))
    return History(
        calendar=CALENDAR,
        slots=slots,
        price_eur_per_mwh=_hourly("series/prices_nl_2024.csv", slots),
        demand_kw=demand_kw,
        generation_kw=_turbine_kw(wind_m_per_s),
        demand_forecast_kw=np.mean([np.roll(demand_kw, n * _SLOTS_A_DAY) for n in (2, 7)], axis=0),
        generation_forecast_kw=_turbine_kw(forecast_m_per_s),
        generated=True,
    )


def _turbine_kw(wind_10m_m_per_s):
    hub_m_per_s = wind_10m_m_per_s * np.log(50 / 0.03) / np.log(10 / 0.03)
    return 330 / (1 + np.exp(-0.7526 * (hub_m_per_s - 8.424)))


def _slots_of(year):
    return CALENDAR.slots(*(CALENDAR.day_start_s(date(each, 1, 1)) for each in (year, year + 1)))


def _values(name):
    return pd.read_csv(shared(name)).iloc[:, 1].to_numpy(dtype=float)


def _hourly(name, slots):
    start_s = int(pd.Timestamp(pd.read_csv(shared(name), nrows=1).time[0]).timestamp())
    return Series.regular(start_s, HOUR_S, _values(name)).mean_over(slots.edges_s)
