"""What the accounts hold at this moment, before its slot is booked."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

from service.domain.grid_charges import QUARTER_S
from service.domain.partition import Partition
from service.domain.site import MARKET, OWNER, Battery, Site
from service.domain.storage import Storage
from service.operation.flow import Flow
from service.operation.ledger.accounts import BATTERY, OpenQuarter, add_throughput, share_out
from service.operation.sensing.battery import MeasuredBattery
from service.operation.sensing.tally import quarter_start_s
from service.operation.setpoint import SetpointTrail

_DRIFT_TO_WORK_OFF = 0.0025
"""Of the capacity. Less than this is within what a charge sensor can tell."""
_POWER_TO_WORK_OFF = 0.1
"""Of the rated power: what a market share that has little or none may borrow for it."""

LaterPartitions = tuple[tuple[int, Partition], ...]


@dataclass(frozen=True, kw_only=True)
class Balances:
    """By account, taking the battery to have obeyed since it last reported."""

    partition: Partition
    stored_kwh: Mapping[str, float]
    throughput_today_kwh: Mapping[str, float] = field(default_factory=dict)
    """In stored kWh, in plus out: by share, and for the whole `BATTERY`."""
    slot_flows: Mapping[str, Flow] = field(default_factory=dict)
    peaks_kw: Mapping[str, float] = field(default_factory=dict)
    """This month's highest import in a booked slot, of each community that pays for it."""
    later: LaterPartitions = ()
    """How the battery will be divided from the coming midnights that change it."""

    def later_sizes(self, name: str) -> list[tuple[int, Storage]]:
        """What a share becomes at each of those that changes its capacity."""
        sizes = [(0, self.storages[name]), *((s, each.storages[name]) for s, each in self.later)]
        return [b for a, b in pairwise(sizes) if a[1].capacity_kwh != b[1].capacity_kwh]

    def at(self, time_s: float) -> "Balances":
        """After the changes until then. What no longer fits a community's share is not its own."""
        balances = self
        for _, partition in (each for each in self.later if each[0] <= time_s):
            rented = partition.rented.items()
            kept_kwh = {n: min(balances.stored_kwh[n], each.capacity_kwh) for n, each in rented}
            stored_kwh = partition.with_unrented(kept_kwh, balances.battery_kwh)
            later = balances.later[1:]
            balances = replace(balances, partition=partition, stored_kwh=stored_kwh, later=later)
        return balances

    @property
    def storages(self) -> Mapping[str, Storage]:
        return self.partition.storages

    @property
    def battery_kwh(self) -> float:
        return sum(self.stored_kwh.values())

    def used_kwh(self, name: str) -> float:
        """What counts toward today's cycle cap of a share, or of the whole `BATTERY`.

        The market bears what overrides and gaps used, and what a share took beyond its own part.
        """
        used_kwh, partition = self.throughput_today_kwh, self.partition
        if name != MARKET:
            return used_kwh.get(name, 0.0)
        if partition.pooled:
            return used_kwh.get(BATTERY, 0.0)
        rented_kwh = beyond_kwh = 0.0
        for each, storage in partition.rented.items():
            rented_kwh += (moved_kwh := used_kwh.get(each, 0.0))
            part_kwh = 2 * storage.capacity_kwh * partition.whole.max_cycles_per_day
            beyond_kwh += max(0.0, moved_kwh - part_kwh)
        return max(used_kwh.get(MARKET, 0.0), used_kwh.get(BATTERY, 0.0) - rented_kwh) + beyond_kwh

    def share(self, name: str, battery: Battery) -> tuple[Storage, float]:
        """A share and its stored energy. The market's includes the owner's, to work that off."""
        storage, stored_kwh = self.storages[name], self.stored_kwh
        if name != MARKET or abs(stored_kwh[OWNER]) <= _DRIFT_TO_WORK_OFF * battery.capacity_kwh:
            return storage, stored_kwh[name]
        borrowed = battery.storage(storage.capacity_kwh, _POWER_TO_WORK_OFF * battery.power_kw)
        storage = replace(
            storage,
            max_charge_kw=max(storage.max_charge_kw, borrowed.max_charge_kw),
            max_discharge_kw=max(storage.max_discharge_kw, borrowed.max_discharge_kw),
        )
        return storage, stored_kwh[MARKET] + stored_kwh[OWNER]


def carried_on(
    booked: Balances,
    site: Site,
    open_quarters: Mapping[int, OpenQuarter],
    battery: MeasuredBattery,
    trail: SetpointTrail,
    now_s: float,
) -> Balances:
    """The booked balances, carried through the open quarter-hours until now."""
    calendar, reported_s = site.calendar, battery.counted_until_s
    today, this_slot_s = calendar.date_at(now_s), calendar.slot_start_s(now_s)
    used_kwh = dict(booked.throughput_today_kwh)
    used_kwh[BATTERY] = used_kwh.get(BATTERY, 0.0) + battery.missed_kwh
    since_kwh = trail.commanded(reported_s, now_s).stored_change_kwh(site.battery)
    stored_kwh, flows = booked.stored_kwh, booked.slot_flows
    for start_s in sorted({*open_quarters, *battery.counted, quarter_start_s(now_s)}):
        measured = trail.commanded(max(reported_s, start_s), min(now_s, start_s + QUARTER_S))
        if sums := battery.counted.get(start_s):
            measured += sums.flow
        if booked.later:
            booked = replace(booked, stored_kwh=stored_kwh).at(min(start_s, now_s))
            stored_kwh = booked.stored_kwh
        shared = share_out(
            open_quarters.get(start_s) or OpenQuarter(),
            measured=measured,
            measured_stored_kwh=battery.level_kwh + since_kwh,
            stored_kwh=stored_kwh,
            partition=booked.partition,
        )
        stored_kwh = shared.stored_kwh
        in_this_slot = calendar.slot_start_s(start_s) == this_slot_s
        if in_this_slot:
            flows = {name: flows.get(name, Flow()) + flow for name, flow in shared.flows.items()}
        if in_this_slot or calendar.date_at(start_s) == today:
            add_throughput(used_kwh, shared.flows | {BATTERY: measured}, site.battery)
    return replace(booked, stored_kwh=stored_kwh, throughput_today_kwh=used_kwh, slot_flows=flows)
