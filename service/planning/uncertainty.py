"""How wrong the surplus forecast tends to be, learned from the recent past.

A turbine in a gale or a panel at night is easy to forecast, and half output is hard. So a surplus
is placed between the lowest seen at its time of day and the highest that could follow, and errors
are taken on the logit of that place. There, the part that the forecast itself foretells is taken
off, and the rest is treated as a Gaussian AR(1) process.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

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
_TRUSTED_DAYS = 4
"""The forecast is corrected as if it had also been right for so many days."""
_NEARBY_HOURS = 2.0
_NEARBY_SCALE = 3.0
"""A forecast strays this many times less from its neighbours than from its mean."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Uncertainty:
    """For one outlook, and the rest of it. Errors are in standard deviations.

    Each array runs from the past to the outlook's end, so slots are counted back from there.
    """

    forecast_kw: Floats
    floor_kw: Floats
    range_kw: float
    correction: Floats
    """To the forecast's logit."""
    deviation: float = 0.0
    correlation: float = 0.0
    """From one slot to the next."""
    errors_seen: int = 0

    @classmethod
    def learned_from(cls, outlook: Outlook) -> Self:
        slot_s = int(np.diff(outlook.slots.edges_s).max())
        slots_a_day = max(1, DAY_S // slot_s)
        measured_kw, forecast_kw = _past_kw(outlook.past)
        known = np.flatnonzero(np.isfinite(forecast_kw))
        forecast_kw = np.concatenate([forecast_kw, outlook.surplus_kw])
        floor_kw, range_kw = _range_kw(measured_kw, forecast_kw, known, slots_a_day)
        certain = cls(
            forecast_kw=forecast_kw,
            floor_kw=floor_kw - _MARGIN * range_kw,
            range_kw=(1 + 2 * _MARGIN) * range_kw,
            correction=np.zeros(len(forecast_kw)),
            errors_seen=_count_errors(outlook.past),
        )

        forecast = certain._logits(forecast_kw, slice(None))
        errors = certain._logits(measured_kw[known], known) - forecast[known]
        if not (errors @ errors) > 1e-12:
            return certain
        correction = _correction(forecast, errors, known, slots_a_day)
        errors -= correction[known]
        variance = float(np.mean(errors**2))
        products = (errors[1:] * errors[:-1])[np.diff(known) == 1]
        correlation = _USUAL_HOURLY_CORRELATION ** (slot_s / HOUR_S)
        if len(products) >= slots_a_day:
            correlation = float(products.mean()) / variance
        return replace(
            certain,
            correction=correction,
            deviation=variance**0.5,
            correlation=min(max(correlation, 0.0), 0.98),
        )

    @property
    def states(self) -> Floats:
        return _STATES if self.deviation else np.zeros(1)

    def is_outgrown_by(self, past: Past) -> bool:
        enough = 2 * self.errors_seen
        return len(past.forecast_error_kw) > enough and _count_errors(past) > enough

    def likelihoods(self, expected_error: Floats | float) -> Floats:
        """Of each state (the last axis), in a slot with this expected error. Not scaled to 1."""
        distance = self.states - expected_error
        return np.asarray(np.exp(distance * distance / (-2 * (1 - self.correlation**2))))

    def surpluses_kw(self, count: int) -> Floats:
        """The surplus in each state (a row each) in so many of the last slots."""
        ahead = slice(-count, None)
        if not self.deviation:
            return self.forecast_kw[None, ahead]
        centre = self._logits(self.forecast_kw[ahead], ahead) + self.correction[ahead]
        logits = centre + self.deviation * _STATES[:, None]
        return np.asarray(self.floor_kw[ahead] + self.range_kw / (1 + np.exp(-logits)))

    def expected(self, outlook: Outlook, count: int) -> list[tuple[float, float]]:
        """The error and the surplus in kW of the first slots, as the latest error fades."""
        if not self.deviation:
            return [(0.0, each) for each in outlook.surplus_kw[:count].tolist()]
        first, error, expected = -len(outlook.slots), self._latest_error(outlook), []
        for index in range(first, first + count):
            error *= self.correlation
            logit = self._centre(self.forecast_kw.item(index), index) + self.deviation * error
            above_kw = self.range_kw / (1 + math.exp(-logit))
            expected.append((error, self.floor_kw.item(index) + above_kw))
        return expected

    def _latest_error(self, outlook: Outlook) -> float:
        """As it has faded by the slot before the outlook."""
        past = outlook.past
        for age in range(min(_RECENT_SLOTS, len(past.surplus_kw), len(past.forecast_error_kw))):
            measured_kw = past.surplus_kw.item(-1 - age)
            forecast_kw = measured_kw - past.forecast_error_kw.item(-1 - age)
            if math.isfinite(forecast_kw):
                index = -len(outlook.slots) - 1 - age
                error = self._logit(measured_kw, index) - self._centre(forecast_kw, index)
                most = _STATES.item(-1)
                return float(min(max(error / self.deviation, -most), most) * self.correlation**age)
        return 0.0

    def _centre(self, forecast_kw: float, index: int) -> float:
        return self._logit(forecast_kw, index) + self.correction.item(index)

    def _logit(self, surplus_kw: float, index: int) -> float:
        """`_logits` for one slot, at a tenth of the cost: a replay asks this of every slot."""
        place = (surplus_kw - self.floor_kw.item(index)) / self.range_kw
        place = min(max(place, _MARGIN / 2), 1 - _MARGIN / 2)
        return math.log(place / (1 - place))

    def _logits(self, surplus_kw: Floats, where: Ints | slice) -> Floats:
        place = (surplus_kw - self.floor_kw[where]) / self.range_kw
        place = np.minimum(np.maximum(place, _MARGIN / 2), 1 - _MARGIN / 2)
        return np.asarray(np.log(place / (1 - place)))


def _past_kw(past: Past) -> tuple[Floats, Floats]:
    """The measurement and the forecast of at least the recent slots. NaN where unknown."""
    count = min(len(past.surplus_kw), len(past.forecast_error_kw))
    measured_kw, error_kw = np.full((2, max(count, _RECENT_SLOTS)), np.nan)
    if count:
        measured_kw[-count:], error_kw[-count:] = (
            past.surplus_kw[-count:],
            past.forecast_error_kw[-count:],
        )
    return measured_kw, measured_kw - error_kw


def _range_kw(
    measured_kw: Floats, forecast_kw: Floats, known: Ints, slots_a_day: int
) -> tuple[Floats, float]:
    """The lowest surplus seen at each slot's time of day, and the most seen above that."""
    times = np.arange(len(forecast_kw)) % slots_a_day
    lows_kw, highs_kw = forecast_kw.copy(), forecast_kw.copy()
    lows_kw[known] = np.minimum(measured_kw[known], forecast_kw[known])
    highs_kw[known] = np.maximum(measured_kw[known], forecast_kw[known])
    floor_kw = np.full(slots_a_day, np.fmin.reduce(lows_kw))
    if np.bincount(times[known], minlength=slots_a_day).min() >= _LEAST_DAYS:
        by_day_kw = np.append(lows_kw, np.full(-len(lows_kw) % slots_a_day, np.nan))
        floor_kw = np.fmin.reduce(by_day_kw.reshape(-1, slots_a_day))
    return floor_kw[times], float(np.fmax.reduce(highs_kw - floor_kw[times])) or 1.0


def _correction(forecast: Floats, errors: Floats, known: Ints, slots_a_day: int) -> Floats:
    """The part of each slot's error that its forecast foretells, by ridge regression.

    A forecast can be too high on the whole, too bold at its extremes, and too sure of its timing.
    """
    hours = np.arange(-(slots_a_day // 4), slots_a_day // 4 + 1) * 24 / slots_a_day
    weights, given = np.exp(-np.abs(hours) / _NEARBY_HOURS), np.isfinite(forecast)
    level = np.where(given, forecast - forecast[known].mean(), 0.0)
    sums, counts = (
        np.convolve(each, weights)[len(hours) // 2 :][: len(level)] for each in (level, given)
    )
    from_nearby = np.where(given, level - sums / np.maximum(counts, 1), 0.0)
    terms = np.array([np.ones(len(level)), level, _NEARBY_SCALE * from_nearby])
    seen = terms[:, known]
    gram = seen @ seen.T + _TRUSTED_DAYS * slots_a_day * np.eye(len(terms))
    return np.asarray(np.linalg.solve(gram, seen @ errors) @ terms)


def _count_errors(past: Past) -> int:
    return int(np.count_nonzero(np.abs(past.forecast_error_kw) > 0))
