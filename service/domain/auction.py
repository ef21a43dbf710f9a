"""The day-ahead auction: its days, an owner's bid, and the plan that it takes.

A delivery day runs from midnight to midnight Central European time, wherever the site is.
"""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

import numpy as np

from service.domain.grid_charges import QUARTER_S
from service.domain.series import HOUR_S, Floats, Series
from service.domain.slots import MARKET_ZONE, Calendar

AUCTION = Calendar(zone=MARKET_ZONE, slot_minutes=15)
QUARTER_H = QUARTER_S / HOUR_S
MOST_PLANS = 24
_CLOSES = time(12)


@dataclass(frozen=True, kw_only=True)
class Bidding:
    """How an owner bids."""

    plans: int = 1
    lot_kw: float = 100.0
    """0 for no lots."""
    at: time = time(9)
    """When the bid is made, in Central European time."""

    def due_s(self, day: date) -> int:
        return _on_the_eve_s(day, self.at)


@dataclass(frozen=True, kw_only=True)
class BidPlan:
    power_kw: tuple[float, ...]
    """For each quarter-hour. Positive buys."""
    min_income_eur: float
    """Its fees and wear. As one of several, it is not worth taking for less."""


@dataclass(frozen=True, kw_only=True)
class Bid:
    start_s: int
    made_s: float
    plans: tuple[BidPlan, ...]
    """The first is the best at the forecast prices."""
    exclusive: bool
    """Whether the auction takes at most one plan. Otherwise the only plan trades at any price."""
    lot_kw: float
    start_kwh: float
    """What the market share is expected to hold as the day begins."""
    forecast_eur_per_mwh: tuple[float, ...]

    @property
    def day(self) -> date:
        return AUCTION.date_at(self.start_s)

    @property
    def end_s(self) -> int:
        return self.start_s + QUARTER_S * len(self.forecast_eur_per_mwh)

    @property
    def forecast_income_eur(self) -> float:
        """Of the first plan."""
        return income_eur(np.array(self.plans[0].power_kw), np.array(self.forecast_eur_per_mwh))

    def taken_at(self, price_eur_per_mwh: Floats) -> int | None:
        """The index of the plan that earns most at these prices, or None if none earns."""
        if not self.exclusive:
            return 0
        gains_eur = [
            income_eur(np.array(plan.power_kw), price_eur_per_mwh) - plan.min_income_eur
            for plan in self.plans
        ]
        return int(np.argmax(gains_eur)) if max(gains_eur) > 0 else None


def closes_s(day: date) -> int:
    """When the auction for this delivery day closes."""
    return _on_the_eve_s(day, _CLOSES)


def income_eur(power_kw: Floats, price_eur_per_mwh: Floats) -> float:
    """What quarter-hours of these powers sell for, less what they buy for."""
    return 0.0 - float(power_kw @ price_eur_per_mwh) * QUARTER_H / 1000


def by_quarter(series: Series, start_s: int, end_s: int) -> Floats:
    """NaN where it is not known."""
    return series.between(start_s, end_s).mean_over(np.arange(start_s, end_s + 1, QUARTER_S))


def _on_the_eve_s(day: date, at: time) -> int:
    return int(datetime.combine(day - timedelta(days=1), at, MARKET_ZONE).timestamp())
