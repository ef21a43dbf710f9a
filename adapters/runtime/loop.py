"""One turn of the control loop: take events, step the operator, publish, keep."""

import queue
import sqlite3
import threading
from collections.abc import Callable, Iterable
from typing import Protocol

from adapters.runtime.journal import Journal
from adapters.runtime.solving import Solver
from adapters.store.store import Kept, Store
from service.domain.errors import StackwattError
from service.domain.site import Site
from service.operation.events import (
    BatteryReading,
    Now,
    OverrideCommand,
    PricesArrived,
    StoreChanged,
    WeatherArrived,
)
from service.operation.operator import Event, Operator
from service.operation.records import OverrideRecord
from service.operation.schedule import Schedule
from service.operation.setpoint import HEARTBEAT_S, Setpoint
from service.operation.snapshot import Snapshot

_STUCK_AFTER_S = 15.0
_RETRY_SAVE_S = 5.0
_PATIENCE_WITH_LOCKS_S = 60.0


class Outlet(Protocol):
    def send_setpoint(self, setpoint: Setpoint) -> None: ...
    def send_schedule(self, schedule: Schedule) -> None: ...
    def send_override_state(
        self, in_force: OverrideCommand | None, last: OverrideRecord | None
    ) -> None: ...
    def send_state(self, snapshot: Snapshot) -> None: ...


class Mailbox:
    """Where any thread leaves events for the loop."""

    def __init__(self) -> None:
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._filled = threading.Event()

    def post(self, event: Event) -> None:
        self._events.put(event)
        self._filled.set()

    def wait(self, timeout_s: float) -> None:
        self._filled.wait(timeout_s)

    def take(self) -> list[Event]:
        self._filled.clear()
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
        self._clock, self._mailbox, self._store = clock, mailbox, store
        self._solver, self._outlet = solver, outlet
        self._tick_s, self._save_every_s = tick_s, save_every_s
        self._journal = Journal(clock, read_only=outlet is None)
        self._unsaved: list[Kept] = []
        self._urgent = self._failing = False
        self._override_state: object = None
        now = clock()
        self._saved_steady_s = self._tried_steady_s = self._turned_steady_s = now.steady_s
        self._state = store.load_state()
        self._operator = Operator(site, self._state, now, tick_s=tick_s, read_only=outlet is None)
        prices = PricesArrived(feed=None, eur_per_mwh=store.prices(now.wall_s))
        kept: list[Event] = [prices, *store.weathers(), *store.histories(now.wall_s)]
        for event in kept:
            self._operator.handle(event, now)
        self._earnings, self._recent = store.earnings(), store.recent_slots(now.wall_s)
        try:
            # The new range of sequence numbers must be on disk before one of them goes out.
            store.save(self._state, [], now.wall_s)
        except sqlite3.Error as error:
            raise StackwattError(f"cannot write the ledger: {error}") from None

    def is_turning(self) -> bool:
        return self._clock().steady_s - self._turned_steady_s <= _STUCK_AFTER_S + self._tick_s

    def turn(self) -> None:
        events, now = self._mailbox.take(), self._clock()
        self._handle(events, now)
        if request := self._operator.plan_request(now):
            self._solver(request, self._mailbox.post)
            events, now = self._mailbox.take(), self._clock()
            self._handle(events, now)
        effects = self._operator.step(now)
        if self._outlet and effects.setpoint:
            self._outlet.send_setpoint(effects.setpoint)
        if self._outlet and effects.schedule:
            self._outlet.send_schedule(effects.schedule)
        self._keep(effects.records)
        if self._save_is_due(now):
            self._save(now)
        self.snapshot = self._operator.snapshot(now, self._earnings, self._recent)
        self._acknowledge_overrides()
        if self._outlet and effects.setpoint:
            self._outlet.send_state(self.snapshot)
        self._journal.note(effects, self.snapshot.alerts)
        self._turned_steady_s = now.steady_s

    def stop(self) -> None:
        """A last setpoint of 0, and everything kept."""
        now = self._clock()
        effects = self._operator.stop(now)
        if self._outlet and effects.setpoint:
            self._outlet.send_setpoint(effects.setpoint)
        self._keep(effects.records)
        self._save(now)
        self.snapshot = self._operator.snapshot(now, self._earnings, self._recent)

    def _handle(self, events: list[Event], now: Now) -> None:
        for event in events:
            self._operator.handle(event, now)
            if isinstance(event, PricesArrived | WeatherArrived):
                self._keep([event])

    def _keep(self, items: Iterable[Kept]) -> None:
        for item in items:
            is_raw = isinstance(item, BatteryReading)
            # While the disk fails the ledger waits in memory, but raw readings would pile up.
            if not (is_raw and self._failing):
                self._unsaved.append(item)
                self._urgent |= not is_raw

    def _save_is_due(self, now: Now) -> bool:
        if self._tried_steady_s > self._saved_steady_s:
            return now.steady_s - self._tried_steady_s >= _RETRY_SAVE_S
        return self._urgent or now.steady_s - self._saved_steady_s >= self._save_every_s

    def _save(self, now: Now) -> None:
        self._tried_steady_s = now.steady_s
        try:
            self._store.save(self._state, self._unsaved, now.wall_s)
            self._unsaved, self._saved_steady_s = [], now.steady_s
            self._refresh(now)
        except sqlite3.Error as error:
            locked = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY
            if not locked or now.steady_s - self._saved_steady_s > _PATIENCE_WITH_LOCKS_S:
                self._failing = True
                self._mailbox.post(StoreChanged(problem=str(error)))
            return
        if self._failing:
            self._mailbox.post(StoreChanged(problem=None))
        self._urgent = self._failing = False

    def _refresh(self, now: Now) -> None:
        imported = self._store.changed_by_another()
        if self._urgent or imported:
            self._earnings, self._recent = (
                self._store.earnings(),
                self._store.recent_slots(now.wall_s),
            )
        if imported:
            for history in self._store.histories(now.wall_s):
                self._mailbox.post(history)

    def _acknowledge_overrides(self) -> None:
        state = (self._state.overrides.in_force, self._state.overrides.last)
        if self._outlet and state != self._override_state:
            self._override_state = state
            self._outlet.send_override_state(*state)
