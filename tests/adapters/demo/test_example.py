import subprocess
import sys
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from adapters.demo.example import EXAMPLE_YEAR, example_history
from service.domain.plant import CommunityProfile, SolarArray
from service.domain.slots import Calendar
from service.forecast.wind import wind_kw

CALENDAR = Calendar(zone=ZoneInfo("Europe/Amsterdam"))
ARRAYS = [
    "price_eur_per_mwh",
    "demand_kw",
    "generation_kw",
    "demand_forecast_kw",
    "generation_forecast_kw",
]


@pytest.fixture(scope="module")
def year():
    return example_history(CALENDAR, date(EXAMPLE_YEAR, 1, 1), 365)


def test_the_example_says_that_it_is_generated(year):
    assert year.generated
    assert "generated" in year.sources[0]


def test_a_year_has_the_stated_demand_and_the_turbines_output_in_its_weather(year):
    assert year.demand_kw @ year.slots.hours / 1000 == pytest.approx(840, rel=0.01)
    assert 900 < year.generation_kw @ year.slots.hours / 1000 < 1200
    assert np.array_equal(year.generation_kw, wind_kw(year.profile.wind, year.weather, year.slots))


def test_prices_peak_in_the_evening_fall_with_the_wind_and_are_sometimes_negative(year):
    prices, hour = year.price_eur_per_mwh, year.slots.minute_of_day // 60
    assert 18 <= np.bincount(hour, prices).argmax() <= 20
    assert np.corrcoef(prices, year.generation_kw)[0, 1] < -0.3
    assert 0.005 < (prices < 0).mean() < 0.06


def test_the_forecasts_are_useful_but_wrong(year):
    assert 0.8 < np.corrcoef(year.generation_kw, year.generation_forecast_kw)[0, 1] < 0.97
    assert 0.8 < np.corrcoef(year.demand_kw, year.demand_forecast_kw)[0, 1] < 0.99


def test_a_date_is_the_same_in_any_span_that_holds_it(year):
    day = example_history(CALENDAR, date(EXAMPLE_YEAR, 10, 26), 1)
    first = year.slots.index_at(day.slots.edges_s[0])
    assert len(day.slots) == 50
    for name in ARRAYS:
        assert getattr(day, name) == pytest.approx(getattr(year, name)[first : first + 50])


@pytest.mark.parametrize("zone", ["Europe/Lisbon", "Asia/Kolkata"])
@pytest.mark.parametrize("slot_minutes", [15, 60])
def test_any_calendar_and_profile_give_every_slot_a_value(zone, slot_minutes):
    calendar = Calendar(zone=ZoneInfo(zone), slot_minutes=slot_minutes)
    history = example_history(calendar, date(2027, 3, 27), 3, CommunityProfile(solar=SolarArray()))
    assert all(np.isfinite(getattr(history, name)).all() for name in ARRAYS)
    assert history.generation_kw.max() > 10
    assert history.demand_kw.min() > 0
    assert history.generation_kw.min() == 0


def test_without_panels_neither_pvlib_nor_pandas_is_loaded():
    script = (
        "import sys, datetime, zoneinfo; from adapters.demo.example import *;"
        "example_history(Calendar(zone=zoneinfo.ZoneInfo('UTC')), datetime.date(2027, 1, 1), 1);"
        "assert not {'pvlib', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
