"""A turbine's power from the wind."""

import math

import numpy as np

from service.domain.plant import Weather, WindTurbine
from service.domain.series import Floats, Series
from service.domain.slots import Slots


def shear(*, from_height_m: float, to_height_m: float, roughness_m: float) -> float:
    """The ratio of the wind speeds at two heights, by the logarithmic profile."""
    return math.log(to_height_m / roughness_m) / math.log(from_height_m / roughness_m)


def wind_kw(
    turbine: WindTurbine, weather: Weather, slots: Slots, *, speed_factor: float = 1.0
) -> Floats:
    """Mean power in each slot; NaN where the wind is not known.

    `speed_factor` is for a site that is windier or calmer than the weather says. It does not
    move the storm stop.
    """
    wind = weather.wind_m_per_s.between(slots.edges_s[0], slots.edges_s[-1])
    hub_m_per_s = wind.values * shear(
        from_height_m=weather.wind_height_m,
        to_height_m=turbine.hub_height_m,
        roughness_m=turbine.roughness_m,
    )
    power_kw = _curve_kw(turbine, hub_m_per_s * speed_factor)
    if turbine.cut_out_m_per_s is not None:
        power_kw[hub_m_per_s > turbine.cut_out_m_per_s] = 0.0
    # The curve is far from straight, so power is averaged over a slot, not speed.
    power = Series(starts_s=wind.starts_s, ends_s=wind.ends_s, values=power_kw)
    return power.mean_over(slots.edges_s)


def _curve_kw(turbine: WindTurbine, hub_m_per_s: Floats) -> Floats:
    if turbine.power_curve:
        speeds_m_per_s, powers_kw = zip(*turbine.power_curve, strict=True)
        return np.asarray(np.interp(hub_m_per_s, speeds_m_per_s, powers_kw, left=0.0))
    above_midpoint = hub_m_per_s - turbine.sigmoid_midpoint_m_per_s
    fraction = 1 / (1 + np.exp(-turbine.sigmoid_slope_s_per_m * above_midpoint))
    return np.asarray(turbine.rated_kw * fraction)
