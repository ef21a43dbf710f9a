"""Recorded series, and a replay of one forecast a day."""

import csv
from datetime import date, datetime
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from service.domain.plant import Location, Weather
from service.domain.series import Series
from service.domain.slots import Calendar
from tests.support.environment import shared

AMSTERDAM = Calendar(zone=ZoneInfo("Europe/Amsterdam"))
DE_KOOY = Location(latitude_deg=52.93, longitude_deg=4.78)


@cache
def recorded(path, column=1):
    with shared(path).open() as file:
        rows = list(csv.reader(file))[1:]
    first_s, second_s = (int(datetime.fromisoformat(row[0]).timestamp()) for row in rows[:2])
    return Series.regular(first_s, second_s - first_s, [float(row[column]) for row in rows])


def de_kooy():
    wind, sunshine, air = (recorded("series/weather_de_kooy_2023_2024.csv", n) for n in (1, 2, 3))
    return Weather(wind_m_per_s=wind, irradiance_w_per_m2=sunshine, temperature_c=air)


def days(first, last, calendar=AMSTERDAM):
    """The slots from one ISO date up to another."""
    return calendar.slots(*(calendar.day_start_s(date.fromisoformat(d)) for d in (first, last)))


def steady(slots, value):
    return slots.series(np.full(len(slots), float(value)))


def daily_error_kw(forecaster, slots, history, weather, surplus_kw, *, every=1):
    """The mean absolute error of forecasts made at midnight for that day, after the first week."""
    errors = [
        forecaster.surplus_kw(slots[day], history, weather) - surplus_kw[day]
        for day in slots.days()[7::every]
    ]
    return np.abs(np.concatenate(errors)).mean()
