"""The running state of the books."""

from dataclasses import dataclass, field
from typing import Any

from service.domain.site import MARKET, OWNER, Site
from service.domain.slots import Calendar
from service.domain.storage import Storage
from service.operation.ledger.accounts import OpenSlot
from service.operation.ledger.position import Position
from service.operation.ledger.tally import Tally
from service.operation.records import Entry, EntryKind
from service.operation.wear import WearCounter

BATTERY = ""
"""The key of the whole battery among the accounts' throughputs. No share can have this name."""
_DAYS_OF_THROUGHPUT = 4


@dataclass(frozen=True, kw_only=True)
class Terms:
    capacity_kwh: float
    rent_eur_per_kwh_year: float


@dataclass(kw_only=True)
class Books:
    """All that the ledger must remember across a restart."""

    began_s: float | None = None
    booked_until_s: int | None = None
    live_since_s: float | None = None
    """None while the daemon only watches."""
    terms: dict[str, Terms] = field(default_factory=dict)
    stored_kwh: dict[str, float] = field(default_factory=lambda: {MARKET: 0.0, OWNER: 0.0})
    open_slots: dict[int, OpenSlot] = field(default_factory=dict)
    tally: Tally = field(default_factory=Tally)
    level_kwh: dict[int, float] = field(default_factory=dict)
    """The battery's stored energy, as late in each open slot as it is known."""
    last_level_kwh: float | None = None
    throughput_kwh: dict[str, dict[str, float]] = field(default_factory=dict)
    """By day and account, for the booked slots."""
    health: float = 1.0
    wear: WearCounter = field(default_factory=WearCounter)
    booked_cycles: float = 0.0
    booked_life_used: float = 0.0
    position: Position = field(default_factory=Position)

    def storages(self, site: Site) -> dict[str, Storage]:
        """As the accounts stand, which after a change of settings is not yet as the site says."""
        battery = site.battery
        rented_kwh = sum(terms.capacity_kwh for terms in self.terms.values())
        market_kwh = max(0.0, battery.usable_kwh(self.health) - rented_kwh)
        capacities = {MARKET: market_kwh} | {n: t.capacity_kwh for n, t in self.terms.items()}
        return {name: battery.storage(kwh, battery.power_kw) for name, kwh in capacities.items()}

    def open_starts_s(self) -> list[int]:
        return sorted(self.open_slots.keys() | self.tally.by_slot.keys())

    def throughput_on(self, calendar: Calendar, time_s: float) -> dict[str, float]:
        """That day's running sums, to add to."""
        by_day = self.throughput_kwh
        used_kwh = by_day.setdefault(calendar.date_at(time_s).isoformat(), {})
        while len(by_day) > _DAYS_OF_THROUGHPUT:
            del by_day[next(iter(by_day))]
        return used_kwh

    def note(
        self, calendar: Calendar, kind: EntryKind, account: str, time_s: float, **fields: Any
    ) -> Entry:
        """An entry about a moment. It never lands in a month that is closed."""
        return Entry(
            kind=kind,
            account=account,
            time_s=int(time_s),
            booked_s=int(time_s),
            month=calendar.month_at(max(time_s, self.booked_until_s or 0)),
            **fields,
        )
