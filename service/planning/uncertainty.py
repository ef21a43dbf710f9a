"""How wrong the surplus forecast tends to be, learned from the recent past.

A turbine in a gale or a panel at night is easy to forecast, and half output is hard. So a surplus
is placed between the lowest seen at its time of day and the highest that could follow, and errors
are taken on the logit of that place. There they are treated as a Gaussian AR(1) process.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from service.domain.plan import Outlook, Past
from service.domain.series import DAY_S, HOUR_S, Floats, Ints

_STATES = np.linspace(-2.2, 2.2, 9)
"""The errors that a plan allows for, in standard deviations."""
_MARGIN = 0.05
"""Of the range seen, added at each end."""
_LEAST_DAYS = 3
"""Before each time of day gets a floor of its own."""
_USUAL_HOURLY_CORRELATION = 0.8
_RECENT_SLOTS = 4
"""A meter may report late, so the latest error is looked for this far back."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Uncertainty:
    """Slots are known here by their number since 1970, and errors in standard deviations."""

    slot_s: int
    floor_kw: Floats
    """For each time of day."""
    range_kw: float
    deviation: float = 0.0
    correlation: float = 0.0
    """From one slot to the next."""
    errors_seen: int = 0

    @classmethod
    def learned_from(cls, outlook: Outlook) -> Self:
        slot_s = int(np.diff(outlook.slots.edges_s).max())
        slots_a_day = max(1, DAY_S // slot_s)
        first = int(outlook.slots.edges_s[0]) // slot_s
        numbers, measured_kw, forecast_kw = _known(outlook.past, first)

        seen_kw = np.concatenate([measured_kw, forecast_kw, outlook.surplus_kw])
        ahead = first + np.arange(len(outlook.slots))
        times = np.concatenate([numbers, numbers, ahead]) % slots_a_day
        floor_kw = np.full(slots_a_day, seen_kw.min())
        if np.bincount(numbers % slots_a_day, minlength=slots_a_day).min() >= _LEAST_DAYS:
            floor_kw[:] = np.inf
            np.minimum.at(floor_kw, times, seen_kw)
        range_kw = float((seen_kw - floor_kw[times]).max()) or 1.0
        certain = cls(
            slot_s=slot_s,
            floor_kw=floor_kw - _MARGIN * range_kw,
            range_kw=(1 + 2 * _MARGIN) * range_kw,
            errors_seen=_count_errors(outlook.past),
        )

        errors = certain._logit(numbers, measured_kw) - certain._logit(numbers, forecast_kw)
        if not (errors @ errors) > 1e-12:
            return certain
        variance = float(np.mean(errors**2))
        products = (errors[1:] * errors[:-1])[np.diff(numbers) == 1]
        correlation = _USUAL_HOURLY_CORRELATION ** (slot_s / HOUR_S)
        if len(products) >= slots_a_day:
            correlation = float(products.mean()) / variance
        return replace(
            certain, deviation=variance**0.5, correlation=min(max(correlation, 0.0), 0.98)
        )

    @property
    def states(self) -> Floats:
        return _STATES if self.deviation else np.zeros(1)

    def is_outgrown_by(self, past: Past) -> bool:
        return _count_errors(past) > 2 * self.errors_seen

    def chances(self, expected_error: ArrayLike) -> Floats:
        """How likely each state is (the last axis) in a slot for which this error is expected."""
        distance = self.states - np.asarray(expected_error)[..., None]
        weight = np.exp(distance**2 / (-2 * (1 - self.correlation**2)))
        return np.asarray(weight / weight.sum(axis=-1, keepdims=True))

    def expected_errors(self, outlook: Outlook, count: int) -> Floats:
        """The latest known error, fading over the first slots."""
        if not self.deviation:
            return np.zeros(count)
        first = int(outlook.slots.edges_s[0]) // self.slot_s
        numbers, measured_kw, forecast_kw = _known(outlook.past, first, _RECENT_SLOTS)
        if not len(numbers):
            return np.zeros(count)
        measured, forecast = self._logit(numbers[-1], np.array([measured_kw[-1], forecast_kw[-1]]))
        error = min(max((measured - forecast) / self.deviation, _STATES[0]), _STATES[-1])
        return np.asarray(error * self.correlation ** (first - numbers[-1] + np.arange(count)))

    def surplus_kw(self, starts_s: Ints, forecast_kw: Floats, error: Floats) -> Floats:
        """The surplus in each slot (the last axis) if its forecast has this error."""
        if not self.deviation:
            return forecast_kw + 0 * error
        numbers = starts_s // self.slot_s
        logit = self._logit(numbers, forecast_kw) + self.deviation * error
        return np.asarray(self._floor_at_kw(numbers) + self.range_kw / (1 + np.exp(-logit)))

    def _floor_at_kw(self, numbers: Ints) -> Floats:
        return self.floor_kw[numbers % len(self.floor_kw)]

    def _logit(self, numbers: Ints, surplus_kw: Floats) -> Floats:
        place = (surplus_kw - self._floor_at_kw(numbers)) / self.range_kw
        place = np.minimum(np.maximum(place, _MARGIN / 2), 1 - _MARGIN / 2)
        return np.asarray(np.log(place / (1 - place)))


def _known(past: Past, first: int, most: int | None = None) -> tuple[Ints, Floats, Floats]:
    """The number, measurement and forecast of each past slot that has both."""
    count = min(len(past.surplus_kw), len(past.forecast_error_kw), most or len(past.surplus_kw))
    measured_kw = past.surplus_kw[len(past.surplus_kw) - count :]
    forecast_kw = measured_kw - past.forecast_error_kw[len(past.forecast_error_kw) - count :]
    known = np.isfinite(forecast_kw).nonzero()[0]
    return first - count + known, measured_kw[known], forecast_kw[known]


def _count_errors(past: Past) -> int:
    return int(np.count_nonzero(np.abs(past.forecast_error_kw) > 0))
