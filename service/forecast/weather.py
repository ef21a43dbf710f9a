"""The weather that is held between fetches."""

from dataclasses import replace

import numpy as np

from service.domain.plant import CommunityProfile, Weather, WindTurbine
from service.domain.series import DAY_S, Series
from service.domain.slots import Slots
from service.forecast.patterns import HISTORY_DAYS
from service.forecast.wind import shear


def merge_weather(old: Weather, new: Weather) -> Weather:
    """`new`, with `old` wherever `new` has nothing. What no forecast uses any more is dropped."""
    height_m = new.wind_height_m if len(new.wind_m_per_s) else old.wind_height_m
    to_height = shear(
        from_height_m=old.wind_height_m, to_height_m=height_m, roughness_m=WindTurbine.roughness_m
    )
    old_wind = replace(old.wind_m_per_s, values=old.wind_m_per_s.values * to_height)
    return Weather(
        wind_m_per_s=_merged(old_wind, new.wind_m_per_s),
        wind_height_m=height_m,
        irradiance_w_per_m2=_merged(old.irradiance_w_per_m2, new.irradiance_w_per_m2),
        temperature_c=_merged(old.temperature_c, new.temperature_c),
    )


def weather_covers(profile: CommunityProfile, weather: Weather | None, slots: Slots) -> bool:
    """Whether the weather tells what each of the community's generators does in every slot."""
    weather = weather or Weather()
    needed = [weather.wind_m_per_s] if profile.wind else []
    if profile.solar:
        needed.append(weather.irradiance_w_per_m2 if profile.location else Series.empty())
    return not any(np.isnan(series.mean_over(slots.edges_s)).any() for series in needed)


def _merged(old: Series, new: Series) -> Series:
    if not len(new):
        return old
    return old.between(new.starts_s[0] - HISTORY_DAYS * DAY_S, np.inf).updated_with(new)
