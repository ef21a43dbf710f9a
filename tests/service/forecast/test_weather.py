import numpy as np
import pytest

from service.domain.plant import CommunityProfile, SolarArray, Weather, WindTurbine
from service.domain.series import DAY_S, Series
from service.forecast.community import HISTORY_DAYS, weather_covers
from service.forecast.weather import merge_weather
from service.forecast.wind import wind_kw
from tests.service.forecast.support import DE_KOOY, days, steady

DAY = days("2027-01-12", "2027-01-13")


def hourly(*values, start_s=0):
    return Series.regular(start_s, 3600, values)


def test_nulls_and_missing_quantities_keep_the_last_forecast():
    old = Weather(wind_m_per_s=hourly(1, 2, 3), irradiance_w_per_m2=hourly(10, 20))
    merged = merge_weather(old, Weather(wind_m_per_s=hourly(5, np.nan, 7, 8)))
    assert merged.wind_m_per_s.values.tolist() == [5, 2, 7, 8]
    assert merged.irradiance_w_per_m2.values.tolist() == [10, 20]


def test_wind_kept_from_another_height_still_gives_the_same_power():
    old = Weather(wind_m_per_s=steady(DAY, 8), wind_height_m=80)
    before_kw = wind_kw(WindTurbine(), old, DAY)
    for new in (Weather(wind_m_per_s=steady(DAY[:2], 3), wind_height_m=10), Weather()):
        after_kw = wind_kw(WindTurbine(), merge_weather(old, new), DAY)
        assert after_kw[2:] == pytest.approx(before_kw[2:])


def test_weather_does_not_pile_up_over_the_months():
    held = Weather()
    for day in range(3 * HISTORY_DAYS):
        held = merge_weather(held, Weather(wind_m_per_s=hourly(*[5] * 24, start_s=day * DAY_S)))
    assert len(held.wind_m_per_s) == (HISTORY_DAYS + 1) * 24


def test_weather_covers_a_community_only_if_it_tells_of_every_generator_in_every_slot():
    wind = CommunityProfile(wind=WindTurbine())
    both = CommunityProfile(wind=WindTurbine(), solar=SolarArray(), location=DE_KOOY)
    windy = Weather(wind_m_per_s=steady(DAY, 5))
    assert weather_covers(CommunityProfile(), None, DAY)
    assert weather_covers(wind, windy, DAY)
    assert not weather_covers(wind, None, DAY)
    assert not weather_covers(wind, Weather(wind_m_per_s=steady(DAY[:-1], 5)), DAY)
    assert not weather_covers(both, windy, DAY)
