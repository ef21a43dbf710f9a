"""The running state of the books, and what it says about this moment."""

from dataclasses import dataclass, field

from service.domain.site import MARKET, OWNER, Site
from service.domain.storage import Storage
from service.operation.accounts import OpenSlot, Shared, share_out
from service.operation.setpoint import Flow, SetpointTrail
from service.operation.sharing import stored_change_kwh, throughput_kwh
from service.operation.tally import Sums, Tally
from service.operation.wear import WearCounter

BATTERY = ""
"""The key of the whole battery among the accounts' throughputs. No share can have this name."""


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
    positions_kw: dict[int, tuple[int, float]] = field(default_factory=dict)
    """The market position that must be held: start to (end, power)."""

    def storages(self, site: Site) -> dict[str, Storage]:
        """As the accounts stand, which after a change of settings is not yet as the site says."""
        battery = site.battery
        rented_kwh = sum(terms.capacity_kwh for terms in self.terms.values())
        market_kwh = max(0.0, battery.usable_kwh(self.health) - rented_kwh)
        capacities = {MARKET: market_kwh} | {n: t.capacity_kwh for n, t in self.terms.items()}
        return {name: battery.storage(kwh, battery.power_kw) for name, kwh in capacities.items()}

    def open_starts_s(self) -> list[int]:
        return sorted(self.open_slots.keys() | self.tally.by_slot.keys())

    def measured(self, start_s: int) -> Sums:
        return self.tally.by_slot.get(start_s) or Sums()


@dataclass(frozen=True, kw_only=True)
class Standing:
    """The accounts right now, taking the battery to have obeyed since it last reported."""

    stored_kwh: dict[str, float]
    throughput_today_kwh: dict[str, float]
    slot_flows: dict[str, Flow]


def standing(
    books: Books, site: Site, storages: dict[str, Storage], trail: SetpointTrail, now_s: float
) -> Standing:
    calendar, whole = site.calendar, storages[MARKET]
    today, this_slot_s = calendar.date_at(now_s), calendar.slot_start_s(now_s)
    used_kwh = dict.fromkeys([BATTERY, *storages], 0.0)
    used_kwh |= books.throughput_kwh.get(today.isoformat(), {})
    reported_s = books.tally.counted_until_s
    level_kwh = (books.last_level_kwh or 0.0) + stored_change_kwh(
        trail.commanded(reported_s, now_s), whole
    )
    stored_kwh = books.stored_kwh
    slot_flows: dict[str, Flow] = {}
    for start_s in books.open_starts_s() or [this_slot_s]:
        unreported = trail.commanded(
            max(reported_s, start_s), min(now_s, start_s + calendar.slot_s)
        )
        measured = books.measured(start_s).flow + unreported
        shared = share_out(
            books.open_slots.get(start_s) or OpenSlot(),
            measured=measured,
            measured_stored_kwh=level_kwh,
            stored_kwh=stored_kwh,
            storages=storages,
        )
        stored_kwh = shared.stored_kwh
        if start_s == this_slot_s:
            slot_flows = shared.flows
        if start_s == this_slot_s or calendar.date_at(start_s) == today:
            add_throughput(used_kwh, shared, measured, whole)
    return Standing(stored_kwh=stored_kwh, throughput_today_kwh=used_kwh, slot_flows=slot_flows)


def add_throughput(
    used_kwh: dict[str, float], shared: Shared, measured: Flow, whole: Storage
) -> None:
    for name, flow in [*shared.flows.items(), (BATTERY, measured)]:
        used_kwh[name] = used_kwh.get(name, 0.0) + throughput_kwh(flow, whole)
