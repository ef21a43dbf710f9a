"""Sharing out what the battery did in a slot among the accounts."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from service.domain.site import MARKET, OWNER
from service.domain.storage import Storage
from service.operation.setpoint import Flow
from service.operation.sharing import delivered, stored_change_kwh, throughput_kwh, within_share


@dataclass(kw_only=True)
class OpenSlot:
    """What is gathered about a slot until it is booked."""

    asked: dict[str, Flow] = field(default_factory=dict)
    asked_sum: Flow = field(default_factory=Flow)
    available_s: float = 0.0
    planned_kw: float | None = None
    rates_eur_per_kwh: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Each account's buy and sell, noted early so that a change of tariff leaves the slot alone."""


@dataclass(frozen=True, kw_only=True)
class Shared:
    """By account, the owner's included. Both add up to what was measured."""

    flows: dict[str, Flow]
    stored_kwh: dict[str, float]
    transfer_kwh: float
    """From the owner's account to the market share."""


def share_out(
    slot: OpenSlot,
    *,
    measured: Flow,
    measured_stored_kwh: float,
    stored_kwh: Mapping[str, float],
    storages: Mapping[str, Storage],
) -> Shared:
    """Shares get what they asked for as far as it was delivered; the rest is the owner's.

    The owner's stored energy passes on to the market share as far as that has room, or energy.
    """
    asked = {name: slot.asked.get(name, Flow()) for name in storages}
    flows = delivered(asked, slot.asked_sum, measured)
    after_kwh = {}
    for name, storage in storages.items():
        if name != MARKET:
            flows[name] = within_share(flows[name], storage, stored_kwh[name])
            change_kwh = stored_change_kwh(flows[name], storage)
            after_kwh[name] = _between_empty_and_full(stored_kwh[name] + change_kwh, storage)
    unrented_kwh = measured_stored_kwh - sum(after_kwh.values())
    market = storages[MARKET]
    after_kwh[MARKET] = _between_empty_and_full(unrented_kwh, market)
    after_kwh[OWNER] = unrented_kwh - after_kwh[MARKET]
    traded_kwh = stored_kwh[MARKET] + stored_change_kwh(flows[MARKET], market)
    flows[OWNER] = Flow.of(measured.net_kwh - sum(flow.net_kwh for flow in flows.values()))
    return Shared(flows=flows, stored_kwh=after_kwh, transfer_kwh=after_kwh[MARKET] - traded_kwh)


def add_throughput(used_kwh: dict[str, float], flows: Mapping[str, Flow], whole: Storage) -> None:
    for name, flow in flows.items():
        used_kwh[name] = used_kwh.get(name, 0.0) + throughput_kwh(flow, whole)


def _between_empty_and_full(stored_kwh: float, storage: Storage) -> float:
    return min(max(stored_kwh, 0.0), storage.capacity_kwh)
