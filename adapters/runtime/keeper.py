"""When the operator's state and rows are saved, and what happens while they cannot be."""

import sqlite3
from collections.abc import Callable, Iterable

from adapters.store.store import Kept, Store
from service.domain.errors import StackwattError
from service.operation.events import BatteryReading, Now, PricesArrived, StoreChanged
from service.operation.operator import Event
from service.operation.records import OverrideRecord
from service.operation.saved import Saved

_RETRY_S = 5.0
_PATIENCE_WITH_LOCKS_S = 60.0


class Keeper:
    def __init__(
        self,
        store: Store,
        state: Callable[[], Saved],
        post: Callable[[Event], None],
        now: Now,
        *,
        save_every_s: float,
    ) -> None:
        self._store, self._state, self._post = store, state, post
        self._save_every_s = save_every_s
        self._unsaved: list[Kept] = []
        self._urgent = self._failing = False
        self._saved_steady_s = now.steady_s
        self._retry_steady_s: float | None = None
        try:
            # The new range of sequence numbers must be on disk before one of them goes out.
            store.save(state(), [], now.wall_s)
            self._read_totals(now)
        except sqlite3.Error as error:
            raise StackwattError(f"cannot write the ledger: {error}") from None

    def keep(self, items: Iterable[Kept]) -> None:
        for item in items:
            # While the disk fails the ledger waits in memory, but these would pile up.
            if not (_is_bulk(item) and self._failing):
                self._unsaved.append(item)
                self._urgent |= not _is_bulk(item)

    def save_if_due(self, now: Now, *, urgent: bool) -> None:
        self._urgent |= urgent
        if self._retry_steady_s is not None:
            due = now.steady_s >= self._retry_steady_s
        else:
            due = self._urgent or now.steady_s - self._saved_steady_s >= self._save_every_s
        if due:
            self.save(now)

    def save(self, now: Now) -> None:
        try:
            self._store.save(self._state(), self._unsaved, now.wall_s)
            self._unsaved, self._saved_steady_s = [], now.steady_s
            self._read_back(now)
        except sqlite3.Error as error:
            self._retry_steady_s = now.steady_s + _RETRY_S
            locked = getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")
            if not locked or now.steady_s - self._saved_steady_s > _PATIENCE_WITH_LOCKS_S:
                self._failing = True
                self._post(StoreChanged(problem=str(error)))
            return
        if self._failing:
            self._post(StoreChanged(problem=None))
        self._urgent = self._failing = False
        self._retry_steady_s = None

    def _read_totals(self, now: Now) -> None:
        store = self._store
        self.earnings, self.recent_slots = store.earnings(), store.recent_slots(now.wall_s)
        self.recent_deviations = store.recent_deviations(now.wall_s)

    def _read_back(self, now: Now) -> None:
        store = self._store
        imported = store.changed_by_another()
        if self._urgent or imported:
            self._read_totals(now)
        if imported:
            for history in store.histories(now.wall_s):
                self._post(history)
            if len(prices := store.prices(now.wall_s)):
                self._post(PricesArrived(feed=None, eur_per_mwh=prices))


def _is_bulk(item: Kept) -> bool:
    """What others can send many times a second, and no account rests on."""
    refused = isinstance(item, OverrideRecord) and not item.accepted
    return refused or isinstance(item, BatteryReading)
