"""Judging what a trader says was really traded."""

from dataclasses import astuple, dataclass, replace

import numpy as np

from service.domain.auction import AUCTION, QUARTER_H, by_quarter, income_eur
from service.domain.grid_charges import QUARTER_S
from service.domain.series import Series, iso
from service.domain.site import Site
from service.domain.strategy_names import POSITION_STRATEGIES
from service.operation.events import PRICES_BACK_DAYS, PositionCommand
from service.operation.saved import SavedAnswer

_AHEAD_DAYS = 2


@dataclass(frozen=True)
class Worth:
    """A day's trades. The money is None while its prices are not known."""

    bought_kwh: float
    sold_kwh: float
    bought_eur: float | None = None
    sold_eur: float | None = None

    @classmethod
    def of(cls, start_s: int, power_kw: tuple[float, ...], prices: Series) -> "Worth":
        buys_kw, sells_kw = np.maximum(power_kw, 0), np.minimum(power_kw, 0)
        worth = cls(float(buys_kw.sum()) * QUARTER_H, 0.0 - float(sells_kw.sum()) * QUARTER_H)
        price = by_quarter(prices, start_s, start_s + QUARTER_S * len(power_kw))
        if np.isnan(price).any():
            return worth
        return replace(
            worth, bought_eur=0.0 - income_eur(buys_kw, price), sold_eur=income_eur(sells_kw, price)
        )

    @property
    def income_eur(self) -> float | None:
        return None if self.bought_eur is None else (self.sold_eur or 0.0) - self.bought_eur

    @property
    def warning(self) -> str | None:
        """The usual cause is a sign that is the wrong way round."""
        if not (self.bought_kwh and self.sold_kwh) or self.bought_eur is None:
            return None
        buys = round(1000 * self.bought_eur / self.bought_kwh, 2)
        sells = round(1000 * (self.sold_eur or 0.0) / self.sold_kwh, 2)
        if buys <= sells:
            return None
        return (
            f"it buys dear, at {buys:,.2f} EUR/MWh, and sells cheap, at {sells:,.2f}: check the "
            "sign (positive buys) and the time zone"
        )

    def in_words(self) -> str:
        if self.bought_eur is None or self.sold_eur is None:
            return f"buys {self.bought_kwh:,.0f} kWh and sells {self.sold_kwh:,.0f} kWh"
        return (
            f"buys {self.bought_kwh:,.0f} kWh for {self.bought_eur:,.2f} EUR and sells "
            f"{self.sold_kwh:,.0f} kWh for {self.sold_eur:,.2f} EUR"
        )


@dataclass(frozen=True)
class PositionAnswer:
    received_s: float
    id: str | None
    accepted: bool
    reason: str
    start_s: int | None = None
    """Of its delivery day. None if it could not be read."""
    steers_from_s: int | None = None
    """None if it was refused, or is only settled because its day is over."""
    worth: Worth | None = None

    @classmethod
    def restored(cls, saved: SavedAnswer) -> "PositionAnswer":
        head = saved.received_s, saved.id, saved.accepted, saved.reason
        worth = Worth(*saved.worth) if saved.worth else None
        return cls(*head, saved.start_s, saved.steers_from_s, worth)

    def saved(self) -> SavedAnswer:
        return SavedAnswer(
            received_s=self.received_s,
            id=self.id,
            accepted=self.accepted,
            reason=self.reason,
            start_s=self.start_s,
            steers_from_s=self.steers_from_s,
            worth=astuple(self.worth) if self.worth else None,
        )


def objection(command: PositionCommand, site: Site, now_s: float) -> str | None:
    """Why this site cannot hold this position. What it cannot deliver is still traded."""
    if (strategy := site.market.strategy) not in POSITION_STRATEGIES:
        return f"the market strategy is {strategy}, which holds no position: it must be bid or lp"
    day = AUCTION.date_at(command.start_s)
    ahead_days = (day - AUCTION.date_at(now_s)).days
    if ahead_days > _AHEAD_DAYS:
        return f"{day} is more than {_AHEAD_DAYS} days ahead"
    if ahead_days < -PRICES_BACK_DAYS:
        return f"{day} is more than {PRICES_BACK_DAYS} days ago"
    worst = int(np.argmax(np.abs(command.power_kw)))
    if abs(kw := command.power_kw[worst]) > site.battery.power_kw:
        return (
            f"{kw:+,.10g} kW at {iso(command.start_s + worst * QUARTER_S)} is above the battery's "
            f"rating of {site.battery.power_kw:,.10g} kW"
        )
    return None
