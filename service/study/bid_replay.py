"""A market share that bids, over a history: each bid sees only what was published by its time."""

from collections.abc import Callable
from datetime import date, timedelta

import numpy as np

from service.domain.auction import AUCTION, by_quarter
from service.domain.history import History
from service.domain.plan import Plan
from service.domain.series import Series
from service.domain.site import MARKET, Site
from service.domain.slots import Slots
from service.forecast.prices import TooFewPricesError, forecast_prices
from service.operation.ledger.balances import Balances
from service.planning.bid import Bidder, make_bid
from service.planning.market import Rented, Renter
from service.planning.strategies import make_strategy

Renters = Callable[[int, int, Balances, Series], list[Renter]]
"""What the communities expect to do from a slot until an instant, at these prices."""


class BiddingMarket:
    def __init__(self, site: Site, history: History, renters: Renters) -> None:
        self._site, self._slots, self._renters = site, history.slots, renters
        self._prices = history.all_prices()
        self._strategy = make_strategy(
            site.market.strategy, market=True, lot_kw=site.market.bidding.lot_kw
        )
        idle_kw = np.zeros(len(self._slots))
        self._position = Plan(
            slots=self._slots, power_kw=idle_kw, stored_kwh=idle_kw, low_kw=idle_kw, high_kw=idle_kw
        )
        self._days_due: dict[int, list[date]] = {}
        for day in _delivery_days(self._slots):
            index = self._slots.index_at(site.market.bidding.due_s(day)) or 0
            self._days_due.setdefault(index, []).append(day)

    def plan_at(self, index: int, balances: Balances) -> tuple[Plan, int]:
        """The position, and this slot's place in it. The first day is bid as the history begins."""
        for day in self._days_due.get(index, ()):
            self._trade(day, index, balances)
        return self._position, index

    def _trade(self, day: date, index: int, balances: Balances) -> None:
        site, power_kw = self._site, self._position.power_kw
        try:
            forecast = forecast_prices(self._prices, day)
        except TooFewPricesError:
            return
        span_s = forecast.start_s, AUCTION.day_start_s(day + timedelta(days=1))
        first, stop = self._slots.starts_s.searchsorted(span_s).tolist()
        slots, start_s = self._slots[index:stop], int(self._slots.edges_s[first])
        own, stored_kwh = balances.share(MARKET, site.battery)
        bidder = Bidder(
            own=own,
            whole=balances.partition.whole,
            stored_kwh=stored_kwh,
            throughput_today_kwh=balances.used_kwh(MARKET),
            held_kw=slots.series(power_kw[index:stop]),
        )
        believed = forecast.after(self._prices.between(slots.edges_s[0], np.inf))
        skipped = (start_s - forecast.start_s) // AUCTION.slot_s
        bid = make_bid(
            site.market,
            self._strategy,
            bidder,
            Rented.of(self._renters(index, span_s[1], balances, believed), slots),
            calendar=site.calendar,
            slots=slots,
            start_s=start_s,
            forecast_eur_per_mwh=forecast.eur_per_mwh[skipped:],
            errors_eur_per_mwh=forecast.errors_eur_per_mwh[:, skipped:],
        )
        taken = bid.taken_at(by_quarter(self._prices, bid.start_s, bid.end_s))
        if taken is not None:
            quarters = site.calendar.slot_s // AUCTION.slot_s
            power_kw[first:stop] = bid.plans[taken].power_kw[::quarters]


def days_too_early(history: History) -> int:
    """On how many days, from the first, there are too few earlier prices to bid."""
    prices, days = history.all_prices(), _delivery_days(history.slots)
    for count, day in enumerate(days):
        try:
            forecast_prices(prices, day)
        except TooFewPricesError:
            continue
        return count
    return len(days)


def _delivery_days(slots: Slots) -> list[date]:
    first, last = (AUCTION.date_at(int(each)) for each in slots.starts_s[[0, -1]])
    return [first + timedelta(days) for days in range((last - first).days + 1)]
