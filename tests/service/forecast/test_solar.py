from dataclasses import replace

import numpy as np
import pytest

from service.domain.plant import Location, SolarArray, Weather
from service.forecast.solar import solar_kw, usual_solar_kw
from tests.service.forecast.support import DE_KOOY, days, de_kooy, steady

YEAR = days("2023-01-01", "2024-01-01")
JUNE_DAY = days("2023-06-10", "2023-06-11")


@pytest.mark.filterwarnings("ignore:DatetimeIndex.dayofyear")
def test_a_year_agrees_with_pvlibs_own_chain_on_its_exact_sun():
    import pandas as pd
    from pvlib.irradiance import erbs
    from pvlib.location import Location as Place
    from pvlib.modelchain import ModelChain
    from pvlib.pvsystem import PVSystem

    weather = de_kooy()
    sunshine, air = (
        series.between(YEAR.edges_s[0], YEAR.edges_s[-1])
        for series in (weather.irradiance_w_per_m2, weather.temperature_c)
    )
    times, place = pd.to_datetime(sunshine.starts_s + 1800, unit="s", utc=True), Place(52.93, 4.78)
    table = erbs(sunshine.values, place.get_solarposition(times).zenith, times)
    table = table.assign(ghi=sunshine.values, temp_air=air.values, wind_speed=2.0)
    system = PVSystem(
        surface_tilt=35,
        surface_azimuth=180,
        module_parameters={"pdc0": 100, "gamma_pdc": -0.0037},
        inverter_parameters={"pdc0": 1000},
        temperature_model_parameters={"u0": 25.0, "u1": 6.84},
    )
    chain = ModelChain(system, place, aoi_model="physical", spectral_model="no_loss")
    theirs_kw = 0.86 * chain.run_model(table).results.dc.to_numpy()

    ours_kw = solar_kw(SolarArray(), DE_KOOY, weather, YEAR)[::2]
    assert ours_kw.sum() == pytest.approx(theirs_kw.sum(), rel=0.01)
    assert np.abs(ours_kw - theirs_kw).mean() < 0.02 * theirs_kw.mean()


def test_east_panels_peak_in_the_morning_and_west_panels_in_the_afternoon():
    def peak_hour(azimuth_deg):
        power_kw = solar_kw(SolarArray(azimuth_deg=azimuth_deg), DE_KOOY, de_kooy(), JUNE_DAY)
        return JUNE_DAY.minute_of_day[power_kw.argmax()] / 60

    assert peak_hour(90) < 12 < peak_hour(180) < 15 <= peak_hour(270)


def test_unknown_sunshine_is_unknown_power_but_temperature_can_be_done_without():
    assert np.isnan(solar_kw(SolarArray(), DE_KOOY, Weather(), JUNE_DAY)).all()
    full = solar_kw(SolarArray(), DE_KOOY, de_kooy(), JUNE_DAY)
    bare = replace(de_kooy(), temperature_c=Weather().temperature_c)
    assert solar_kw(SolarArray(), DE_KOOY, bare, JUNE_DAY) == pytest.approx(full, rel=0.07)


@pytest.mark.parametrize("latitude_deg", [-90, -35, 0, 70, 90])
@pytest.mark.parametrize("sunshine_w_per_m2", [-5, 0, 1400])
def test_power_stays_between_nothing_and_the_peak_anywhere(latitude_deg, sunshine_w_per_m2):
    place = Location(latitude_deg=latitude_deg, longitude_deg=-170)
    weather = Weather(irradiance_w_per_m2=steady(JUNE_DAY, sunshine_w_per_m2))
    power_kw = solar_kw(SolarArray(), place, weather, JUNE_DAY)
    assert ((power_kw >= 0) & (power_kw <= 100)).all()


def test_the_usual_sunshine_is_near_a_real_years():
    real_kw = solar_kw(SolarArray(), DE_KOOY, de_kooy(), YEAR)
    assert usual_solar_kw(SolarArray(), DE_KOOY, YEAR).sum() == pytest.approx(
        real_kw.sum(), rel=0.2
    )
