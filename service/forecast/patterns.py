"""What the recent past says about the next days. Past values are NaN where not known."""

from dataclasses import dataclass

import numpy as np

from service.domain.series import DAY_S, HOUR_S, Floats, Ints
from service.domain.slots import Calendar, Slots

HISTORY_DAYS = 35
"""How much meter history and past weather the forecasts use."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Window:
    """The whole slots of the recent past, then the slots to forecast, as one axis."""

    past: Slots
    future: Slots
    time_of_day: Ints
    """Which slot of its local day each slot is."""
    age_h: Floats
    """Hours from each slot's middle to the start of the forecast: negative in the future."""
    slot_h: float

    @classmethod
    def before(cls, future: Slots, calendar: Calendar) -> "Window":
        now_s = int(future.edges_s[0])
        end_s = calendar.slot_start_s(now_s)
        past = calendar.slots(end_s - HISTORY_DAYS * DAY_S, end_s)
        minutes = np.concatenate([past.minute_of_day, future.minute_of_day])
        starts_s = np.concatenate([past.starts_s, future.starts_s])
        return cls(
            past=past,
            future=future,
            time_of_day=minutes // calendar.slot_minutes,
            age_h=(now_s - starts_s) / HOUR_S - np.concatenate([past.hours, future.hours]) / 2,
            slot_h=calendar.slot_minutes / 60,
        )

    def ahead(self, values: Floats) -> Floats:
        return values[len(self.past) :]

    def weights(self, values: Floats, *, memory_h: float) -> Floats:
        """1 for a value just measured, less as it ages, and 0 for an unknown one."""
        return np.where(np.isnan(values), 0.0, np.exp(-np.maximum(self.age_h, 0) / memory_h))


def group_means(values: Floats, groups: Ints, weights: Floats, *, doubt: float) -> Floats:
    """Each slot's group mean, drawn toward 0 as if `doubt` values of 0 had been seen too."""
    totals = np.bincount(groups, np.nan_to_num(values) * weights)
    return np.asarray((totals / (np.bincount(groups, weights) + doubt))[groups], dtype=np.float64)


def lasting_error(
    error: Floats, scale: Floats, window: Window, *, memory_h: float, lasts_h: float
) -> Floats:
    """The latest error, carried forward in proportion to `scale`, and fading."""
    weights = window.weights(error, memory_h=memory_h)
    # One typical slot without error, so that a stale or single reading counts for little.
    doubt = 0.25 * np.mean(scale**2) + 1e-12
    relative = np.sum(weights * scale * np.nan_to_num(error)) / (np.sum(weights * scale**2) + doubt)
    return np.asarray(relative * scale * np.exp(np.minimum(window.age_h, 0) / lasts_h))


def from_history(measured_kw: Floats, typical_kw: Floats, window: Window) -> Floats:
    """For what the weather drives, without the weather: the latest level, fading to the usual.

    `typical_kw` is what the stated generators make on an average day.
    """
    weights = window.weights(measured_kw, memory_h=21 * 24)
    times = window.time_of_day
    usual_kw = typical_kw + group_means(measured_kw - typical_kw, times, weights, doubt=1.0)
    error_kw = measured_kw - usual_kw
    # The scale keeps a sunny afternoon from lasting into the night.
    scale_kw = typical_kw
    if not typical_kw.any():
        scale_kw = np.sqrt(group_means(error_kw**2, times, weights, doubt=1e-6))
    return usual_kw + lasting_error(error_kw, scale_kw, window, memory_h=1.0, lasts_h=24.0)
