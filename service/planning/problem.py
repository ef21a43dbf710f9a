"""The storage model's numbers for one outlook, before any solver sees them.

Charge and discharge are each split where the meter changes direction, which gives four flows with
a price of their own. An export limit splits each once more, where the spill begins. Import and
export then follow from the flows, so the grid's balance needs no row. Flows are counted in stored
kWh: slot lengths and efficiencies show only in limits and costs.
"""

from dataclasses import dataclass

import numpy as np

from service.domain.plan import Outlook
from service.domain.rates import Rates, months_of
from service.domain.series import Floats
from service.domain.storage import Storage
from service.planning.peak import free_import_kw

FROM_SURPLUS, FROM_GRID, TO_DEFICIT, TO_GRID, FROM_SPILL, TO_SPILL = range(6)
"""A problem with no export limit has only the first four."""
DIRECTION = np.array([1.0, 1.0, -1.0, -1.0, 1.0, -1.0])
"""What a kWh of each flow does to the stored energy."""


def in_meter_order(flow_count: int) -> tuple[list[int], list[int]]:
    """The flows in, and the flows out. A real meter fills each before the next one starts."""
    if flow_count > FROM_SPILL:
        return [FROM_SPILL, FROM_SURPLUS, FROM_GRID], [TO_DEFICIT, TO_GRID, TO_SPILL]
    return [FROM_SURPLUS, FROM_GRID], [TO_DEFICIT, TO_GRID]


def net_change_kwh(flows_kwh: Floats) -> Floats:
    """What each slot's flows together do to the stored energy."""
    return np.asarray(DIRECTION[: len(flows_kwh)] @ flows_kwh)


@dataclass(frozen=True, kw_only=True)
class Penalties:
    """What the objective holds besides money."""

    use_eur_per_kwh: float = 0.0
    """L1: on every kWh charged or discharged."""
    end_eur_per_kwh: float = 0.0
    """L2: on every kWh by which the store ends short of full."""


@dataclass(frozen=True, kw_only=True, eq=False)
class PeakCharge:
    """Each day has a peak: the highest import of its month so far. Its rises are charged."""

    import_kw: Floats
    """By slot, with the share idle. Minus infinity where a slot sets no peak."""
    kw_per_kwh: Floats
    """By flow and slot: what a stored kWh adds to the import."""
    free_kw: Floats
    """By day, as are the rest: what its peak is at least."""
    eur_per_kw: Floats
    """Its rate, less the next day's in the same month."""
    starts_month: list[bool]

    def cost_eur(self, flows_kwh: Floats, days: list[slice]) -> float:
        import_kw = self.import_kw + (self.kw_per_kwh * flows_kwh).sum(axis=0)
        total_eur = peak_kw = 0.0
        for n, day in enumerate(days):
            peak_kw = max(peak_kw * (not self.starts_month[n]), self.free_kw[n], *import_kw[day])
            total_eur += self.eur_per_kw[n] * peak_kw
        return float(total_eur)


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """Minimise sum(cost x flow) - end value x last stored energy. A row for each flow."""

    cost_eur_per_kwh: Floats
    limit_kwh: Floats
    start_kwh: float
    floor_kwh: Floats
    ceiling_kwh: Floats
    days: list[slice]
    throughput_kwh: Floats
    """What each day may move."""
    reserve_kwh: Floats | None
    """What each day may move, less the energy that it ends with."""
    end_eur_per_kwh: float
    capacity_kwh: float
    peak: PeakCharge | None = None

    @property
    def size_kwh(self) -> float:
        """What tolerances are relative to. A share can have no capacity and yet hold energy."""
        return max(self.capacity_kwh, abs(self.start_kwh), 1.0)

    def cost_eur(self, change_kwh: Floats) -> Floats:
        """What each slot's change really costs: one direction, in the meter's order."""
        flows_kwh = np.empty(self.limit_kwh.shape)
        for *first, last in in_meter_order(len(flows_kwh)):
            rest_kwh = np.maximum(DIRECTION[last] * change_kwh, 0)
            for flow in first:
                flows_kwh[flow] = np.minimum(rest_kwh, self.limit_kwh[flow])
                rest_kwh -= flows_kwh[flow]
            flows_kwh[last] = rest_kwh
        return np.asarray((self.cost_eur_per_kwh * flows_kwh).sum(axis=0))


def pose(
    storage: Storage, outlook: Outlook, penalties: Penalties, *, may_spill: bool = False
) -> Problem:
    """A problem that always has a solution, wherever it starts and whatever the end target.

    Unless it `may_spill`, a store discharges past the export limit only to get back in its range.
    """
    hours, start_kwh = outlook.slots.hours, float(outlook.stored_kwh)
    most_in_kwh, most_out_kwh = most_moved_kwh(storage, hours)
    limits, days = outlook.limits, outlook.slots.days()
    if limits:
        most_in_kwh = np.minimum(
            most_in_kwh, stored_change_kwh(storage, limits.max_charge_kw * hours)
        )
        most_out_kwh = np.minimum(
            most_out_kwh, -stored_change_kwh(storage, -limits.max_discharge_kw * hours)
        )
    throughput_kwh = np.full(len(days), storage.daily_throughput_kwh, dtype=np.float64)
    throughput_kwh[0] = max(0.0, throughput_kwh[0] - outlook.throughput_today_kwh)

    floor_kwh, forced_kwh = np.zeros(len(hours)), np.zeros(len(hours))
    ceiling_kwh = floor_kwh + storage.capacity_kwh
    if not 0 <= start_kwh <= storage.capacity_kwh:
        # The range closes in as fast as the power allows, and the cycle cap makes way for it.
        floor_kwh = np.minimum(floor_kwh, start_kwh + most_in_kwh.cumsum())
        ceiling_kwh = np.maximum(ceiling_kwh, start_kwh - most_out_kwh.cumsum())
        way_back_kwh = np.clip(start_kwh, floor_kwh, ceiling_kwh)
        forced_kwh = np.abs(np.diff(way_back_kwh, prepend=start_kwh))
        throughput_kwh = np.maximum(throughput_kwh, [forced_kwh[day].sum() for day in days])
    reserve_kwh = None
    if limits or outlook.end_target_kwh > 0:
        # What is asked for is cut back to what this path meets, so that it is always a solution.
        path_kwh = np.minimum(
            ceiling_kwh, _highest_kwh(start_kwh, most_in_kwh, days, throughput_kwh)
        )
        wanted_kwh = np.array(limits.floor_kwh) if limits else np.zeros(len(hours))
        wanted_kwh[-1] = max(wanted_kwh[-1], outlook.end_target_kwh)
        floor_kwh = np.maximum(floor_kwh, np.minimum(wanted_kwh, path_kwh))
        if limits and limits.reserve_kwh:
            moved_kwh = np.abs(np.diff(path_kwh, prepend=start_kwh))
            needed_kwh = [moved_kwh[day].sum() - path_kwh[day.stop - 1] for day in days]
            reserve_kwh = np.maximum(throughput_kwh - limits.reserve_kwh, needed_kwh)

    def split_at(taken_kwh: Floats) -> tuple[Floats, Floats]:
        """The stored energy that moves before the grid side has taken this much: in, and out."""
        return (
            np.minimum(np.maximum(taken_kwh, 0) * storage.charge_efficiency, most_in_kwh),
            np.minimum(np.maximum(-taken_kwh, 0) / storage.discharge_efficiency, most_out_kwh),
        )

    own_kwh = outlook.surplus_kw * hours
    own_in_kwh, own_out_kwh = split_at(own_kwh)
    limits_kwh = [own_in_kwh, most_in_kwh - own_in_kwh, own_out_kwh, most_out_kwh - own_out_kwh]
    if outlook.rates.export_limit_kwh is not None:
        free_in_kwh, paid_out_kwh = split_at(own_kwh - outlook.rates.export_limit_kwh)
        allowed_out_kwh = most_out_kwh if may_spill else forced_kwh * (start_kwh > 0)
        limits_kwh[FROM_SURPLUS] = own_in_kwh - free_in_kwh
        limits_kwh[TO_GRID] = paid_out_kwh - own_out_kwh
        limits_kwh += [free_in_kwh, np.maximum(allowed_out_kwh - paid_out_kwh, 0)]
    if outlook.kept_kwh < ceiling_kwh[-1]:
        out_kwh = np.array(limits_kwh)[DIRECTION[: len(limits_kwh)] < 0].sum(axis=0)
        most_kwh = np.minimum([out_kwh[day].sum() for day in days], throughput_kwh).sum()
        ceiling_kwh[-1] = min(
            ceiling_kwh[-1], max(outlook.kept_kwh, start_kwh - most_kwh, floor_kwh.max())
        )
    return Problem(
        cost_eur_per_kwh=flow_costs_eur_per_kwh(storage, outlook.rates, penalties.use_eur_per_kwh),
        limit_kwh=np.array(limits_kwh),
        start_kwh=start_kwh,
        floor_kwh=floor_kwh,
        ceiling_kwh=ceiling_kwh,
        days=days,
        throughput_kwh=throughput_kwh,
        reserve_kwh=reserve_kwh,
        end_eur_per_kwh=penalties.end_eur_per_kwh,
        capacity_kwh=storage.capacity_kwh,
        peak=_peak_charge(storage, outlook, days, len(limits_kwh)),
    )


def _peak_charge(
    storage: Storage, outlook: Outlook, days: list[slice], flow_count: int
) -> PeakCharge | None:
    rate, slots = outlook.rates.peak_eur_per_kw_month, outlook.slots
    if rate is None or not rate.any():
        return None
    firsts, months = [day.start for day in days], {month.start for month in months_of(slots)}
    starts_month = [first in months for first in firsts]
    next_rate = np.append(np.where(starts_month, 0, rate[firsts])[1:], 0)
    return PeakCharge(
        import_kw=np.where(rate > 0, -outlook.surplus_kw, -np.inf),
        kw_per_kwh=np.outer(grid_kwh(storage, DIRECTION[:flow_count]), 1 / slots.hours),
        free_kw=free_import_kw(storage, outlook)[firsts],
        eur_per_kw=rate[firsts] - next_rate,
        starts_month=starts_month,
    )


def _highest_kwh(
    start_kwh: float, most_in_kwh: Floats, days: list[slice], throughput_kwh: Floats
) -> Floats:
    """The charge after each slot of a store that charges as fast as power and cycles allow."""
    highest_kwh = np.empty(len(most_in_kwh))
    for day, allowed_kwh in zip(days, throughput_kwh.tolist(), strict=True):
        highest_kwh[day] = start_kwh + np.minimum(most_in_kwh[day].cumsum(), allowed_kwh)
        start_kwh = float(highest_kwh[day.stop - 1])
    return highest_kwh


def most_moved_kwh(storage: Storage, hours: Floats) -> tuple[Floats, Floats]:
    """The stored energy that full power moves in each slot: in, and out."""
    return (
        hours * (storage.max_charge_kw * storage.charge_efficiency),
        hours * (storage.max_discharge_kw / storage.discharge_efficiency),
    )


def flow_costs_eur_per_kwh(storage: Storage, rates: Rates, use_eur_per_kwh: float = 0.0) -> Floats:
    """What one stored kWh of each flow adds to the bill."""
    buy, sell = rates.buy_eur_per_kwh, rates.sell_eur_per_kwh
    out_eur_per_kwh = use_eur_per_kwh + delivery_eur_per_kwh(storage, rates)
    costs = [
        (sell + use_eur_per_kwh) / storage.charge_efficiency,
        (buy + use_eur_per_kwh) / storage.charge_efficiency,
        (out_eur_per_kwh - buy) * storage.discharge_efficiency,
        (out_eur_per_kwh - sell) * storage.discharge_efficiency,
    ]
    if rates.export_limit_kwh is not None:
        costs += [
            np.full(len(buy), use_eur_per_kwh / storage.charge_efficiency),
            np.full(len(buy), out_eur_per_kwh * storage.discharge_efficiency),
        ]
    return np.array(costs)


def delivery_eur_per_kwh(storage: Storage, rates: Rates) -> Floats | float:
    """What each kWh that the store delivers costs: wear, and the share fee."""
    fee = rates.share_fee_eur_per_kwh
    return storage.wear_cost_eur_per_kwh + (0.0 if fee is None else fee)


def grid_kwh(storage: Storage, change_kwh: Floats) -> Floats:
    """The energy at the grid side that changes the stored energy by this much."""
    return np.maximum(
        change_kwh / storage.charge_efficiency, change_kwh * storage.discharge_efficiency
    )


def stored_change_kwh(storage: Storage, taken_kwh: Floats) -> Floats:
    """The inverse of `grid_kwh`."""
    return np.minimum(
        taken_kwh * storage.charge_efficiency, taken_kwh / storage.discharge_efficiency
    )
