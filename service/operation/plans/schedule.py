"""The shares' plans combined into one for the whole battery."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from service.domain.series import HOUR_S, Series
from service.domain.site import MARKET, Site
from service.domain.storage import Storage
from service.operation.ledger.balances import Balances
from service.operation.plans.course import Course, course_of_slot
from service.operation.plans.planner import SharePlan


@dataclass(frozen=True, kw_only=True)
class SharePart:
    power_kw: float
    low_kw: float
    high_kw: float
    stored_kwh: float
    """At the slot's end."""
    forecast_surplus_kw: float = 0.0


@dataclass(frozen=True, kw_only=True)
class ScheduleSlot:
    start_s: int
    end_s: int
    price_eur_per_mwh: float | None
    power_kw: float
    soc_percent: float
    """At the slot's end."""
    shares: Mapping[str, SharePart]
    borrowed_kwh: float = 0.0
    """What the market holds in the communities' idle room at the slot's end."""
    undelivered_kwh: float = 0.0
    """How far the market's part falls short of its plan, whichever way."""


@dataclass(frozen=True, kw_only=True)
class Schedule:
    made_s: float
    slots: tuple[ScheduleSlot, ...]


def combine(
    site: Site,
    plans: Mapping[str, SharePlan],
    prices: Series,
    balances: Balances,
    now_s: float,
    *,
    whole: Storage,
    health: float,
) -> Schedule:
    """Sum the shares slot by slot. Where the sum passes a limit, they give way as they do live."""
    start_s = int(now_s)
    end_s = max((int(made.plan.slots.edges_s[-1]) for made in plans.values()), default=start_s)
    slots = site.calendar.slots(start_s, max(start_s, end_s))
    whole_edges_s = np.append(slots.starts_s // site.calendar.slot_s * site.calendar.slot_s, end_s)
    price = prices.mean_over(whole_edges_s).tolist()
    days, edges_s, rows = slots.day.tolist(), slots.edges_s.tolist(), []
    later = balances.later
    for index, (from_s, to_s) in enumerate(pairwise(edges_s)):
        if index and days[index] != days[index - 1]:
            balances = replace(balances, throughput_today_kwh={}, later=later).at(from_s)
            later = balances.later
        places = {n: made.index_at(from_s) for n, made in plans.items() if made.covers(from_s)}
        wanted_kw = {
            name: float(plans[name].plan.power_kw[places[name]]) if name in places else 0.0
            for name in balances.partition.rented
        }
        market = plans[MARKET] if MARKET in places else None
        span_s = max(from_s, now_s), to_s
        course, undelivered_kwh = _course(site, balances, wanted_kw, market, whole, span_s)
        balances, stored_kwh = course.after, course.after.stored_kwh
        shares = {
            name: _banded_part(kw, stored_kwh[name], plans[name], places[name])
            if name in places and name != MARKET
            else SharePart(power_kw=kw, low_kw=kw, high_kw=kw, stored_kwh=stored_kwh[name])
            for name, kw in course.shares_kw.items()
        }
        rows.append(
            ScheduleSlot(
                start_s=from_s,
                end_s=to_s,
                price_eur_per_mwh=None if math.isnan(price[index]) else price[index],
                power_kw=course.power_kw,
                soc_percent=site.battery.soc_percent(balances.battery_kwh, health),
                shares=shares,
                borrowed_kwh=balances.partition.borrowed_kwh(stored_kwh[MARKET]),
                undelivered_kwh=undelivered_kwh,
            )
        )
    return Schedule(made_s=start_s, slots=tuple(rows))


def _banded_part(power_kw: float, stored_kwh: float, made: SharePlan, index: int) -> SharePart:
    return SharePart(
        power_kw=power_kw,
        low_kw=float(made.plan.low_kw[index]),
        high_kw=float(made.plan.high_kw[index]),
        stored_kwh=stored_kwh,
        forecast_surplus_kw=float(made.surplus_kw[index]),
    )


def _course(
    site: Site,
    balances: Balances,
    wanted_kw: Mapping[str, float],
    market: SharePlan | None,
    whole: Storage,
    span_s: tuple[float, float],
) -> tuple[Course, float]:
    """A slot's mean powers, and the kWh undelivered. A position can change within the slot."""
    from_s, to_s = span_s
    cuts_s = [from_s, to_s]
    if market:
        first, last, plan = market.index_at(from_s), market.index_at(to_s - 1), market.plan
        if last > first and np.ptp(plan.power_kw[first : last + 1]):
            cuts_s[1:1] = plan.slots.edges_s[first + 1 : last + 1].tolist()
    power_kw, shares_kw, undelivered_kwh = 0.0, dict.fromkeys(balances.storages, 0.0), 0.0
    for start_s, end_s in pairwise(cuts_s):
        place = (market.plan, market.index_at(start_s)) if market else None
        part = course_of_slot(
            balances, wanted_kw, place, battery=site.battery, whole=whole, seconds=end_s - start_s
        )
        balances, weight = part.after, (end_s - start_s) / (to_s - from_s)
        power_kw += weight * part.power_kw
        shares_kw = {name: kw + weight * part.shares_kw[name] for name, kw in shares_kw.items()}
        planned_kw = float(place[0].power_kw[place[1]]) if place else 0.0
        undelivered_kwh += abs(planned_kw - part.shares_kw[MARKET]) * (end_s - start_s) / HOUR_S
    return Course(power_kw=power_kw, shares_kw=shares_kw, after=balances), undelivered_kwh
