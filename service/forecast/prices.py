"""A delivery day's prices, forecast from the prices of the days before it.

A battery earns from a day's shape, not from its level. So a ridge regression weighs a few means of
earlier shapes, with one set of weights for all quarter-hours. The constants were chosen on Dutch
hours of 2023 and on German quarter-hours of 2025 and 2026.
"""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from service.domain.auction import AUCTION
from service.domain.errors import StackwattError
from service.domain.series import Floats, Ints, Series

PRICE_HISTORY_DAYS = 91
FEWEST_DAYS = 14
_NEWEST_WITHIN_DAYS = 3
_WARM_UP_DAYS = 7
"""These have too little before them to learn from."""
_QUARTERS, _HOUR = 96, 4
_RIDGE = 0.002
_SPIKE = 2.0
"""In spreads of a usual day. A spike says little about the next day, so it is cut off here."""


class TooFewPricesError(StackwattError):
    """There is too little to forecast from."""


@dataclass(frozen=True, kw_only=True, eq=False)
class PriceForecast:
    start_s: int
    eur_per_mwh: Floats
    """For each of the day's 92, 96 or 100 quarter-hours."""
    errors_eur_per_mwh: Floats
    """A row for each of the latest days, the newest first."""

    def after(self, prices: Series) -> Series:
        """The prices before its day, and then the forecast."""
        own = Series.regular(self.start_s, AUCTION.slot_s, self.eur_per_mwh)
        return prices.between(-np.inf, self.start_s).updated_with(own)


def forecast_prices(prices: Series, day: date) -> PriceForecast:
    """No price of `day` or after it is looked at. All before it are out when its auction opens."""
    past, ages = _whole_days(prices, day)
    if len(past) < FEWEST_DAYS:
        raise TooFewPricesError(
            f"the price forecast needs {FEWEST_DAYS} whole days of prices from the "
            f"{PRICE_HISTORY_DAYS} before {day}, and has {len(past)}"
        )
    if ages[-1] > _NEWEST_WITHIN_DAYS:
        newest = day - timedelta(days=int(ages[-1]))
        raise TooFewPricesError(f"the newest whole day of prices, {newest}, is too old")
    level = past.mean(axis=1, keepdims=True)
    spread = (past - level).std(axis=1, keepdims=True) + 1
    usual = float(np.median(spread[-28:]))
    shapes = np.clip((past - level) * np.sqrt(usual / spread), -_SPIKE * usual, _SPIKE * usual)

    is_weekend = (day.weekday() - np.append(ages, 0)) % 7 >= 5
    features = np.stack([*_shapes_before(shapes, is_weekend), *_carry_over(past, usual)], axis=-1)
    fitted = features @ _ridge(features[_WARM_UP_DAYS:-1], shapes[_WARM_UP_DAYS:])

    slots = AUCTION.slots_of(day)
    on_the_clock = slots.minute_of_day // AUCTION.slot_minutes
    return PriceForecast(
        start_s=int(slots.edges_s[0]),
        eur_per_mwh=(fitted[-1] + _fading_means(level, 2)[-1])[on_the_clock],
        errors_eur_per_mwh=(shapes - fitted[:-1])[_WARM_UP_DAYS:][::-1, on_the_clock],
    )


def _whole_days(prices: Series, day: date) -> tuple[Floats, Ints]:
    """A row of 96 quarter-hours on the clock for each day that has no gap, and each row's age."""
    span_s = AUCTION.day_start_s(day - timedelta(PRICE_HISTORY_DAYS)), AUCTION.day_start_s(day)
    slots = AUCTION.slots(*span_s)
    place = (slots.local_s - slots.local_s[0]) // AUCTION.slot_s
    sums = np.bincount(place, prices.between(*span_s).mean_over(slots.edges_s))
    counts = np.bincount(place)
    # The hour that autumn repeats is its mean, and the one that spring skips is the hour before.
    days = sums / np.maximum(counts, 1)
    skipped = np.flatnonzero(counts == 0)
    days[skipped] = days[skipped - _HOUR]
    rows = days.reshape(PRICE_HISTORY_DAYS, _QUARTERS)
    whole = np.flatnonzero(~np.isnan(rows).any(axis=1))
    return rows[whole], PRICE_HISTORY_DAYS - whole


def _shapes_before(shapes: Floats, is_weekend: np.ndarray) -> list[Floats]:
    """Each has a row for every past day and for the day to come, made from earlier rows alone."""
    yesterday = np.vstack([np.zeros(_QUARTERS), shapes])
    alike = (is_weekend[:, None] == is_weekend[:-1]) + 1e-6
    return [
        yesterday,
        _fading_means(shapes, 3),
        _fading_means(shapes, 14),
        _fading_means(shapes, 7, alike),
        _hours_beside(yesterday),
        _hours_beside(_fading_means(shapes, 7)),
    ]


def _carry_over(past: Floats, usual: float) -> list[Floats]:
    """A day that ends unusually dear is followed by a dear night, which fades over some hours."""
    last_hour = past[:, -_HOUR:].mean(axis=1, keepdims=True)
    surprise = np.vstack([[0.0], last_hour - _fading_means(last_hour, 7)[:-1]])
    fades = [np.exp(-np.arange(_QUARTERS) / _HOUR / hours) for hours in (3, 10)]
    return [surprise.clip(-_SPIKE * usual, _SPIKE * usual) * (fade - fade.mean()) for fade in fades]


def _fading_means(rows: Floats, half_life_days: float, alike: Floats | float = 1.0) -> Floats:
    """Row n is a mean of the rows before n. There is one more than was given."""
    age = np.arange(len(rows) + 1)[:, None] - np.arange(len(rows))
    weights = (age > 0) * alike * np.exp2(-np.abs(age) / half_life_days)
    return np.asarray(weights @ rows / np.maximum(weights.sum(axis=1, keepdims=True), 1e-12))


def _hours_beside(rows: Floats) -> Floats:
    first, last = rows[:, :_HOUR], rows[:, -_HOUR:]
    return (np.hstack([first, rows[:, :-_HOUR]]) + np.hstack([rows[:, _HOUR:], last])) / 2


def _ridge(features: Floats, targets: Floats) -> Floats:
    table = features.reshape(-1, features.shape[-1])
    gram = table.T @ table
    penalty = _RIDGE * np.trace(gram) / len(gram) + 1e-9
    weights = np.linalg.solve(gram + penalty * np.eye(len(gram)), table.T @ targets.ravel())
    return np.asarray(weights, dtype=np.float64)
