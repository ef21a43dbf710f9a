"""Run the market and every community together over a history, as the daemon would have."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from service.domain.history import History
from service.domain.plan import Outlook, Plan
from service.domain.series import HOUR_S, Floats, Series
from service.domain.site import MARKET, OWNER, Community, Site
from service.domain.slots import published_until_s
from service.domain.storage import Storage
from service.domain.strategy_names import BID, POSITION_STRATEGIES
from service.operation.ledger.balances import Balances
from service.operation.plans.course import course_of_slot
from service.planning.market import Rented, Renter, plan_market
from service.planning.promised import plan_after_held
from service.planning.strategies import make_strategy
from service.study.bid_replay import BiddingMarket
from service.study.case import Case
from service.study.forecasts import forecasts_of
from service.study.foresight import Foresight, rates_of
from service.study.jobs import OnDay
from service.study.replay import Replay, replans

_DRIFT_TO_REPLAN = 0.005
"""Of the battery. The daemon plans the market anew in every slot, but while the charges keep to a
plan, the rest of that plan is still the best."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SiteReplay:
    power_kw: Floats
    stored_kwh: Floats
    """The whole battery's, at each slot's end."""
    shares: Mapping[str, Replay]
    """The market first. Their powers add up to the battery's."""
    borrowed_kwh: Floats
    position_kw: Floats | None
    """What a market share that holds a position had promised."""


def replay_site(
    site: Site,
    history: History,
    cases: Mapping[str, Case],
    on_day: OnDay | None = None,
) -> SiteReplay:
    """From an empty battery. `history` has the prices, and `cases` each community's meter."""
    partition, slots = site.partition(), history.slots
    balances = Balances(
        partition=partition, stored_kwh=dict.fromkeys([*partition.storages, OWNER], 0.0)
    )
    communities = {
        c.name: _Community(c, partition.storages[c.name], cases[c.name]) for c in site.communities
    }

    def renters(index: int, horizon_s: int, now: Balances, prices: Series) -> list[Renter]:
        return [each.expected(index, horizon_s, now, prices) for each in communities.values()]

    bids = site.market.strategy == BID
    market = BiddingMarket(site, history, renters) if bids else _Market(site, history, communities)
    powers_kw, stores_kwh, position_kw = [], [], []
    seconds = (slots.hours * HOUR_S).tolist()
    for day in slots.days():
        balances = replace(balances, throughput_today_kwh={})
        for community in communities.values():
            community.begin_day(day)
        for index in range(day.start, day.stop):
            wanted_kw = {name: each.wish_kw(index, balances) for name, each in communities.items()}
            plan, place = market.plan_at(index, balances)
            course = course_of_slot(
                balances,
                wanted_kw,
                (plan, place),
                battery=site.battery,
                whole=partition.whole,
                seconds=seconds[index],
            )
            balances = course.after
            for name, each in communities.items():
                each.known.note_power(index, course.shares_kw[name])
            powers_kw.append([course.power_kw, *(course.shares_kw[n] for n in partition.storages)])
            stores_kwh.append(
                [balances.battery_kwh, *(balances.stored_kwh[n] for n in partition.storages)]
            )
            position_kw.append(plan.power_kw[place])
        if on_day:
            on_day()
    (power_kw, *shares_kw), (stored_kwh, *shares_kwh) = (
        np.array(powers_kw).T,
        np.array(stores_kwh).T,
    )
    forecasts_kw = [
        np.zeros(len(slots)),
        *(each.known.forecast_kw for each in communities.values()),
    ]
    shares = {
        name: Replay(power_kw=kw, stored_kwh=kwh, forecast_kw=forecast_kw)
        for name, kw, kwh, forecast_kw in zip(
            partition.storages, shares_kw, shares_kwh, forecasts_kw, strict=True
        )
    }
    return SiteReplay(
        power_kw=power_kw,
        stored_kwh=stored_kwh,
        shares=shares,
        borrowed_kwh=np.array(
            [partition.borrowed_kwh(x) for x in shares[MARKET].stored_kwh.tolist()]
        ),
        position_kw=np.array(position_kw) if site.market.strategy in POSITION_STRATEGIES else None,
    )


class _Community:
    def __init__(self, community: Community, storage: Storage, case: Case) -> None:
        rates = rates_of(case.history, community.tariff, community.export_limit_kw)
        forecast_kw, forecaster = forecasts_of(case.history, on_forecasts=case.on_forecasts)
        self.known = Foresight(
            case.history, rates, market=False, forecast_kw=forecast_kw, forecaster=forecaster
        )
        self._name, self._storage, self._case = community.name, storage, case
        self._community, self._strategy = community, make_strategy(community.strategy)
        self._due: dict[int, tuple[int, int]] = {}
        self._planned: tuple[Plan, int] | None = None

    def begin_day(self, day: slice) -> None:
        self.known.begin_day(day.start)
        if self._strategy.name != "greedy":
            slots, hindsight = self._case.history.slots, not self._case.on_forecasts
            due = replans(self._strategy, slots, day, market=False, hindsight=hindsight)
            self._due = {first: (stop, horizon_s) for first, stop, horizon_s in due}

    def wish_kw(self, index: int, balances: Balances) -> float:
        if index in self._due:
            stop, horizon_s = self._due[index]
            outlook = self._outlook(index, horizon_s, balances)
            self._planned = (
                self._strategy.plan(self._storage, outlook, only_first=stop - index),
                index,
            )
        surplus_kw = float(self.known.surplus_kw[index])
        if self._planned is None:
            return surplus_kw
        return self._planned[0].band(index - self._planned[1]).power_for(surplus_kw)

    def expected(
        self, index: int, horizon_s: int, balances: Balances, prices: Series | None = None
    ) -> Renter:
        """From its forecast alone: the market sees no reading before its time.

        A bid gives the `prices` that it expects, in place of those that are not published yet.
        """
        outlook, held_kw = self._outlook(index, horizon_s, balances), Series.empty()
        if prices is not None:
            community, slots = self._community, outlook.slots
            rates = community.tariff.rates(slots, prices.mean_over(slots.edges_s))
            outlook = replace(
                outlook, rates=rates.with_export_limit(community.export_limit_kw, slots)
            )
        if self._planned and self._strategy.replan == "day":
            held_kw = self._planned[0].slots.series(self._planned[0].power_kw)
        plan = plan_after_held(self._strategy, self._storage, outlook, held_kw)
        return Renter(
            self._storage, outlook.stored_kwh, plan.power_kw, outlook.throughput_today_kwh
        )

    def _outlook(self, index: int, horizon_s: int, balances: Balances) -> Outlook:
        return self.known.outlook(
            index,
            self.known.index_at(horizon_s),
            stored_kwh=balances.stored_kwh[self._name],
            throughput_today_kwh=balances.used_kwh(self._name),
            end_target_kwh=0.0,
        )


class _Market:
    def __init__(self, site: Site, history: History, communities: Mapping[str, _Community]) -> None:
        self._site, self._communities = site, communities
        self._strategy = make_strategy(site.market.strategy, market=True)
        self._holds_position = self._strategy.replan == "day"
        rates = rates_of(history, site.market.tariff)
        self._known = Foresight(history, rates, market=True, forecast_kw=None, forecaster=None)
        self._horizons_s = [
            published_until_s(start_s) for start_s in history.slots.starts_s.tolist()
        ]
        self._planned: tuple[Plan, Rented, int] | None = None

    def plan_at(self, index: int, balances: Balances) -> tuple[Plan, int]:
        """The plan in force, and this slot's place in it."""
        if self._planned is None or self._is_due(*self._planned, index, balances):
            self._planned = self._plan(index, balances)
        return self._planned[0], index - self._planned[2]

    def _is_due(
        self, plan: Plan, rented: Rented, first: int, index: int, balances: Balances
    ) -> bool:
        place = index - first
        if place == len(plan.slots) or self._horizons_s[index] != self._horizons_s[first]:
            return True
        if self._holds_position:
            return False
        market_kwh = balances.stored_kwh[MARKET] + balances.stored_kwh[OWNER]
        drift_kwh = abs(balances.battery_kwh - market_kwh - rented.stored_kwh[place - 1])
        drift_kwh = max(drift_kwh, abs(market_kwh - plan.stored_kwh[place - 1]))
        return bool(drift_kwh > _DRIFT_TO_REPLAN * balances.partition.whole.capacity_kwh)

    def _plan(self, index: int, balances: Balances) -> tuple[Plan, Rented, int]:
        site, horizon_s, held_kw = self._site, self._horizons_s[index], Series.empty()
        own, stored_kwh = balances.share(MARKET, site.battery)
        outlook = self._known.outlook(
            index,
            self._known.index_at(horizon_s),
            stored_kwh=stored_kwh,
            throughput_today_kwh=balances.used_kwh(MARKET),
            end_target_kwh=0.0,
        )
        renters = (each.expected(index, horizon_s, balances) for each in self._communities.values())
        rented = Rented.of(renters, outlook.slots)
        if self._holds_position and self._planned:
            held_kw = self._planned[0].slots.series(self._planned[0].power_kw)
        whole = balances.partition.whole
        return (
            plan_market(site.market, self._strategy, own, whole, outlook, rented, held_kw),
            rented,
            index,
        )
