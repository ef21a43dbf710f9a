"""A community's demand: a standard shape, which gives way to its own history."""

import numpy as np

from service.domain.holidays import is_holiday
from service.domain.series import DAY_S, HOUR_S, MEAN_YEAR_DAYS, Floats, Ints
from service.domain.slots import Slots
from service.forecast.patterns import Window, group_means, lasting_error

_SATURDAY, _SUNDAY = 5, 6

# Made up for north-west European homes: (local hour, relative demand), joined by straight lines.
_WORKDAY = ((0, 0.75), (2, 0.55), (5, 0.55), (7.5, 1.0), (10, 0.95), (12.5, 1.0), (15, 0.95),
            (18.5, 1.6), (21.5, 1.35))  # fmt: skip
_REST_DAY = ((0, 0.8), (2, 0.6), (6, 0.55), (9.5, 1.1), (12.5, 1.2), (15, 1.1), (18.5, 1.55),
             (21.5, 1.3))  # fmt: skip
_WINTER_EXCESS = 0.2
_DARKEST_DAY = 10


def day_kinds(slots: Slots, holiday_country: str | None) -> Ints:
    """Each slot's weekday, from Monday as 0. A public holiday counts as a Sunday."""
    return np.where(is_holiday(slots.day, holiday_country), _SUNDAY, slots.weekday)


def standard_shape(slots: Slots, kinds: Ints) -> Floats:
    """Demand relative to the year's mean."""
    hour = slots.local_s % DAY_S / HOUR_S + slots.hours / 2
    daily = np.where(kinds >= _SATURDAY, _through(_REST_DAY, hour), _through(_WORKDAY, hour))
    hours = np.arange(0.25, 24, 0.5)
    mean = (5 * _through(_WORKDAY, hours).mean() + 2 * _through(_REST_DAY, hours).mean()) / 7
    season = np.cos(2 * np.pi * (slots.local_s / DAY_S - _DARKEST_DAY) / MEAN_YEAR_DAYS)
    return np.asarray(daily / mean * (1 + _WINTER_EXCESS * season))


def mean_demand_kw(annual_mwh: float) -> float:
    return annual_mwh * 1000 / (MEAN_YEAR_DAYS * 24)


def demand_kw(
    measured_kw: Floats, window: Window, *, annual_mwh: float, holiday_country: str | None
) -> Floats:
    """Demand over the whole window. Each step explains part of what the ones before left over."""
    parts = (window.past, window.future)
    kinds_by_part = [day_kinds(slots, holiday_country) for slots in parts]
    shape = np.concatenate(list(map(standard_shape, parts, kinds_by_part)))
    kinds = np.concatenate(kinds_by_part)
    seen = window.weights(measured_kw, memory_h=28 * 24)

    # The stated yearly demand weighs as much as two hours of readings.
    doubt = 2 / window.slot_h if annual_mwh else 1e-9
    total_kw = np.sum(seen * np.nan_to_num(measured_kw)) + doubt * mean_demand_kw(annual_mwh)
    expected_kw = shape * max(0.0, total_kw / (np.sum(seen * shape) + doubt))

    times = window.time_of_day
    for groups, weights, group_doubt in (
        (times, seen, 0.2),
        (2 * times + (kinds >= _SATURDAY), seen, 0.5),
        (7 * times + kinds, seen, 3.0),
        # Last, or the steps with a long memory would undo it.
        (times, window.weights(measured_kw, memory_h=3 * 24), 0.5),
    ):
        expected_kw += group_means(measured_kw - expected_kw, groups, weights, doubt=group_doubt)
    error_kw = measured_kw - expected_kw
    level_kw = lasting_error(error_kw, shape, window, memory_h=12.0, lasts_h=48.0)
    return np.asarray(expected_kw + level_kw)


def _through(points: tuple[tuple[float, float], ...], hour: Floats) -> Floats:
    hours, values = zip(*points, strict=True)
    return np.asarray(np.interp(hour, hours, values, period=24))
