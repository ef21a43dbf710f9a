"""One turn of the control loop: take events, step the operator, publish, keep."""

import queue
from collections.abc import Callable
from typing import Protocol

from adapters.runtime.journal import Journal
from adapters.runtime.keeper import Keeper
from adapters.runtime.solving import Solver
from adapters.store.store import Store
from service.domain.auction import Bid
from service.domain.series import Series
from service.domain.site import Site
from service.operation.events import Now, OverrideCommand, PricesArrived, WeatherArrived
from service.operation.operator import Event, Operator
from service.operation.plans.schedule import Schedule
from service.operation.plans.trading import Traded
from service.operation.records import OverrideRecord
from service.operation.setpoint import HEARTBEAT_S, Setpoint
from service.operation.status.snapshot import Snapshot

_STUCK_AFTER_S = 15.0


class Outlet(Protocol):
    def send_setpoint(self, setpoint: Setpoint) -> None: ...
    def send_schedule(self, schedule: Schedule) -> None: ...
    def send_override_state(
        self, in_force: OverrideCommand | None, last: OverrideRecord | None
    ) -> None: ...
    def send_bid(self, bid: Bid | None) -> None: ...
    def send_position_state(self, traded: Traded, strategy: str) -> None: ...
    def send_state(self, snapshot: Snapshot) -> None: ...


class Mailbox:
    """Where any thread leaves events for the loop."""

    def __init__(self) -> None:
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()

    def post(self, event: Event) -> None:
        self._events.put(event)

    def take(self) -> list[Event]:
        return [self._events.get() for _ in range(self._events.qsize())]


class Loop:
    def __init__(
        self,
        site: Site,
        *,
        clock: Callable[[], Now],
        mailbox: Mailbox,
        store: Store,
        solver: Solver,
        outlet: Outlet | None,
        tick_s: float,
        save_every_s: float = HEARTBEAT_S,
    ) -> None:
        """With no outlet it only watches."""
        self.snapshot: Snapshot | None = None
        self._clock, self._mailbox = clock, mailbox
        self._solver, self._outlet = solver, outlet
        self._tick_s = tick_s
        self._journal = Journal(clock, read_only=outlet is None)
        self._override_state: object = None
        self._bid: Bid | None = None
        self._position_state: object = None
        self._mid_turn = False
        now = clock()
        self._turned_steady_s = now.steady_s
        saved = store.load_state()
        self._operator = Operator(site, saved, now, tick_s=tick_s, read_only=outlet is None)
        self._prices_at_start = store.prices(now.wall_s)
        prices = PricesArrived(feed=None, eur_per_mwh=self._prices_at_start)
        kept: list[Event] = [prices, *store.weathers(), *store.histories(now.wall_s)]
        for event in kept:
            self._operator.handle(event, now)
        self._keeper = Keeper(
            store, self._operator.saved, mailbox.post, now, save_every_s=save_every_s
        )

    def is_turning(self) -> bool:
        return self._clock().steady_s - self._turned_steady_s <= _STUCK_AFTER_S + self._tick_s

    def prices(self) -> Series:
        """Those that the operator holds. Any thread may ask."""
        return self.snapshot.prices if self.snapshot else self._prices_at_start

    def turn(self) -> None:
        self._mid_turn = True
        events, now = self._mailbox.take(), self._clock()
        self._handle(events, now)
        if request := self._operator.plan_request(now):
            self._solver(request, self._mailbox.post)
            events, now = self._mailbox.take(), self._clock()
            self._handle(events, now)
        effects = self._operator.step(now)
        if self._outlet and effects.setpoint:
            self._outlet.send_setpoint(effects.setpoint)
        self._keeper.keep(effects.records)
        # A position or a bid must outlive a crash once it is shown.
        has_traded = any(not each.unwanted for each in effects.news)
        self._keeper.save_if_due(now, urgent=has_traded or effects.schedule is not None)
        if self._outlet and effects.schedule:
            self._outlet.send_schedule(effects.schedule)
        self.snapshot = self._take_snapshot(now)
        self._acknowledge_overrides(self.snapshot)
        self._show_trading(self.snapshot.traded, self.snapshot.site.market.strategy)
        if self._outlet and effects.setpoint:
            self._outlet.send_state(self.snapshot)
        self._journal.note(effects, self.snapshot.alerts)
        self._turned_steady_s, self._mid_turn = now.steady_s, False

    def stop(self) -> None:
        """A last setpoint of 0, and everything kept."""
        now = self._clock()
        effects = self._operator.stop(now)
        if self._outlet and effects.setpoint:
            self._outlet.send_setpoint(effects.setpoint)
        # A turn that broke off may have left the accounts half changed. The last save is sound.
        if self._mid_turn:
            return
        self._keeper.keep(effects.records)
        self._keeper.save(now)
        self.snapshot = self._take_snapshot(now)

    def _take_snapshot(self, now: Now) -> Snapshot:
        kept = self._keeper
        return self._operator.snapshot(
            now, kept.earnings, kept.recent_slots, kept.recent_deviations
        )

    def _handle(self, events: list[Event], now: Now) -> None:
        for event in events:
            self._operator.handle(event, now)
            if isinstance(event, PricesArrived | WeatherArrived):
                self._keeper.keep([event])

    def _acknowledge_overrides(self, snapshot: Snapshot) -> None:
        state = (snapshot.override, snapshot.last_override)
        if self._outlet and state != self._override_state:
            self._override_state = state
            self._outlet.send_override_state(*state)

    def _show_trading(self, traded: Traded, strategy: str) -> None:
        if not self._outlet:
            return
        if traded.bid is not self._bid:
            self._bid = traded.bid
            self._outlet.send_bid(traded.bid)
        state = (traded.days, traded.promises, traded.answer)
        if (traded.days or traded.answer) and state != self._position_state:
            self._position_state = state
            self._outlet.send_position_state(traded, strategy)
