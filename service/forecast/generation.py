"""A community's generation: the physical models, corrected against its own meter."""

from dataclasses import dataclass

import numpy as np

from service.domain.plant import CommunityProfile, Weather, WindTurbine
from service.domain.series import Floats
from service.domain.slots import Slots
from service.forecast.patterns import Window, group_means
from service.forecast.solar import solar_kw, usual_solar_kw
from service.forecast.wind import wind_kw

_USUAL_WIND_FRACTION = 0.25
_SPEED_FACTORS = (0.8, 1.2)
_MEMORY_H = 14 * 24
# The uncorrected model weighs as much as this many hours of readings at a tenth of full power.
_TRUST_H = 24.0
_OFF_BELOW, _SUNNY_ABOVE = 0.002, 0.1
"""Of the peak. Even a dark day gives more than the first where the second was forecast."""
_BROKEN_AFTER_H = 72


@dataclass(frozen=True, kw_only=True, eq=False)
class _Term:
    """One part of the modelled power. The meter decides what it is multiplied by."""

    power_kw: Floats
    full_kw: float
    gain: float
    """Before there are any readings."""


def modelled_kw(profile: CommunityProfile, weather: Weather, slots: Slots) -> Floats:
    """Wind and sun together, uncorrected. NaN where the weather is unknown."""
    power_kw = np.zeros(len(slots))
    if profile.wind:
        power_kw += wind_kw(profile.wind, weather, slots)
    if profile.solar and profile.location:
        power_kw += solar_kw(profile.solar, profile.location, weather, slots)
    return power_kw


def usual_generation_kw(profile: CommunityProfile, window: Window) -> Floats:
    """Over the whole window, knowing neither weather nor history."""
    power_kw = np.zeros(len(window.age_h))
    if profile.wind:
        power_kw += _USUAL_WIND_FRACTION * _full_kw(profile.wind)
    if profile.solar and profile.location:
        array, location = profile.solar, profile.location
        parts = [usual_solar_kw(array, location, slots) for slots in (window.past, window.future)]
        power_kw += np.concatenate(parts)
    return power_kw


def without_switched_off(
    profile: CommunityProfile, weather: Weather | None, window: Window, measured_kw: Floats
) -> Floats:
    """NaN where panels made nothing in the sun, unless they have made nothing since for days."""
    array, location = profile.solar, profile.location
    if not (array and location):
        return measured_kw
    off = np.flatnonzero(measured_kw[: len(window.past)] <= _OFF_BELOW * array.peak_kw)
    if not len(off):
        return measured_kw
    sun_kw = solar_kw(array, location, weather or Weather(), window.past)
    if np.isnan(sun_kw).all():
        sun_kw = usual_solar_kw(array, location, window.past)
    off = off[sun_kw[off] >= _SUNNY_ABOVE * array.peak_kw]
    last_on_h = window.age_h[measured_kw > _OFF_BELOW * array.peak_kw].min(initial=np.inf)
    if last_on_h > _BROKEN_AFTER_H:
        off = off[window.age_h[off] > last_on_h]
    kept_kw = measured_kw.copy()
    kept_kw[off] = np.nan
    return kept_kw


def generation_kw(
    profile: CommunityProfile,
    weather: Weather | None,
    window: Window,
    measured_kw: Floats,
    *,
    net_of_demand: bool = False,
) -> Floats:
    """Over the whole window; NaN where the weather does not tell.

    With `net_of_demand`, `measured_kw` is generation less a demand that is not known.
    """
    if weather is None or not profile.generates:
        return np.full(len(measured_kw), np.nan)
    past, future = (_terms(profile, weather, slots) for slots in (window.past, window.future))
    terms_kw = np.column_stack(
        [np.concatenate([a.power_kw, b.power_kw]) for a, b in zip(past, future, strict=True)]
    )
    gains = np.array([term.gain for term in past])
    full_kw = np.array([term.full_kw for term in past])
    error_kw = measured_kw - terms_kw @ gains
    weights = window.weights(error_kw, memory_h=_MEMORY_H)
    causes_kw = terms_kw
    if net_of_demand:
        # Demand repeats each day and the weather does not, so compare day with day.
        error_kw = _unusual(error_kw, window, weights)
        causes_kw = np.column_stack([_unusual(term, window, weights) for term in terms_kw.T])
    trust = _TRUST_H / window.slot_h * (full_kw / 10) ** 2
    corrections = _ridge(np.nan_to_num(causes_kw), np.nan_to_num(error_kw), weights, trust)
    power_kw = terms_kw @ (gains + corrections)
    if not net_of_demand:
        # What still comes back each day: a tree's shade, or panels that nobody told us of.
        power_kw += group_means(measured_kw - power_kw, window.time_of_day, weights, doubt=4.0)
    most_kw = max(full_kw @ gains, np.nan_to_num(measured_kw).max())
    return np.asarray(np.clip(power_kw, 0.0, most_kw))


def _full_kw(turbine: WindTurbine) -> float:
    return max((power_kw for _, power_kw in turbine.power_curve), default=turbine.rated_kw)


def _terms(profile: CommunityProfile, weather: Weather, slots: Slots) -> list[_Term]:
    terms = []
    if turbine := profile.wind:
        plain_kw, full_kw = wind_kw(turbine, weather, slots), _full_kw(turbine)
        terms.append(_Term(power_kw=plain_kw, full_kw=full_kw, gain=1.0))
        # A sheltered site reaches full power later, which no single factor on power describes.
        for factor in _SPEED_FACTORS:
            change_kw = wind_kw(turbine, weather, slots, speed_factor=factor) - plain_kw
            terms.append(_Term(power_kw=change_kw, full_kw=full_kw, gain=0.0))
    if array := profile.solar:
        power_kw = np.full(len(slots), np.nan)
        if profile.location:
            power_kw = solar_kw(array, profile.location, weather, slots)
        terms.append(_Term(power_kw=power_kw, full_kw=array.peak_kw, gain=1.0))
    return terms


def _unusual(values: Floats, window: Window, weights: Floats) -> Floats:
    return values - group_means(values, window.time_of_day, weights, doubt=1e-9)


def _ridge(causes: Floats, effect: Floats, weights: Floats, trust: Floats) -> Floats:
    """Weighted least squares, with each coefficient drawn toward 0 by its `trust`."""
    weighted = causes.T * weights
    normal = weighted @ causes + np.diag(trust + 1e-9)
    return np.asarray(np.linalg.solve(normal, weighted @ effect), dtype=np.float64)
