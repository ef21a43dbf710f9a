"""Generated prices, weather and demand that look like a Dutch coastal village's.

Every value is a seeded function of time alone, so a date is the same in any span that holds it.
"""

from dataclasses import replace
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from service.domain.history import History
from service.domain.plant import CommunityProfile, Location, Weather, WindTurbine
from service.domain.series import DAY_S, HOUR_S, Floats, Ints, Series
from service.domain.slots import Calendar, Slots
from service.forecast.demand import day_kinds, mean_demand_kw, standard_shape
from service.forecast.generation import modelled_kw
from service.forecast.prices import PRICE_HISTORY_DAYS

EXAMPLE_YEAR = 2025
EXAMPLE_START = date(EXAMPLE_YEAR, 4, 14)
"""Of the few days that the demo shows."""
_LOCATION = Location(latitude_deg=52.93, longitude_deg=4.78)
EXAMPLE_PROFILE = CommunityProfile(
    annual_demand_mwh=840.0,
    location=_LOCATION,
    wind=WindTurbine(cut_out_m_per_s=None),
    holiday_country="NL",
)

_UTC_HOURS = Calendar(zone=ZoneInfo("UTC"), slot_minutes=60)
_WAVES = 48
# Before wind and sun: (local hour, EUR/MWh), joined by straight lines.
_DAILY_PRICE = ((0, 108), (3.5, 92), (5.5, 100), (8, 152), (11, 128), (15, 124), (19, 176),
                (22, 130))  # fmt: skip


def example_history(
    calendar: Calendar, start: date, days: int, profile: CommunityProfile | None = None
) -> History:
    """A profile that states no demand or location takes the example's."""
    given = profile or EXAMPLE_PROFILE
    profile = replace(
        given,
        annual_demand_mwh=given.annual_demand_mwh or EXAMPLE_PROFILE.annual_demand_mwh,
        location=given.location or _LOCATION,
    )
    start_s, end_s = calendar.day_start_s(start), calendar.day_start_s(start + timedelta(days))
    slots = calendar.slots(start_s, end_s)
    hours = _UTC_HOURS.slots(start_s // HOUR_S * HOUR_S, -(-end_s // HOUR_S) * HOUR_S)
    weather = _weather(hours, profile.location or _LOCATION)
    shape = standard_shape(slots, day_kinds(slots, profile.holiday_country))
    usual_kw = mean_demand_kw(profile.annual_demand_mwh) * shape
    slow = 0.05 * _noise("demand level", slots.starts_s, periods_h=(100, 700))
    quick = 0.06 * _noise("demand", slots.starts_s, periods_h=(1.5, 40))
    return History(
        calendar=calendar,
        slots=slots,
        price_eur_per_mwh=_prices(calendar, hours).mean_over(slots.edges_s),
        earlier_prices=_earlier_prices(calendar, int(hours.edges_s[0])),
        demand_kw=usual_kw * (1 + slow + quick),
        generation_kw=modelled_kw(profile, weather, slots),
        demand_forecast_kw=usual_kw * (1 + slow / 2),
        generation_forecast_kw=modelled_kw(profile, _as_forecast(weather, hours), slots),
        weather=weather,
        profile=profile,
        sources=(
            "Prices, demand, weather and forecasts are generated examples, not measurements.",
        ),
        generated=True,
    )


def _earlier_prices(calendar: Calendar, first_hour_s: int) -> Series:
    """For a market share that bids to learn from."""
    since_s = first_hour_s - (PRICE_HISTORY_DAYS + 1) * DAY_S
    return _prices(calendar, _UTC_HOURS.slots(since_s, first_hour_s))


def _noise(name: str, times_s: Ints, *, periods_h: tuple[float, float]) -> Floats:
    """Smooth, about normal with a spread of 1: a sum of waves that are seeded by the name."""
    random = np.random.default_rng(list(name.encode()))
    shortest_h, longest_h = periods_h
    periods_s = HOUR_S * shortest_h * (longest_h / shortest_h) ** random.random(_WAVES)
    total = np.zeros(len(times_s))
    for period_s, phase in zip(periods_s, random.random(_WAVES), strict=True):
        total += np.cos(2 * np.pi * ((times_s / period_s + phase) % 1))
    return np.asarray(total * np.sqrt(2 / _WAVES))


def _winter(times_s: Ints, *, days_after_new_year: float) -> Floats:
    """1 at its depth, and -1 half a year later."""
    return np.cos(2 * np.pi * (times_s / DAY_S - days_after_new_year) / 365.2425)


def _wind_m_per_s(times_s: Ints) -> Floats:
    """The length of a random vector, which is distributed much as real wind is."""
    east = _noise("east", times_s, periods_h=(30, 600))
    north = _noise("north", times_s, periods_h=(30, 600))
    gusts = 1 + 0.08 * _noise("gusts", times_s, periods_h=(3, 20))
    season = 1 + 0.15 * _winter(times_s, days_after_new_year=10)
    return np.asarray(4.4 * np.hypot(east, north) * gusts * season)


def _sunshine_w_per_m2(times_s: Ints, location: Location) -> Floats:
    latitude = np.radians(location.latitude_deg)
    declination = np.radians(-23.44) * _winter(times_s, days_after_new_year=-10)
    hour_angle = 2 * np.pi * (times_s / DAY_S + location.longitude_deg / 360 - 0.5)
    height = np.sin(latitude) * np.sin(declination)
    height += np.cos(latitude) * np.cos(declination) * np.cos(hour_angle)
    clear = 0.64 + 0.3 * _noise("cloud", times_s, periods_h=(8, 300))
    return np.asarray(1050 * np.maximum(height, 0) ** 1.2 * np.clip(clear, 0.15, 1.0))


def _weather(hours: Slots, location: Location) -> Weather:
    times_s = hours.starts_s + HOUR_S // 2
    sunshine_w_per_m2 = _sunshine_w_per_m2(times_s, location)
    air_c = 10 - 6.5 * _winter(times_s, days_after_new_year=25) + sunshine_w_per_m2 / 200
    return Weather(
        wind_m_per_s=hours.series(_wind_m_per_s(times_s)),
        irradiance_w_per_m2=hours.series(sunshine_w_per_m2),
        temperature_c=hours.series(air_c + 2.5 * _noise("air", times_s, periods_h=(40, 600))),
    )


def _as_forecast(weather: Weather, hours: Slots) -> Weather:
    """With errors of the size that a forecast for the next day has."""
    wind_error_m_per_s = 1.3 * _noise("wind error", hours.starts_s, periods_h=(10, 120))
    sun_factor = 1 + 0.25 * _noise("sun error", hours.starts_s, periods_h=(10, 120))
    wind_m_per_s = weather.wind_m_per_s.values + wind_error_m_per_s
    sunshine_w_per_m2 = weather.irradiance_w_per_m2.values * np.clip(sun_factor, 0.3, 1.5)
    return replace(
        weather,
        wind_m_per_s=hours.series(np.maximum(wind_m_per_s, 0)),
        irradiance_w_per_m2=hours.series(sunshine_w_per_m2),
    )


def _prices(calendar: Calendar, hours: Slots) -> Series:
    """Hourly, and the same for every community: wind and sun push them down, at times below 0."""
    local = replace(calendar, slot_minutes=60).slots(int(hours.edges_s[0]), int(hours.edges_s[-1]))
    times_s = hours.starts_s + HOUR_S // 2
    hour, price = zip(*_DAILY_PRICE, strict=True)
    daily = np.interp(local.minute_of_day / 60 + 0.5, hour, price, period=24)
    fuel = 1 + 0.12 * _noise("fuel", times_s, periods_h=(200, 3000))
    eur_per_mwh = (
        daily * fuel
        - 20 * (local.weekday >= 5)
        - 7 * (np.minimum(_wind_m_per_s(times_s), 13) - 3)
        - 0.13 * _sunshine_w_per_m2(times_s, _LOCATION)
        + 7 * _noise("price", times_s, periods_h=(2.5, 30))
    )
    return hours.series(np.round(eur_per_mwh, 2))
