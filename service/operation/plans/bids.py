"""The bids that the daemon has made: when the next is due, and what the auction did with each."""

from datetime import date, timedelta

import numpy as np

from service.domain.auction import AUCTION, Bid, Bidding, BidPlan, by_quarter, closes_s
from service.domain.series import Series
from service.operation.plans.position import HeldDay
from service.operation.saved import SavedBid

NO_BID_OUT = "no bid was out before the auction closed"
NO_PRICES = "there are no prices yet to choose among the bid's plans"


class Bids:
    def __init__(self, bidding: Bidding, saved: list[SavedBid]) -> None:
        self._bidding = bidding
        self.made = {bid.day: bid for bid in map(restored_bid, saved)}
        self.out_s = {AUCTION.date_at(each.start_s): each.out_s for each in saved if each.out_s}
        """When the broker was first seen to hold each."""

    def saved(self) -> list[SavedBid]:
        return [
            SavedBid(
                start_s=bid.start_s,
                made_s=bid.made_s,
                out_s=self.out_s.get(day),
                plans=[(plan.power_kw, plan.min_income_eur) for plan in bid.plans],
                exclusive=bid.exclusive,
                lot_kw=bid.lot_kw,
                start_kwh=bid.start_kwh,
                forecast_eur_per_mwh=bid.forecast_eur_per_mwh,
            )
            for day, bid in self.made.items()
        ]

    def open_day(self, now_s: float) -> date | None:
        """Tomorrow, from the time for its bid until its auction closes."""
        day = AUCTION.date_at(now_s) + timedelta(days=1)
        return day if self._bidding.due_s(day) <= now_s < closes_s(day) else None

    def shown(self, now_s: float) -> Bid | None:
        """The newest. One that missed its auction must not reach a trader after all."""
        days = [day for day in self.made if day in self.out_s or now_s < closes_s(day)]
        return self.made[max(days)] if days else None

    def note_out(self, day: date, now_s: float) -> bool:
        """Whether that is news."""
        if day not in self.made or day in self.out_s or now_s >= closes_s(day):
            return False
        self.out_s[day] = now_s
        return True

    def forget(self, day: date) -> None:
        self.made.pop(day, None)
        self.out_s.pop(day, None)

    def outcome(self, day: date, prices: Series) -> HeldDay:
        """The position that this day's auction, which has closed, is taken to have left."""
        slots = AUCTION.slots_of(day)
        start_s, nothing_kw = int(slots.edges_s[0]), (0.0,) * len(slots)
        if day not in self.out_s:
            return HeldDay(start_s, nothing_kw, "none", NO_BID_OUT)
        bid = self.made[day]
        price = by_quarter(prices, bid.start_s, bid.end_s)
        if bid.exclusive and np.isnan(price).any():
            return HeldDay(start_s, nothing_kw, "none", NO_PRICES)
        taken = bid.taken_at(price)
        if taken is None:
            return HeldDay(start_s, nothing_kw, "assumed", "no plan earns at the published prices")
        reason = "the bid's one plan trades at any price"
        if bid.exclusive:
            reason = f"plan {taken + 1} of {len(bid.plans)} earns most at the published prices"
        return HeldDay(start_s, bid.plans[taken].power_kw, "assumed", reason, taken + 1)


def restored_bid(saved: SavedBid) -> Bid:
    return Bid(
        start_s=saved.start_s,
        made_s=saved.made_s,
        plans=tuple(BidPlan(power_kw=kw, min_income_eur=eur) for kw, eur in saved.plans),
        exclusive=saved.exclusive,
        lot_kw=saved.lot_kw,
        start_kwh=saved.start_kwh,
        forecast_eur_per_mwh=saved.forecast_eur_per_mwh,
    )
