"""Forecast and solve for each share. This is the slow part, so it runs apart from the operator."""

from bisect import bisect_right
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, partial

import numpy as np

from service.domain.auction import AUCTION, Bid
from service.domain.errors import StackwattError
from service.domain.history import MeterHistory
from service.domain.plan import PAST_DAYS, Outlook, Past, Plan
from service.domain.plant import Weather
from service.domain.series import DAY_S, Floats, Series
from service.domain.site import MARKET, Community, Market, Site
from service.domain.slots import Slots, published_until_s
from service.domain.storage import Storage
from service.forecast.community import LearningForecaster
from service.forecast.prices import forecast_prices
from service.forecast.weather import weather_covers
from service.operation.sensing.feeds import LONGEST_HORIZON_DAYS, priced_until_s
from service.planning.bid import Bidder, make_bid
from service.planning.market import Rented, Renter, plan_market
from service.planning.promised import plan_after_held
from service.planning.resizing import Later, plan_across
from service.planning.strategies import Strategy, make_strategy
from service.ports import Forecaster

FALLBACK_STRATEGY = "greedy"


@dataclass(frozen=True, kw_only=True, eq=False)
class ShareRequest:
    storage: Storage
    stored_kwh: float
    throughput_today_kwh: float = 0.0
    later: Later = ()
    held_kw: Series = field(default_factory=Series.empty)
    """Powers that are already promised. Only what follows them is solved."""
    history: MeterHistory = field(default_factory=MeterHistory)
    past_forecast_kw: Series = field(default_factory=Series.empty)
    weather: Weather | None = None
    history_version: int = 0
    peak_kw: float = 0.0
    """The community's highest import so far this month."""


@dataclass(frozen=True, kw_only=True, eq=False)
class PlanRequest:
    number: int = 0
    start_s: int
    prices: Series
    whole: Storage
    shares: Mapping[str, ShareRequest]
    """Those to be solved."""
    renters: Mapping[str, Renter] = field(default_factory=dict)
    """Every community with its plan in force, which stands unless a new one is made."""
    bid_for: date | None = None
    """With a delivery day, the shares are solved only to make its bid."""


@dataclass(frozen=True, kw_only=True, eq=False)
class SharePlan:
    plan: Plan
    strategy: Strategy
    surplus_kw: Floats
    """As the plan took it. For the market: what the communities' shares give out."""
    weather_missing: bool = False
    forecast_missing: bool = False

    @cached_property
    def _edges_s(self) -> list[int]:
        """As a list, which is far quicker to search on every turn than an array."""
        return list(self.plan.slots.edges_s.tolist())

    def covers(self, now_s: float) -> bool:
        return self._edges_s[0] <= now_s < self._edges_s[-1]

    def index_at(self, now_s: float) -> int:
        return bisect_right(self._edges_s, now_s) - 1


@dataclass(frozen=True, kw_only=True, eq=False)
class PlansMade:
    number: int
    plans: Mapping[str, SharePlan | None]
    """None for a market share that has no prices."""
    failures: Mapping[str, str]
    faults: Mapping[str, Exception] = field(default_factory=dict)
    """Behind the failures that no one foresaw, for the log."""
    solve_s: float = 0.0
    bid: Bid | None = None


class Planner:
    """Keeps each share's warm model and the day's forecast between requests."""

    def __init__(self, site: Site, forecasters: Mapping[str, Forecaster] | None = None) -> None:
        self._site = site
        self._forecasters = {
            each.name: LearningForecaster(each.profile, site.calendar) for each in site.communities
        } | dict(forecasters or {})
        self._forecasts: dict[str, tuple[object, Series]] = {}
        self._fallback = make_strategy(FALLBACK_STRATEGY)
        self._strategies = {share.name: self._new_strategy(share) for share in site.shares}

    def plan(self, request: PlanRequest) -> PlansMade:
        """The communities first. Whatever goes wrong for one share costs that share alone."""
        if request.bid_for:
            return self._bid(request, request.bid_for)
        plans: dict[str, SharePlan | None] = {}
        failures, faults, renters = {}, {}, dict(request.renters)
        market, *communities = self._site.shares
        for share in (each for each in (*communities, market) if each.name in request.shares):
            name, asked, forecast_kw = share.name, request.shares[share.name], None
            try:
                if isinstance(share, Community):
                    forecast_kw = self._forecast(share, asked, request.start_s)
            except Exception as error:
                faults[name] = error
                failures[name] = f"its forecast met {_named(error)}, so it only follows its meter."
            try:
                if isinstance(share, Community):
                    plans[name] = made = self._plan_community(share, request, forecast_kw)
                    renters[name] = _renter(asked, made)
                else:
                    plans[name] = self._plan_market(request, renters.values())
            except StackwattError as error:
                failures[name] = str(error)
            except Exception as error:
                faults[name], failures[name] = error, _named(error)
                self._strategies[name] = self._new_strategy(share)
        return PlansMade(number=request.number, plans=plans, failures=failures, faults=faults)

    def _new_strategy(self, share: Market | Community) -> Strategy:
        # A cold retry and the binaries each take a solve of their own.
        limit_s = self._site.control.solve_timeout_s / 3
        market, lot_kw = share.name == MARKET, self._site.market.bidding.lot_kw
        return make_strategy(
            share.strategy, market=market, time_limit_s=limit_s, lot_kw=lot_kw, keeps_tables=False
        )

    def _bid(self, request: PlanRequest, day: date) -> PlansMade:
        """Around what the communities would do if the price forecast came true."""
        site, asked = self._site, request.shares[MARKET]
        bidder = Bidder(
            own=asked.storage,
            later=asked.later,
            whole=request.whole,
            stored_kwh=asked.stored_kwh,
            throughput_today_kwh=asked.throughput_today_kwh,
            held_kw=asked.held_kw,
        )
        try:
            forecast = forecast_prices(request.prices, day)
            rented = {name: each for name, each in request.shares.items() if name != MARKET}
            believed = replace(request, prices=forecast.after(request.prices), shares=rented)
            renters = dict(request.renters) | {
                name: _renter(rented[name], made)
                for name, made in self.plan(replace(believed, bid_for=None)).plans.items()
                if made
            }
            slots = site.calendar.slots(request.start_s, AUCTION.day_end_s(forecast.start_s))
            bid = make_bid(
                site.market,
                self._strategies[MARKET],
                bidder,
                Rented.of(renters.values(), slots),
                calendar=site.calendar,
                slots=slots,
                start_s=forecast.start_s,
                forecast_eur_per_mwh=forecast.eur_per_mwh,
                errors_eur_per_mwh=forecast.errors_eur_per_mwh,
            )
        except StackwattError as error:
            return PlansMade(number=request.number, plans={}, failures={MARKET: str(error)})
        return PlansMade(number=request.number, plans={}, failures={}, bid=bid)

    def _plan_market(self, request: PlanRequest, renters: Collection[Renter]) -> SharePlan | None:
        market, asked, strategy = (
            self._site.market,
            request.shares[MARKET],
            self._strategies[MARKET],
        )
        if not (priced_s := priced_until_s(self._site.calendar, request.prices, request.start_s)):
            return None
        outlook, _ = self._outlook(market, request, priced_s)

        def plan_part(own: Storage, part: Outlook) -> Plan:
            first = outlook.slots.index_at(part.slots.edges_s[0])
            if strategy.replan != "day" and part.slots.edges_s[-1] < priced_s:
                # What it would carry into the next part is still worth carrying, as far as it fits.
                longer = replace(
                    outlook[first:],
                    stored_kwh=part.stored_kwh,
                    throughput_today_kwh=part.throughput_today_kwh,
                )
                carried_kwh = plan_part(own, longer).stored_kwh[len(part.slots) - 1]
                part = replace(part, end_target_kwh=min(float(carried_kwh), part.kept_kwh))
            rented = Rented.of((each.after(outlook.slots[:first]) for each in renters), part.slots)
            return plan_market(market, strategy, own, request.whole, part, rented, asked.held_kw)

        plan = plan_across(plan_part, asked.storage, asked.later, outlook, forfeits=False)
        surplus_kw = -Rented.of(renters, outlook.slots).power_kw
        return SharePlan(plan=plan, strategy=strategy, surplus_kw=surplus_kw)

    def _plan_community(
        self, community: Community, request: PlanRequest, forecast_kw: Series | None
    ) -> SharePlan:
        asked, strategy = request.shares[community.name], self._strategies[community.name]
        priced_s = priced_until_s(self._site.calendar, request.prices, request.start_s)
        outlook, whole = self._outlook(
            community, request, priced_s or published_until_s(request.start_s)
        )
        if forecast_kw is None:
            plan = self._fallback.plan(asked.storage, outlook)
            return SharePlan(
                plan=plan,
                strategy=self._fallback,
                surplus_kw=outlook.surplus_kw,
                forecast_missing=True,
            )
        strategy = strategy if priced_s else self._fallback
        outlook = replace(
            outlook,
            rates=outlook.rates.with_export_limit(community.export_limit_kw, outlook.slots),
            surplus_kw=forecast_kw.mean_over(whole.edges_s),
            past=self._past(asked, int(whole.edges_s[0])),
        )
        plan_part = partial(plan_after_held, strategy, held_kw=asked.held_kw)
        return SharePlan(
            plan=plan_across(plan_part, asked.storage, asked.later, outlook, forfeits=True),
            strategy=strategy,
            surplus_kw=outlook.surplus_kw,
            weather_missing=not weather_covers(
                community.profile, asked.weather, whole[whole.days()[0]]
            ),
        )

    def _outlook(
        self, share: Market | Community, request: PlanRequest, end_s: int
    ) -> tuple[Outlook, Slots]:
        """With no surplus yet, and with its slots as they are if the first is not cut short."""
        calendar, asked = self._site.calendar, request.shares[share.name]
        whole = calendar.slots(calendar.slot_start_s(request.start_s), end_s)
        outlook = Outlook(
            slots=calendar.slots(request.start_s, end_s),
            rates=share.tariff.rates(whole, request.prices.mean_over(whole.edges_s)),
            surplus_kw=np.zeros(len(whole)),
            stored_kwh=asked.stored_kwh,
            throughput_today_kwh=asked.throughput_today_kwh,
            peak_kw=asked.peak_kw,
        )
        return outlook, whole

    def _forecast(self, community: Community, asked: ShareRequest, now_s: int) -> Series:
        """Made anew each day, and when there is new weather or imported history."""
        calendar = self._site.calendar
        start_s = calendar.slot_start_s(now_s)
        basis = (calendar.date_at(start_s), asked.weather, asked.history_version)
        made_for, forecast_kw = self._forecasts.get(community.name, (None, Series.empty()))
        if made_for != basis or forecast_kw.at(start_s) is None:
            end_s = calendar.day_end_s(start_s, days_ahead=LONGEST_HORIZON_DAYS)
            slots = calendar.slots(start_s, end_s)
            forecaster = self._forecasters[community.name]
            forecast_kw = slots.series(forecaster.surplus_kw(slots, asked.history, asked.weather))
            self._forecasts[community.name] = (basis, forecast_kw)
        return forecast_kw

    def _past(self, asked: ShareRequest, end_s: int) -> Past:
        edges_s = np.arange(end_s - PAST_DAYS * DAY_S, end_s + 1, self._site.calendar.slot_s)
        surplus_kw = -asked.history.net_kw.mean_over(edges_s)
        error_kw = surplus_kw - asked.past_forecast_kw.mean_over(edges_s)
        return Past(surplus_kw=surplus_kw, forecast_error_kw=error_kw)


def _renter(asked: ShareRequest, made: SharePlan) -> Renter:
    return Renter(
        asked.storage,
        asked.stored_kwh,
        made.plan.power_kw,
        asked.throughput_today_kwh,
        asked.later,
    )


def _named(error: Exception) -> str:
    return f"an unexpected {type(error).__name__}"
