"""Who gives way when the battery cannot do all that its shares ask."""

from collections.abc import Mapping

from service.domain.series import HOUR_S
from service.domain.site import MARKET, OWNER
from service.domain.storage import Storage
from service.operation.flow import Flow


def give_way(amounts: Mapping[str, float], excess: float) -> dict[str, float]:
    """Take `excess` off amounts that all push one way: owner, market, then the rest alike."""
    left = dict(amounts)
    if excess <= 0:
        return left
    for name in (OWNER, MARKET):
        if name in left:
            left[name], excess = max(0.0, left[name] - excess), max(0.0, excess - left[name])
    rented = [name for name in left if name not in (OWNER, MARKET)]
    total = sum(left[name] for name in rented)
    return left | {name: left[name] * max(0.0, 1 - excess / total) for name in rented if total}


def fit(asked_kw: Mapping[str, float], total_kw: float) -> dict[str, float]:
    """Cut the asks that push the sum past `total_kw`. No share is made to do more than it asked."""
    excess_kw = sum(asked_kw.values()) - total_kw
    sign = 1.0 if excess_kw > 0 else -1.0
    pushing = {name: sign * kw for name, kw in asked_kw.items() if sign * kw > 0}
    left = give_way(pushing, abs(excess_kw))
    return {name: sign * left[name] + 0.0 if name in left else kw for name, kw in asked_kw.items()}


def delivered(asked: Mapping[str, Flow], asked_sum: Flow, measured: Flow) -> dict[str, Flow]:
    """What each share gets, given how far the battery fell short of their sum in each direction."""
    charges = {name: flow.in_kwh for name, flow in asked.items()}
    discharges = {name: flow.out_kwh for name, flow in asked.items()}
    charges = give_way(charges, asked_sum.in_kwh - measured.in_kwh)
    discharges = give_way(discharges, asked_sum.out_kwh - measured.out_kwh)
    return {name: Flow(in_kwh=charges[name], out_kwh=discharges[name]) for name in asked}


def within_share(flow: Flow, storage: Storage, stored_kwh: float) -> Flow:
    """The part of a flow that leaves the share between empty and full."""
    after_kwh = stored_kwh + flow.stored_change_kwh(storage)
    over_kwh = max(0.0, after_kwh - storage.capacity_kwh)
    under_kwh = max(0.0, -after_kwh)
    return Flow(
        in_kwh=max(0.0, flow.in_kwh - over_kwh / storage.charge_efficiency),
        out_kwh=max(0.0, flow.out_kwh - under_kwh * storage.discharge_efficiency),
    )


def within_own_limits_kw(
    power_kw: float, storage: Storage, *, stored_kwh: float, used_kwh: float, seconds: float
) -> float:
    """Keep a store inside its own power, range and cycle cap. The way back may pass the cap."""
    outside_kwh = max(-stored_kwh, stored_kwh - storage.capacity_kwh)
    left_kwh = max(storage.daily_throughput_kwh - used_kwh, outside_kwh)
    lowest_kw, highest_kw = storage.power_range_kw(
        stored_kwh=stored_kwh, throughput_left_kwh=left_kwh, hours=seconds / HOUR_S
    )
    return min(max(power_kw, lowest_kw), highest_kw) + 0.0
