"""A delivery day's bid: the market's plan for each way that its prices might go."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from service.domain.auction import QUARTER_H, Bid, BidPlan
from service.domain.grid_charges import QUARTER_S
from service.domain.plan import Outlook, Plan
from service.domain.series import Floats, Series
from service.domain.site import Market
from service.domain.slots import Calendar, Slots
from service.domain.storage import Storage
from service.planning.market import Rented, plan_market
from service.planning.resizing import Later, plan_across, storage_at
from service.planning.strategies import Strategy

_NOT_HELD = Series.empty()
_SEED_WEIGHT = 0.7
"""A plan for a whole past error would suit that one day and no other."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Bidder:
    """The market share, at the moment that it bids."""

    own: Storage
    whole: Storage
    stored_kwh: float
    throughput_today_kwh: float
    held_kw: Series
    """Its position until the delivery day. It idles where that is not known."""
    later: Later = ()


def make_bid(
    market: Market,
    strategy: Strategy,
    bidder: Bidder,
    rented: Rented,
    *,
    calendar: Calendar,
    slots: Slots,
    start_s: int,
    forecast_eur_per_mwh: Floats,
    errors_eur_per_mwh: Floats,
) -> Bid:
    """`slots` and `rented` run from now to the day's end, and the prices from `start_s`.

    The forecast has a price for each quarter-hour. Its errors have a row a day, newest first.
    """
    first = int(slots.starts_s.searchsorted(start_s))
    day, rented_kw = slots[first:], rented.power_kw[first:]
    stored_kwh, used_kwh = _left_at(
        bidder,
        replace(calendar, slot_minutes=15).slots(int(slots.edges_s[0]), start_s + QUARTER_S),
        slots.series(rented.power_kw),
    )
    quarters = calendar.slot_s // QUARTER_S
    fees = market.tariff.rates(day, np.zeros(len(day)))

    def plan_part(own: Storage, part: Outlook) -> Plan:
        own_slots = slice(*slots.edges_s.searchsorted(part.slots.edges_s[[0, -1]]))
        around = replace(
            rented, power_kw=rented.power_kw[own_slots], stored_kwh=rented.stored_kwh[own_slots]
        )
        return plan_market(market, strategy, own, bidder.whole, part, around, _NOT_HELD)

    def solved(price_eur_per_mwh: Floats) -> BidPlan:
        outlook = Outlook(
            slots=day,
            rates=market.tariff.rates(day, price_eur_per_mwh.reshape(-1, quarters).mean(axis=1)),
            surplus_kw=np.zeros(len(day)),
            stored_kwh=stored_kwh,
            throughput_today_kwh=used_kwh,
        )
        plan = plan_across(plan_part, bidder.own, bidder.later, outlook, forfeits=False)
        own_kwh, others_kwh = plan.power_kw * day.hours, rented_kw * day.hours
        fees_eur = (fees.bill_eur(own_kwh + others_kwh) - fees.bill_eur(others_kwh)).sum()
        wear_eur = bidder.own.wear_cost_eur_per_kwh * np.maximum(-own_kwh, 0).sum()
        power_kw = tuple((plan.power_kw.round(6) + 0.0).repeat(quarters).tolist())
        return BidPlan(power_kw=power_kw, min_income_eur=float(fees_eur + wear_eur))

    forecast = forecast_eur_per_mwh[: len(day) * quarters]
    plans = _group(solved, forecast, errors_eur_per_mwh[:, : len(forecast)], market.bidding.plans)
    return Bid(
        start_s=start_s,
        made_s=float(slots.edges_s[0]),
        plans=plans,
        exclusive=market.bidding.plans > 1,
        lot_kw=market.bidding.lot_kw,
        start_kwh=stored_kwh,
        forecast_eur_per_mwh=tuple(forecast.round(2).tolist()),
    )


def _group(
    solved: Callable[[Floats], BidPlan], forecast: Floats, errors: Floats, count: int
) -> tuple[BidPlan, ...]:
    """Plans that suit different days. Those that come out the same count once.

    Each starts as the best for one recent error. Every past error is then tried both ways, and
    each plan is solved again for the mean of those in which it would have been taken.
    """
    seeds = forecast + _SEED_WEIGHT * errors
    plans = [solved(forecast), *map(solved, seeds[: count - 1])]
    scenarios = forecast + np.vstack([errors, -errors])
    incomes_eur = np.array([plan.power_kw for plan in plans]) @ scenarios.T * -QUARTER_H / 1000
    taken = (incomes_eur - [[plan.min_income_eur] for plan in plans]).argmax(axis=0)
    for index in range(1, len(plans)):
        won = scenarios[taken == index]
        plans[index] = solved(won.mean(axis=0) if len(won) else seeds[(index + count) % len(seeds)])
    return tuple(dict.fromkeys(plans))


def _left_at(bidder: Bidder, quarters: Slots, rented_kw: Series) -> tuple[float, float]:
    """The stored energy, and its day's throughput, as the last of these quarter-hours begins.

    The position is followed only as far as the share and the connection allow.
    """
    whole = bidder.whole
    others_kw = np.nan_to_num(rented_kw.mean_over(quarters.edges_s))
    wanted_kw = np.clip(
        np.nan_to_num(bidder.held_kw.mean_over(quarters.edges_s)),
        np.minimum(-whole.max_discharge_kw - others_kw, 0),
        np.maximum(whole.max_charge_kw - others_kw, 0),
    ).tolist()
    stored_kwh, used_kwh = bidder.stored_kwh, bidder.throughput_today_kwh
    days = quarters.day.tolist()
    for index, hours in enumerate(quarters.hours[:-1].tolist()):
        own = storage_at(bidder.own, bidder.later, int(quarters.edges_s[index]))
        least_kw, most_kw = own.power_range_kw(
            stored_kwh=stored_kwh,
            throughput_left_kwh=own.daily_throughput_kwh - used_kwh,
            hours=hours,
        )
        moved_kwh = own.stored_change_kwh(min(max(wanted_kw[index], least_kw), most_kw), hours)
        stored_kwh += moved_kwh
        used_kwh = used_kwh + abs(moved_kwh) if days[index + 1] == days[index] else 0.0
    return stored_kwh, used_kwh
