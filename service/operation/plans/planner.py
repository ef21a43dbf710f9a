"""Forecast and solve for each share. This is the slow part, so it runs apart from the operator."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from service.domain.errors import StackwattError
from service.domain.history import MeterHistory
from service.domain.plan import PAST_DAYS, Outlook, Past, Plan
from service.domain.plant import Weather
from service.domain.series import DAY_S, Floats, Series
from service.domain.site import MARKET, Community, Market, Site
from service.domain.slots import Slots, published_until_s
from service.domain.storage import Storage
from service.forecast.community import LearningForecaster
from service.forecast.weather import weather_covers
from service.operation.sensing.feeds import LONGEST_HORIZON_DAYS, priced_until_s
from service.planning.strategies import Strategy, make_strategy
from service.ports import Forecaster

FALLBACK_STRATEGY = "greedy"


@dataclass(frozen=True, kw_only=True, eq=False)
class ShareRequest:
    storage: Storage
    stored_kwh: float
    throughput_today_kwh: float = 0.0
    held_kw: Series = field(default_factory=Series.empty)
    """Powers that are already promised. Only what follows them is solved."""
    history: MeterHistory = field(default_factory=MeterHistory)
    past_forecast_kw: Series = field(default_factory=Series.empty)
    weather: Weather | None = None
    history_version: int = 0


@dataclass(frozen=True, kw_only=True, eq=False)
class PlanRequest:
    number: int = 0
    start_s: int
    prices: Series
    shares: Mapping[str, ShareRequest]


@dataclass(frozen=True, kw_only=True, eq=False)
class SharePlan:
    plan: Plan
    strategy: Strategy
    surplus_kw: Floats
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
        """Whatever goes wrong for one share costs that share alone."""
        plans: dict[str, SharePlan | None] = {}
        failures, faults = {}, {}
        for share in (each for each in self._site.shares if each.name in request.shares):
            name, forecast_kw = share.name, None
            try:
                if isinstance(share, Community):
                    forecast_kw = self._forecast(share, request.shares[name], request.start_s)
            except Exception as error:
                faults[name] = error
                failures[name] = f"its forecast met {_named(error)}, so it only follows its meter."
            try:
                plans[name] = self._plan_share(share, request, forecast_kw)
            except StackwattError as error:
                failures[name] = str(error)
            except Exception as error:
                faults[name], failures[name] = error, _named(error)
                self._strategies[name] = self._new_strategy(share)
        return PlansMade(number=request.number, plans=plans, failures=failures, faults=faults)

    def _new_strategy(self, share: Market | Community) -> Strategy:
        # A cold retry and the binaries each take a solve of their own.
        limit_s = self._site.control.solve_timeout_s / 3
        return make_strategy(share.strategy, market=share.name == MARKET, time_limit_s=limit_s)

    def _plan_share(
        self, share: Market | Community, request: PlanRequest, forecast_kw: Series | None
    ) -> SharePlan | None:
        calendar, asked = self._site.calendar, request.shares[share.name]
        slot_start_s = calendar.slot_start_s(request.start_s)
        priced_s = priced_until_s(calendar, request.prices, request.start_s)
        if priced_s is None and isinstance(share, Market):
            return None
        blind = isinstance(share, Community) and forecast_kw is None
        strategy = self._strategies[share.name] if priced_s and not blind else self._fallback
        whole = calendar.slots(slot_start_s, priced_s or published_until_s(request.start_s))
        slots = calendar.slots(request.start_s, int(whole.edges_s[-1]))
        surplus_kw, past, end_target_kwh, weather_missing = np.zeros(len(slots)), Past(), 0.0, False
        if isinstance(share, Market):
            end_target_kwh = share.end_soc_percent / 100 * asked.storage.capacity_kwh
        elif forecast_kw is not None:
            surplus_kw = forecast_kw.mean_over(whole.edges_s)
            past = self._past(asked, slot_start_s)
            today = whole[whole.days()[0]]
            weather_missing = not weather_covers(share.profile, asked.weather, today)
        outlook = Outlook(
            slots=slots,
            rates=share.tariff.rates(whole, request.prices.mean_over(whole.edges_s)),
            surplus_kw=surplus_kw,
            stored_kwh=asked.stored_kwh,
            throughput_today_kwh=asked.throughput_today_kwh,
            end_target_kwh=end_target_kwh,
            past=past,
        )
        held_kw = Series.empty() if blind else asked.held_kw
        return SharePlan(
            plan=_plan_after_held(strategy, asked.storage, outlook, held_kw),
            strategy=strategy,
            surplus_kw=surplus_kw,
            weather_missing=weather_missing,
            forecast_missing=blind,
        )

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


def _named(error: Exception) -> str:
    return f"an unexpected {type(error).__name__}"


def stored_path_kwh(storage: Storage, slots: Slots, power_kw: Floats, start_kwh: float) -> Floats:
    """Where the powers lead, a share that is full or empty going no further."""
    path_kwh = []
    for kw, hours in zip(power_kw.tolist(), slots.hours.tolist(), strict=True):
        reached_kwh = start_kwh + storage.stored_change_kwh(kw, hours)
        start_kwh = min(max(reached_kwh, min(start_kwh, 0.0)), max(start_kwh, storage.capacity_kwh))
        path_kwh.append(start_kwh)
    return np.array(path_kwh)


def _plan_after_held(
    strategy: Strategy, storage: Storage, outlook: Outlook, held_kw: Series
) -> Plan:
    slots = outlook.slots
    powers_kw = held_kw.mean_over(slots.edges_s)
    held = int(np.argmax(np.isnan(np.append(powers_kw, np.nan))))
    if not held:
        return strategy.plan(storage, outlook)
    powers_kw = powers_kw[:held]
    stored_kwh = stored_path_kwh(storage, slots[:held], powers_kw, outlook.stored_kwh)
    missed_kwh = 0.0
    if held < len(slots):
        same_day = slots.day[:held] == slots.day[held]
        moved_kwh = np.abs(np.diff(stored_kwh, prepend=outlook.stored_kwh))[same_day].sum()
        rest = Outlook(
            slots=slots[held:],
            rates=outlook.rates[held:],
            surplus_kw=outlook.surplus_kw[held:],
            stored_kwh=float(stored_kwh[-1]),
            throughput_today_kwh=moved_kwh + outlook.throughput_today_kwh * same_day[0],
            end_target_kwh=outlook.end_target_kwh,
        )
        after = strategy.plan(storage, rest)
        powers_kw = np.concatenate([powers_kw, after.power_kw])
        stored_kwh = np.concatenate([stored_kwh, after.stored_kwh])
        missed_kwh = after.target_missed_kwh
    return Plan(
        slots=slots,
        power_kw=powers_kw,
        stored_kwh=stored_kwh,
        low_kw=powers_kw,
        high_kw=powers_kw,
        target_missed_kwh=missed_kwh,
    )
