"""The market's plan, made around what the communities' shares are expected to do."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from service.domain.plan import Outlook, Plan, SlotLimits
from service.domain.series import Floats, Series
from service.domain.site import Market
from service.domain.slots import Slots
from service.domain.storage import Storage
from service.planning.problem import grid_kwh
from service.planning.promised import plan_after_held, stored_path_kwh
from service.planning.resizing import Later, storage_at
from service.planning.strategies import Strategy

_ROUNDING = 1e-7
"""Of the battery's capacity, or of its power."""


@dataclass(frozen=True, eq=False)
class Renter:
    """One community's share, and the powers that it has planned from the outlook's start."""

    storage: Storage
    stored_kwh: float
    planned_kw: Floats
    """It is taken to idle where these end."""
    used_kwh: float = 0.0
    """Its throughput so far today."""
    later: Later = ()

    def path_kwh(self, slots: Slots) -> Floats:
        """Its charge after each slot. Its plan has seen to it that a change of size is kept to."""
        planned_kw = np.zeros(len(slots))
        planned_kw[: len(self.planned_kw)] = self.planned_kw[: len(slots)]
        sizes = [
            self.storage,
            *(each for start_s, each in self.later if start_s < slots.edges_s[-1]),
        ]
        largest = max(sizes, key=lambda each: each.capacity_kwh)
        return stored_path_kwh(largest, slots, planned_kw, self.stored_kwh)

    def after(self, slots: Slots) -> "Renter":
        """As it will be at the midnight that ends these first slots."""
        if not len(slots):
            return self
        storage = storage_at(self.storage, self.later, int(slots.edges_s[-1]))
        stored_kwh = min(float(self.path_kwh(slots)[-1]), storage.capacity_kwh)
        return Renter(storage, stored_kwh, self.planned_kw[len(slots) :])


@dataclass(frozen=True, kw_only=True, eq=False)
class Rented:
    """All the communities' shares together."""

    capacity_kwh: float
    start_kwh: float
    power_kw: Floats
    stored_kwh: Floats
    """At each slot's end."""
    moved_kwh: list[tuple[float, float, Floats]]
    """For each share: its capacity, its throughput so far today, and each day's that is to come."""

    def beyond_kwh(self, cycles_per_day: float) -> float:
        """The most throughput that greedy shares will take on one day beyond their own cycles."""
        by_day_kwh = np.zeros(1)
        for capacity_kwh, used_kwh, to_come_kwh in self.moved_kwh:
            left_kwh = np.full(len(to_come_kwh), 2 * capacity_kwh * cycles_per_day)
            left_kwh[0] = max(0.0, left_kwh[0] - used_kwh)
            by_day_kwh = by_day_kwh + np.maximum(to_come_kwh - left_kwh, 0)
        return float(by_day_kwh.max())

    @classmethod
    def of(cls, renters: Iterable[Renter], slots: Slots) -> "Rented":
        capacity_kwh = start_kwh = 0.0
        moved_kwh, day_starts = [], [day.start for day in slots.days()]
        power_kw, stored_kwh = np.zeros(len(slots)), np.zeros(len(slots))
        for each in renters:
            path_kwh = each.path_kwh(slots)
            change_kwh = np.diff(path_kwh, prepend=each.stored_kwh)
            power_kw += grid_kwh(each.storage, change_kwh) / slots.hours
            by_day_kwh = np.add.reduceat(np.abs(change_kwh), day_starts)
            moved_kwh.append((each.storage.capacity_kwh, each.used_kwh, by_day_kwh))
            stored_kwh += path_kwh
            capacity_kwh += each.storage.capacity_kwh
            start_kwh += each.stored_kwh
        return cls(
            capacity_kwh=capacity_kwh,
            start_kwh=start_kwh,
            power_kw=power_kw,
            stored_kwh=stored_kwh,
            moved_kwh=moved_kwh,
        )


def plan_market(
    market: Market,
    strategy: Strategy,
    own: Storage,
    whole: Storage,
    outlook: Outlook,
    rented: Rented,
    held_kw: Series,
) -> Plan:
    """`own` is the market's walled share. Pooled, the outlook has the battery's throughput."""
    target_kwh = market.end_soc_percent / 100 * min(own.capacity_kwh, outlook.kept_kwh)
    outlook = replace(outlook, end_target_kwh=max(target_kwh, outlook.end_target_kwh))
    if market.pooled:
        # It may go on using the room that a community gains.
        outlook = replace(outlook, kept_kwh=math.inf)
    if market.pooled and rented.capacity_kwh:
        return _plan_pooled(strategy, whole, outlook, rented)
    return _plan_walled(strategy, own, whole, outlook, rented, held_kw)


def _plan_walled(
    strategy: Strategy,
    own: Storage,
    whole: Storage,
    outlook: Outlook,
    rented: Rented,
    held_kw: Series,
) -> Plan:
    """In the market's own share, with the power that the communities leave at the connection.

    The communities' flow stands where a meter would, so fees fall on what passes the connection.
    """
    rented_kw = _within_power(whole, rented.power_kw)
    limits = SlotLimits(
        max_charge_kw=whole.max_charge_kw - rented_kw,
        max_discharge_kw=whole.max_discharge_kw + rented_kw,
        floor_kwh=np.zeros(len(rented_kw)),
    )
    if (
        (beyond_kwh := rented.beyond_kwh(whole.max_cycles_per_day))
        > _ROUNDING * own.capacity_kwh
        > 0
    ):
        cycles = max(0.0, own.max_cycles_per_day - beyond_kwh / 2 / own.capacity_kwh)
        own = replace(own, max_cycles_per_day=cycles)
    has_fees = (outlook.rates.buy_eur_per_kwh != outlook.rates.sell_eur_per_kwh).any()
    outlook = replace(outlook, surplus_kw=-rented_kw * has_fees, limits=limits)
    plan = plan_after_held(strategy, own, outlook, held_kw)
    if strategy.replan == "day":
        return plan
    # Where the connection sets the market's power, it takes whatever is really left there.
    battery_kw = plan.power_kw + rented_kw
    edges_kw = [whole.max_charge_kw, -whole.max_discharge_kw, *([0.0] if has_fees else [])]
    slack_kw = _ROUNDING * max(whole.max_charge_kw, whole.max_discharge_kw)
    at_edge = np.abs(battery_kw[:, None] - edges_kw).min(axis=1) <= slack_kw
    pushes = np.abs(plan.power_kw) > slack_kw
    return replace(plan, battery_kw=np.where(at_edge & pushes, battery_kw, np.nan))


def _plan_pooled(strategy: Strategy, whole: Storage, outlook: Outlook, rented: Rented) -> Plan:
    """The whole battery trades, above the communities' kWh. The market's plan is what remains."""
    count, full_kwh = len(outlook.slots), whole.capacity_kwh
    floor_kwh = np.minimum(rented.stored_kwh, full_kwh)
    limits = SlotLimits(
        max_charge_kw=np.full(count, whole.max_charge_kw),
        max_discharge_kw=np.full(count, whole.max_discharge_kw),
        floor_kwh=floor_kwh,
        reserve_kwh=min(rented.capacity_kwh, full_kwh),
    )
    target_kwh = outlook.end_target_kwh and outlook.end_target_kwh + float(floor_kwh[-1])
    start_kwh = outlook.stored_kwh + rented.start_kwh
    cells = strategy.plan(
        whole, replace(outlook, stored_kwh=start_kwh, end_target_kwh=target_kwh, limits=limits)
    )
    slack_kwh = _ROUNDING * full_kwh
    spare_kwh = np.append(outlook.stored_kwh, cells.stored_kwh - floor_kwh)
    # Charging that only keeps up with the communities waits until they really store that much.
    on_floor = np.abs(spare_kwh[1:]) <= slack_kwh
    battery_kw = np.where(on_floor, np.minimum(cells.power_kw, 0), cells.power_kw)
    power_kw = cells.power_kw - _within_power(whole, rented.power_kw)
    # What is missing under the floor is bought back, whatever the communities do meanwhile.
    buys_back = (spare_kwh[:-1] < -slack_kwh) & (spare_kwh[1:] <= slack_kwh)
    power_kw[buys_back] = (grid_kwh(whole, np.diff(spare_kwh)) / outlook.slots.hours)[buys_back]
    battery_kw[buys_back] = np.nan
    return replace(
        cells,
        power_kw=power_kw,
        stored_kwh=spare_kwh[1:],
        low_kw=power_kw,
        high_kw=power_kw,
        battery_kw=battery_kw,
    )


def _within_power(whole: Storage, power_kw: Floats) -> Floats:
    return np.minimum(np.maximum(power_kw, -whole.max_discharge_kw), whole.max_charge_kw)
