"""The plans room: it asks for plans when they are due, and keeps them and their schedule."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from service.domain.history import MeterHistory
from service.domain.series import Series
from service.domain.site import MARKET, Site
from service.domain.storage import Storage
from service.domain.strategy_names import BID
from service.operation.events import Now
from service.operation.ledger.balances import Balances
from service.operation.plans.derating import Derating
from service.operation.plans.planner import PlanRequest, PlansMade, SharePlan, ShareRequest
from service.operation.plans.schedule import Schedule, combine
from service.operation.plans.trading import Traded, Trading
from service.operation.plans.upkeep import has_run_its_course, still_passes
from service.operation.saved import SavedPlans
from service.operation.sensing.sensors import Measured
from service.planning.market import Renter
from service.planning.strategies import make_strategy

_RETRY_S = 60.0

Histories = Callable[[str], tuple[MeterHistory, Series]]
"""A community's meter history, and what was forecast for it. Too slow to work out on each turn."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Planned:
    in_force: Mapping[str, SharePlan]
    """Those that cover the present. A past slot is never used."""
    strategies: Mapping[str, str]
    """By which each share's latest plan was made."""
    schedule: Schedule | None
    failures: Mapping[str, str]
    solve_failures: int
    solve_s: float | None
    traded: Traded


class Plans:
    def __init__(
        self, site: Site, saved: SavedPlans, now: Now, *, was_live: bool, booked_until_s: int
    ) -> None:
        self._site, self.trading = (
            site,
            Trading(site, saved, now.wall_s, was_live=was_live, booked_until_s=booked_until_s),
        )
        self._solved = {share.name for share in site.shares if share.strategy != BID}
        """A market that bids has no plan but its position."""
        self._holding = make_strategy(site.market.strategy, market=True)
        self._held: SharePlan | None = None
        self._scheduled: SharePlan | None = None
        """The position as a plan, and the one that the schedule was made with."""
        self._bid_pending = False
        self._derating = Derating(site.battery)
        self._solve_failures, self._changed = saved.solve_failures, False
        self._plans: dict[str, SharePlan] = {}
        self._failures: dict[str, str] = {}
        self._schedule: Schedule | None = None
        self._outdated = set(self._solved)
        self._pending: tuple[str, ...] = ()
        self._solve_s: float | None = None
        self._asked_steady_s = self._retry_steady_s = 0.0
        self._number = self._history_version = self._asked_slot_s = 0

    def saved(self) -> SavedPlans:
        return replace(self.trading.saved(), solve_failures=self._solve_failures)

    def in_force(self, now_s: float) -> dict[str, SharePlan]:
        plans = {name: made for name, made in self._plans.items() if made.covers(now_s)}
        if position := self.trading.plan(now_s):
            if not self._held or self._held.plan.slots is not position.slots:
                solved = plans.get(MARKET)
                missed_kwh = solved.plan.target_missed_kwh if solved else 0.0
                self._held = SharePlan(
                    plan=replace(position, target_missed_kwh=missed_kwh),
                    strategy=self._holding,
                    surplus_kw=np.zeros(len(position.slots)),
                )
            plans[MARKET] = self._held
        return plans

    def at(self, now_s: float) -> Planned:
        return Planned(
            in_force=self.in_force(now_s),
            strategies={name: made.strategy.name for name, made in self._plans.items()},
            schedule=self._schedule,
            failures=dict(self._failures),
            solve_failures=self._solve_failures,
            solve_s=self._solve_s,
            traded=self.trading.at(now_s),
        )

    def outdate(self, name: str | None = None, *, new_history: bool = False) -> None:
        """Something has changed that this share's plan rests on, or every share's."""
        self._outdated.update({name} & self._solved if name else self._solved)
        self._history_version += new_history

    def note_limits(self, measured: Measured) -> None:
        """A derating that lasts, or ends, puts every plan out of date."""
        reading = measured.battery.reading
        if reading and self._derating.see(reading, measured.now.steady_s):
            self.outdate()

    def overdue(self, now: Now) -> PlansMade | None:
        """The answer to stand in for one that has not come in time."""
        limit_s = self._site.control.solve_timeout_s
        waiting = (MARKET,) if self._bid_pending else self._pending
        if not waiting or now.steady_s - self._asked_steady_s <= limit_s:
            return None
        failures = dict.fromkeys(waiting, f"no answer within {limit_s:g} s")
        return PlansMade(number=self._number, plans={}, failures=failures)

    def may_be_due(self, now: Now) -> bool:
        new_slot = self._site.calendar.slot_start_s(now.wall_s) != self._asked_slot_s
        due = new_slot or self._outdated or self._failures or self._bid_due(now)
        return not self._pending and bool(due)

    def request(
        self, measured: Measured, balances: Balances, histories: Histories
    ) -> PlanRequest | None:
        now, slot_s = measured.now, self._site.calendar.slot_start_s(measured.now.wall_s)
        if slot_s != self._asked_slot_s:
            self._asked_slot_s = slot_s
            self._outdated |= {n for n in self._solved if not self._current(n, balances, now)}
        if now.steady_s >= self._retry_steady_s:
            self._outdated.update(self._failures)
        # The shares come first: a bid that is being solved is given up, and asked for again.
        bid_for = None if self._outdated else self._bid_due(now)
        if not (self._outdated or bid_for):
            return None
        self._pending, self._outdated = tuple(sorted(self._outdated)), set()
        self._bid_pending, names = bool(bid_for), self._pending or balances.storages
        self._number, self._asked_steady_s = self._number + 1, now.steady_s
        return PlanRequest(
            number=self._number,
            start_s=int(now.wall_s),
            prices=measured.feeds.prices,
            whole=self._derated(balances.partition.whole),
            shares={n: self._ask(n, measured, balances, histories) for n in names},
            renters={n: self._renter(n, balances, now.wall_s) for n in balances.partition.rented},
            bid_for=bid_for,
        )

    def receive(self, made: PlansMade, now: Now, balances: Balances) -> None:
        """An answer that has been given up on is dropped."""
        if self._bid_pending and made.number == self._number:
            self._bid_pending = False
            self.trading.take_bid(made.bid, made.failures.get(MARKET, ""), now)
        if not self._pending or made.number != self._number:
            return
        self._pending, self._changed, self._solve_s = (), True, made.solve_s
        self._solve_failures += len(made.failures)
        for name, plan in made.plans.items():
            self._failures.pop(name, None)
            self._plans.pop(name, None)
            if plan:
                self._plans[name] = plan
        for name, cause in made.failures.items():
            self._failures[name], self._retry_steady_s = cause, now.steady_s + _RETRY_S
            last = self._plans.get(name)
            if not (last and last.covers(now.wall_s)) or not still_passes(
                self._site, name, last, balances, now.wall_s
            ):
                self._plans.pop(name, None)
        if self.trading.holds_position and (market := made.plans.get(MARKET)):
            self.trading.position.extend(market.plan, now.wall_s)

    def reschedule(self, measured: Measured, balances: Balances | None) -> Schedule | None:
        """The schedule, if it has changed: with each new plan, and as each slot falls away."""
        now_s, old, slot_of = measured.now.wall_s, self._schedule, self._site.calendar.slot_start_s
        plans = self.in_force(now_s)
        self._changed |= self._held is not self._scheduled
        if not balances or not (self._changed or (old and slot_of(old.made_s) != slot_of(now_s))):
            return None
        prices, health = measured.feeds.prices, measured.battery.health
        whole = self._derated(balances.partition.whole)
        self._schedule = combine(
            self._site, plans, prices, balances, now_s, whole=whole, health=health
        )
        self._changed, self._scheduled = False, self._held
        return self._schedule

    def _bid_due(self, now: Now) -> date | None:
        return None if self._bid_pending else self.trading.bid_due(now)

    def _derated(self, storage: Storage) -> Storage:
        return storage.derated(*self._derating.limits_kw)

    def _renter(self, name: str, balances: Balances, now_s: float) -> Renter:
        made = self.in_force(now_s).get(name)
        planned_kw = made.plan.power_kw[made.index_at(now_s) :] if made else np.zeros(0)
        return Renter(
            balances.storages[name],
            balances.stored_kwh[name],
            planned_kw,
            balances.used_kwh(name),
            balances.later_sizes(name),
        )

    def _current(self, name: str, balances: Balances, now: Now) -> SharePlan | None:
        made, now_s = self._plans.get(name), now.wall_s
        good = made and made.covers(now_s) and not has_run_its_course(name, made, balances, now_s)
        return made if good else None

    def _ask(
        self, name: str, measured: Measured, balances: Balances, histories: Histories
    ) -> ShareRequest:
        now, used_kwh = measured.now, balances.used_kwh(name)
        storage, stored_kwh = balances.share(name, self._site.battery)
        later = balances.later_sizes(name)
        asked = ShareRequest(
            storage=storage, stored_kwh=stored_kwh, throughput_today_kwh=used_kwh, later=later
        )
        if name == MARKET:
            return replace(asked, held_kw=self.trading.position.held_kw(now.wall_s))
        made, held_kw = self._current(name, balances, now), Series.empty()
        # A community's one plan a day stands for the rest of that day.
        if made and made.strategy.replan == "day" and not made.weather_missing:
            today_s = now.wall_s, self._site.calendar.day_end_s(now.wall_s)
            held_kw = made.plan.slots.series(made.plan.power_kw).between(*today_s)
        history, past_forecast_kw = histories(name)
        return replace(
            asked,
            storage=self._derated(storage),
            later=[(start_s, self._derated(each)) for start_s, each in later],
            held_kw=held_kw,
            history=history,
            past_forecast_kw=past_forecast_kw,
            weather=measured.feeds.weather.get(name),
            history_version=self._history_version,
            peak_kw=balances.peaks_kw.get(name, 0.0),
        )
