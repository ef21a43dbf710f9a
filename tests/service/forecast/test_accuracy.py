"""The figures of docs/reference/forecasts.md, on recorded data. `pytest -s` prints them."""

from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from service.domain.history import MeterHistory
from service.domain.plant import CommunityProfile, SolarArray, WindTurbine
from service.domain.slots import Calendar
from service.forecast.community import LearningForecaster
from service.forecast.solar import solar_kw
from service.forecast.wind import wind_kw
from tests.service.forecast.support import (
    AMSTERDAM,
    DE_KOOY,
    daily_error_kw,
    days,
    de_kooy,
    recorded,
    steady,
)

YEAR = days("2023-01-01", "2024-01-01")
TURBINE = CommunityProfile(wind=WindTurbine())
EVERY = 5  # Days between forecasts: not 7, so that each weekday has its turn.


def errors(name, **errors_kw):
    print(f"\n{name}:", ", ".join(f"{key} {value:.4g} kW" for key, value in errors_kw.items()))
    return errors_kw.values()


def generation_error_kw(profile, made_kw, weather, *, metered=True):
    history = MeterHistory(demand_kw=steady(YEAR, 0), generation_kw=YEAR.series(made_kw))
    forecaster = LearningForecaster(profile, AMSTERDAM)
    history = history if metered else MeterHistory()
    return daily_error_kw(forecaster, YEAR, history, weather, made_kw, every=EVERY)


def test_the_demand_forecast_beats_the_same_time_last_week_in_london():
    london = Calendar(zone=ZoneInfo("Europe/London"))
    slots, demand = (
        days("2013-01-01", "2014-01-01", london),
        recorded("series/demand_london_2013.csv"),
    )
    used_kw, week = demand.values, 7 * 48
    forecaster = LearningForecaster(
        CommunityProfile(annual_demand_mwh=3.9, holiday_country="GB"), london
    )
    learnt, standard, last_week, yesterday = errors(
        "London",
        learnt=daily_error_kw(forecaster, slots, MeterHistory(demand_kw=demand), None, -used_kw),
        standard=daily_error_kw(forecaster, slots, MeterHistory(), None, -used_kw),
        last_week=np.abs(used_kw[week:] - used_kw[:-week]).mean(),
        yesterday=np.abs(used_kw[week:] - used_kw[week - 48 : -48]).mean(),
    )
    assert learnt < 0.85 * last_week
    assert learnt < min(yesterday, standard)
    assert standard < 0.2 * used_kw.mean()


def test_a_sheltered_turbine_is_learnt_from_its_meter():
    made_kw = 0.95 * wind_kw(WindTurbine(), de_kooy(), YEAR, speed_factor=0.85)
    corrected, plain = errors(
        "Sheltered turbine",
        corrected=generation_error_kw(TURBINE, made_kw, de_kooy()),
        plain=generation_error_kw(TURBINE, made_kw, de_kooy(), metered=False),
    )
    assert corrected < plain / 5


def test_panels_that_are_weaker_and_turned_are_learnt_from_their_meter():
    stated = CommunityProfile(location=DE_KOOY, solar=SolarArray())
    made_kw = solar_kw(SolarArray(peak_kw=80, azimuth_deg=230), DE_KOOY, de_kooy(), YEAR)
    corrected, plain = errors(
        "Turned panels",
        corrected=generation_error_kw(stated, made_kw, de_kooy()),
        plain=generation_error_kw(stated, made_kw, de_kooy(), metered=False),
    )
    assert corrected < plain / 2


def test_learning_does_no_harm_where_the_model_is_right_and_the_weather_is_noisy():
    weather, made_kw = de_kooy(), recorded("reference-year/generation.csv").values
    wind = weather.wind_m_per_s
    white = np.random.default_rng(1).normal(size=len(wind))
    noise = 1.3 * np.convolve(white, np.ones(12) / np.sqrt(12), "same")
    noisy = replace(weather, wind_m_per_s=replace(wind, values=np.maximum(wind.values + noise, 0)))
    corrected, plain = errors(
        "Noisy wind",
        corrected=generation_error_kw(TURBINE, made_kw, noisy),
        plain=generation_error_kw(TURBINE, made_kw, noisy, metered=False),
    )
    assert corrected < 1.05 * plain


def test_without_weather_history_beats_both_the_last_reading_and_the_years_mean():
    made_kw = recorded("reference-year/generation.csv").values
    history = MeterHistory(demand_kw=steady(YEAR, 0), generation_kw=YEAR.series(made_kw))
    forecaster = LearningForecaster(TURBINE, AMSTERDAM)

    def rms_kw(forecast):
        """The forecast is a mean, so squares judge it; absolute errors reward a median."""
        misses = np.concatenate([forecast(day) - made_kw[day] for day in YEAR.days()[7::EVERY]])
        return np.sqrt(np.mean(misses**2))

    learnt, last_reading, mean = errors(
        "No weather (RMS)",
        learnt=rms_kw(lambda day: forecaster.surplus_kw(YEAR[day], history, None)),
        last_reading=rms_kw(lambda day: made_kw[day.start - 1]),
        mean=rms_kw(lambda day: made_kw.mean()),
    )
    assert learnt < min(last_reading, mean)


def test_a_net_meter_alone_is_nearly_as_good_as_two_meters():
    profile = CommunityProfile(annual_demand_mwh=840, wind=WindTurbine())
    used_kw = recorded("reference-year/demand.csv").values
    made_kw = wind_kw(WindTurbine(), de_kooy(), YEAR, speed_factor=0.85)

    def error_kw(**history):
        forecaster, history = LearningForecaster(profile, AMSTERDAM), MeterHistory(**history)
        return daily_error_kw(forecaster, YEAR, history, de_kooy(), made_kw - used_kw, every=EVERY)

    both, net, none = errors(
        "Meters",
        both=error_kw(demand_kw=YEAR.series(used_kw), generation_kw=YEAR.series(made_kw)),
        net=error_kw(net_kw=YEAR.series(used_kw - made_kw)),
        none=error_kw(),
    )
    assert net < 1.2 * both
    assert net < none / 3
