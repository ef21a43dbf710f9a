"""One day planned as the daemon would plan it at midnight, and what it should earn."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np

from service.domain.errors import InputError, StackwattError
from service.domain.history import MeterHistory
from service.domain.plant import Weather
from service.domain.series import DAY_S, HOUR_S, Series, iso
from service.domain.site import OWNER, Community, Site
from service.domain.slots import published_until_s
from service.domain.strategy_names import BID
from service.operation.ledger.balances import Balances
from service.operation.plans.planner import Planner, PlanRequest, ShareRequest
from service.operation.plans.schedule import Schedule, combine
from service.operation.sensing.feeds import priced_until_s
from service.ports import Forecaster


@dataclass(frozen=True, kw_only=True, eq=False)
class Day:
    site: Site
    date: date
    prices: Series
    forecasters: Mapping[str, Forecaster] = field(default_factory=dict)
    histories: Mapping[str, MeterHistory] = field(default_factory=dict)
    weathers: Mapping[str, Weather] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class DayPlan:
    schedule: Schedule
    start_soc_percent: float
    expected_eur: Mapping[str, float]
    """The market's profit and each community's savings, if the forecast comes true.

    A charge on the peak is left out, as one day does not settle it.
    """
    target_missed_kwh: Mapping[str, float]


def plan_day(day: Day, soc_percent: float | None) -> DayPlan:
    """Every share starts as full as the battery is. With the prices known, `bid` plans as `lp`."""
    site, battery = day.site, day.site.battery
    if site.market.strategy == BID:
        site = replace(site, market=replace(site.market, strategy="lp"))
    slots = site.calendar.slots_of(day.date)
    start_s, end_s = int(slots.edges_s[0]), int(slots.edges_s[-1])
    # West of Central Europe, the last hour of a day is traded with the next day's.
    priced_s = priced_until_s(site.calendar, day.prices, start_s) or start_s
    if priced_s < min(end_s, published_until_s(end_s - DAY_S + 6 * HOUR_S)):
        raise InputError(f"there is no price for {iso(priced_s)}, so {day.date} cannot be planned")
    end_s = min(end_s, priced_s)
    slots = site.calendar.slots(start_s, end_s)
    price = day.prices.mean_over(slots.edges_s)
    soc_percent = battery.min_soc_percent if soc_percent is None else soc_percent
    battery_kwh, partition = battery.stored_kwh(soc_percent), site.on(day.date).partition()
    tomorrow = site.on(day.date + timedelta(days=1)).partition()
    storages, whole = partition.storages, partition.whole
    fill = min(max(battery_kwh / battery.usable_kwh(), 0.0), 1.0)
    stored_kwh = {name: fill * storage.capacity_kwh for name, storage in storages.items()}
    stored_kwh[OWNER] = battery_kwh - sum(stored_kwh.values())
    balances = Balances(partition=partition, stored_kwh=stored_kwh)
    shares = {
        name: ShareRequest(
            storage=storage,
            stored_kwh=held_kwh,
            later=((site.calendar.day_end_s(start_s), tomorrow.storages[name]),),
            history=day.histories.get(name, MeterHistory()),
            weather=day.weathers.get(name),
        )
        for name in storages
        for storage, held_kwh in [balances.share(name, battery)]
    }
    prices = day.prices.between(-np.inf, end_s)
    request = PlanRequest(start_s=start_s, prices=prices, whole=whole, shares=shares)
    made = Planner(site, day.forecasters).plan(request)
    if made.failures:
        raise StackwattError(" ".join(f"{name}: {why}" for name, why in made.failures.items()))
    plans = {name: plan for name, plan in made.plans.items() if plan}
    schedule = combine(site, plans, day.prices, balances, start_s, whole=whole, health=1.0)
    expected_eur = {}
    for share in site.shares:
        parts = [slot.shares[share.name] for slot in schedule.slots]
        own_kwh = -np.array([part.forecast_surplus_kw for part in parts]) * slots.hours
        share_kwh = np.array([part.power_kw for part in parts]) * slots.hours
        rates = share.tariff.rates(slots, price)
        if isinstance(share, Community):
            rates = rates.with_export_limit(share.export_limit_kw, slots)
        saved_eur = rates.bill_eur(own_kwh) - rates.bill_eur(own_kwh + share_kwh)
        expected_eur[share.name] = float((saved_eur - rates.share_fee_eur(share_kwh)).sum())
    return DayPlan(
        schedule=schedule,
        start_soc_percent=soc_percent,
        expected_eur=expected_eur,
        target_missed_kwh={
            n: each.plan.target_missed_kwh
            for n, each in plans.items()
            if each.plan.target_missed_kwh
        },
    )
