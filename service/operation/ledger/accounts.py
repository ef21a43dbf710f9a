"""Sharing out what the battery did in a quarter-hour among the accounts."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from service.domain.partition import Partition
from service.domain.site import MARKET, OWNER, Battery
from service.operation.flow import Flow
from service.operation.saved import SavedQuarter
from service.operation.sharing import delivered, within_share

BATTERY = ""
"""The key of the whole battery among the accounts' throughputs. No share can have this name."""


@dataclass(kw_only=True)
class OpenQuarter:
    """What is gathered about a quarter-hour until its slot is booked."""

    asked: dict[str, Flow] = field(default_factory=dict)
    asked_sum: Flow = field(default_factory=Flow)
    available_s: float = 0.0
    denied_s: dict[str, float] = field(default_factory=dict)
    """By share: the time, weighted by the part of its power that it could not have."""

    @classmethod
    def restored(cls, saved: SavedQuarter) -> "OpenQuarter":
        return cls(
            asked={name: Flow(*flow) for name, flow in saved.asked.items()},
            asked_sum=Flow(*saved.asked_sum),
            available_s=saved.available_s,
            denied_s=dict(saved.denied_s),
        )

    def saved(self) -> SavedQuarter:
        return SavedQuarter(
            asked={name: (flow.in_kwh, flow.out_kwh) for name, flow in self.asked.items()},
            asked_sum=(self.asked_sum.in_kwh, self.asked_sum.out_kwh),
            available_s=self.available_s,
            denied_s=dict(self.denied_s),
        )


@dataclass(frozen=True, kw_only=True)
class Shared:
    """By account, the owner's included. Both add up to what was measured."""

    flows: dict[str, Flow]
    stored_kwh: dict[str, float]
    transfer_kwh: float
    """From the owner's account to the market share."""


def share_out(
    quarter: OpenQuarter,
    *,
    measured: Flow,
    measured_stored_kwh: float,
    stored_kwh: Mapping[str, float],
    partition: Partition,
) -> Shared:
    """Shares get what they asked for as far as it was delivered; the rest is the owner's.

    The owner's stored energy passes on to the market share as far as that has room, or energy.
    """
    asked = {name: quarter.asked.get(name, Flow()) for name in (*partition.storages, OWNER)}
    flows = delivered(asked, quarter.asked_sum, measured)
    del flows[OWNER]
    rented_kwh = {}
    for name, storage in partition.rented.items():
        flows[name] = within_share(flows[name], storage, stored_kwh[name])
        reached_kwh = stored_kwh[name] + flows[name].stored_change_kwh(storage)
        rented_kwh[name] = min(max(reached_kwh, 0.0), storage.capacity_kwh)
    after_kwh = partition.with_unrented(rented_kwh, measured_stored_kwh)
    traded_kwh = stored_kwh[MARKET] + flows[MARKET].stored_change_kwh(partition.whole)
    flows[OWNER] = Flow.of(measured.net_kwh - sum(flow.net_kwh for flow in flows.values()))
    return Shared(flows=flows, stored_kwh=after_kwh, transfer_kwh=after_kwh[MARKET] - traded_kwh)


def add_throughput(used_kwh: dict[str, float], flows: Mapping[str, Flow], battery: Battery) -> None:
    for name, flow in flows.items():
        used_kwh[name] = used_kwh.get(name, 0.0) + flow.throughput_kwh(battery)
