"""An array's power from the sunshine, through pvlib."""

import numpy as np

from service.domain.plant import CommunityProfile, Location, SolarArray, Weather
from service.domain.series import DAY_S, Floats, Ints, Series
from service.domain.slots import Slots

_POWER_PER_KELVIN = -0.0037  # Crystalline silicon.
_DUSK_ZENITH_DEG = 87.0  # Inverters go to sleep a little before sunset.
_USUAL_TEMPERATURE_C = 12.0
_USUAL_WIND_M_PER_S = 2.0
_USUAL_GROUND_W_PER_M2 = 600.0  # With the sun overhead, through Europe's mean cloud.


def solar_kw(array: SolarArray, location: Location, weather: Weather, slots: Slots) -> Floats:
    """Mean AC power in each slot; NaN where the irradiance is not known."""
    sunshine = weather.irradiance_w_per_m2.between(slots.edges_s[0], slots.edges_s[-1])
    if not len(sunshine):
        return np.full(len(slots), np.nan)
    middles_s = (sunshine.starts_s + sunshine.ends_s) // 2
    plane_w_per_m2 = _on_panels(array, location, middles_s, np.maximum(sunshine.values, 0.0))
    power_kw = _power_kw(array, plane_w_per_m2, _air_c(weather.temperature_c, middles_s))
    return Series.of(sunshine.starts_s, sunshine.ends_s, power_kw).mean_over(slots.edges_s)


def usual_solar_kw(array: SolarArray, location: Location, slots: Slots) -> Floats:
    """Power under average cloud, for when there is no weather."""
    zenith_deg, _ = _sun_deg(location, (slots.edges_s[:-1] + slots.edges_s[1:]) // 2)
    ground_w_per_m2 = _USUAL_GROUND_W_PER_M2 * np.maximum(np.cos(np.radians(zenith_deg)), 0.0)
    weather = Weather(irradiance_w_per_m2=slots.series(ground_w_per_m2))
    return solar_kw(array, location, weather, slots)


def is_dark_for(profile: CommunityProfile, time_s: float) -> bool:
    """Whether all its generators are panels, and the sun is too low for them."""
    if profile.wind or not profile.solar or not profile.location:
        return False
    zenith_deg, _ = _sun_deg(profile.location, np.array([int(time_s)]))
    return bool(zenith_deg[0] > _DUSK_ZENITH_DEG)


def _day_of_year(times_s: Ints) -> Ints:
    days = times_s.astype("datetime64[s]").astype("datetime64[D]")
    return np.asarray((days - days.astype("datetime64[Y]")).astype(np.int64) + 1)


def _sun_deg(location: Location, times_s: Ints) -> tuple[Floats, Floats]:
    """Zenith and azimuth. Spencer's series is good to a degree, and far quicker than SPA."""
    from pvlib import solarposition

    day = _day_of_year(times_s)
    solar_s = times_s + 60 * solarposition.equation_of_time_spencer71(day)
    hour_angle = np.radians((360 * solar_s / DAY_S + location.longitude_deg) % 360 - 180)
    latitude, declination = (
        np.radians(location.latitude_deg),
        solarposition.declination_spencer71(day),
    )
    zenith = solarposition.solar_zenith_analytical(latitude, hour_angle, declination)
    azimuth = solarposition.solar_azimuth_analytical(latitude, hour_angle, declination, zenith)
    return np.degrees(zenith), np.degrees(azimuth)


def _on_panels(
    array: SolarArray, location: Location, times_s: Ints, ground_w_per_m2: Floats
) -> Floats:
    """Split into beam and diffuse (Erbs), tilt (Hay and Davies), take off reflection (ASHRAE)."""
    from pvlib import iam, irradiance

    zenith_deg, azimuth_deg = _sun_deg(location, times_s)
    day = _day_of_year(times_s)
    parts = irradiance.erbs(ground_w_per_m2, zenith_deg, day)
    geometry = (array.tilt_deg, array.azimuth_deg, zenith_deg, azimuth_deg)
    plane = irradiance.get_total_irradiance(
        *geometry,
        dni=parts["dni"],
        ghi=ground_w_per_m2,
        dhi=parts["dhi"],
        dni_extra=irradiance.get_extra_radiation(day),
        model="haydavies",
    )
    absorbed = iam.ashrae(irradiance.aoi(*geometry))
    return np.asarray(plane["poa_direct"] * absorbed + plane["poa_diffuse"])


def _air_c(temperature_c: Series, times_s: Ints) -> Floats:
    if not len(temperature_c):
        return np.full(len(times_s), _USUAL_TEMPERATURE_C)
    middles_s = (temperature_c.starts_s + temperature_c.ends_s) // 2
    return np.asarray(np.interp(times_s, middles_s, temperature_c.values))


def _power_kw(array: SolarArray, plane_w_per_m2: Floats, air_c: Floats) -> Floats:
    from pvlib import pvsystem, temperature

    cell_c = temperature.faiman(plane_w_per_m2, air_c, _USUAL_WIND_M_PER_S)
    dc_kw = pvsystem.pvwatts_dc(plane_w_per_m2, cell_c, array.peak_kw, _POWER_PER_KELVIN)
    return np.asarray(np.clip(dc_kw * (1 - array.losses_percent / 100), 0.0, array.peak_kw))
