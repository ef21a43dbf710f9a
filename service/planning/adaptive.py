"""A community's `adaptive` plan: for each slot, a band within which to follow the meter."""

import math
from typing import NamedTuple

import numpy as np

from service.domain.plan import Band, Outlook, Plan
from service.domain.rates import months_of
from service.domain.series import Floats
from service.domain.storage import Storage
from service.planning.future_cost import (
    EITHER_WAY,
    EXPORTS,
    IMPORTS,
    SPILLS,
    FutureCost,
    move_cost_eur,
)
from service.planning.held import target_missed_kwh
from service.planning.peak import peak_limit_kw
from service.planning.problem import (
    FROM_SURPLUS,
    TO_DEFICIT,
    Penalties,
    delivery_eur_per_kwh,
    flow_costs_eur_per_kwh,
    grid_kwh,
    most_moved_kwh,
    net_change_kwh,
    pose,
)
from service.planning.solver import Optimiser

_ACT_NOW = 2e-4
"""Of the dearest flow: enough to outweigh rounding, so that among equals the meter is followed."""


class _Slot(NamedTuple):
    """What is known of one slot before it starts."""

    place: int
    """In the outlook."""
    hours: float
    expected_error: float
    expected_kw: float
    export_limit_kw: float
    peak_kw: float
    """The import past which the month's peak would rise."""


class Adaptive:
    """Keeps the future cost for as long as prices and forecast stay the same."""

    def __init__(self, optimiser: Optimiser, *, keeps_tables: bool) -> None:
        self._future: FutureCost | None = None
        self._is_flat = False
        self._optimiser, self._keeps_tables = optimiser, keeps_tables

    def plan(self, storage: Storage, outlook: Outlook, count: int) -> Plan:
        """The first slots' bands, and what following them does if the corrected forecast holds."""
        if self._future is None or not self._future.serves(storage, outlook):
            self._future = FutureCost(storage, outlook, self._peak_kw(storage, outlook))
            self._is_flat = _is_flat(storage, outlook)
        future, needs_kwh = self._future, _needs_kwh(storage, outlook)
        stored_kwh = outlook.stored_kwh
        left_kwh = storage.daily_throughput_kwh - outlook.throughput_today_kwh
        day, rows = outlook.slots[:count].day.tolist() if count > 1 else [], []
        for index, slot in enumerate(_first_slots(future, outlook, count)):
            if index and day[index] != day[index - 1]:
                left_kwh = storage.daily_throughput_kwh
            least_kwh, most_kwh = _change_range_kwh(storage, slot.hours, stored_kwh, left_kwh)
            if needs_kwh is not None:
                now_kwh, tonight_kwh = needs_kwh[index] - stored_kwh
                kept_kwh = max(now_kwh, min(0.0, (tonight_kwh - left_kwh) / 2))
                least_kwh = max(least_kwh, min(kept_kwh, most_kwh))
            # Only a lack of cycles could be a reason to wait: enough are left to empty the store.
            if self._is_flat and left_kwh >= stored_kwh + 2 * most_kwh:
                band = Band(
                    low_kw=storage.within_power_kw(storage.power_for_kw(least_kwh, slot.hours)),
                    high_kw=storage.within_power_kw(storage.power_for_kw(most_kwh, slot.hours)),
                )
            else:
                state_kwh, range_kwh = (stored_kwh, left_kwh), (least_kwh, most_kwh)
                band = _band(future, storage, outlook, slot, state_kwh, range_kwh)
            power_kw = band.power_for(slot.expected_kw)
            change_kwh = storage.stored_change_kwh(power_kw, slot.hours)
            stored_kwh, left_kwh = stored_kwh + change_kwh, left_kwh - abs(change_kwh)
            if least_kwh <= 0 <= most_kwh and 0 <= outlook.stored_kwh <= storage.capacity_kwh:
                stored_kwh = min(max(stored_kwh, 0.0), storage.capacity_kwh)  # Rounding only.
            edges_kw = (band.low_kw, band.high_kw, band.spill_high_kw, band.peak_low_kw)
            rows.append((power_kw, stored_kwh, *edges_kw, slot.peak_kw))
        if not self._keeps_tables:
            future.forget_tables()
        table = np.array(rows)
        has_peak, limited = future.peak_kw is not None, outlook.rates.export_limit_kwh is not None
        whole = count == len(outlook.slots)
        return Plan(
            slots=outlook.slots[:count],
            power_kw=table[:, 0],
            stored_kwh=table[:, 1],
            low_kw=table[:, 2],
            high_kw=table[:, 3],
            export_limit_kw=outlook.export_limit_kw[:count] if limited else None,
            spill_high_kw=table[:, 4] if limited else None,
            peak_low_kw=table[:, 5] if has_peak else None,
            peak_kw=table[:, 6] if has_peak else None,
            target_missed_kwh=target_missed_kwh(storage, outlook, stored_kwh) if whole else 0.0,
        )

    def _peak_kw(self, storage: Storage, outlook: Outlook) -> Floats | None:
        """A peak ties all slots together, which a lattice cannot hold. So the LP chooses it."""
        if outlook.rates.peak_eur_per_kw_month is None:
            return None
        flows_kwh = self._optimiser.relaxed(pose(storage, outlook, Penalties()))
        power_kw = grid_kwh(storage, net_change_kwh(flows_kwh)) / outlook.slots.hours
        return peak_limit_kw(storage, outlook, power_kw)


def _is_flat(storage: Storage, outlook: Outlook) -> bool:
    """Whether every slot is like every other, and only storing a surplus for a deficit pays."""
    rates = outlook.rates
    if rates.export_limit_kwh is not None or rates.peak_eur_per_kw_month is not None:
        return False
    if outlook.end_target_kwh > 0 or outlook.kept_kwh < storage.capacity_kwh:
        return False
    cost = flow_costs_eur_per_kwh(storage, rates)
    first = cost[:, 0]
    return bool((cost == first[:, None]).all() and 0 <= first[FROM_SURPLUS] < -first[TO_DEFICIT])


def _first_slots(future: FutureCost, outlook: Outlook, count: int) -> list[_Slot]:
    slots = outlook.slots
    limits_kw = peaks_kw = [math.inf] * count
    if outlook.rates.export_limit_kwh is not None:
        limits_kw = outlook.export_limit_kw.tolist()
    if future.peak_kw is not None:
        planned_kw, this_month = future.peak_kw[-len(slots) :].copy(), months_of(slots)[0]
        planned_kw[this_month] = np.maximum(planned_kw[this_month], outlook.peak_kw)
        peaks_kw = planned_kw.tolist()
    return [
        _Slot(index, slots.hours.item(index), error, kw, limits_kw[index], peaks_kw[index])
        for index, (error, kw) in enumerate(future.uncertainty.expected(outlook, count))
    ]


def _band(
    future: FutureCost,
    storage: Storage,
    outlook: Outlook,
    slot: _Slot,
    state_kwh: tuple[float, float],
    change_range_kwh: tuple[float, float],
) -> Band:
    """The best power if the community imports whatever the store does, exports, or spills."""
    (stored_kwh, left_kwh), rates = state_kwh, outlook.rates[slot.place : slot.place + 1]
    limited = math.isfinite(slot.export_limit_kw)
    own_kwh = slot.expected_kw * slot.hours
    # What the store takes where the meter turns, and where the spill ends.
    turns_kwh = [own_kwh, own_kwh - slot.export_limit_kw * slot.hours] if limited else [own_kwh]
    turns = [storage.stored_change_kwh(each, 1) for each in turns_kwh]
    changes_kwh = np.concatenate([[0.0, *turns], future.levels_kwh - stored_kwh])
    changes_kwh = np.minimum(np.maximum(changes_kwh, change_range_kwh[0]), change_range_kwh[1])
    later_eur = future.eur(
        len(outlook.slots) - 1 - slot.place,
        slot.expected_error,
        stored_kwh + changes_kwh,
        left_kwh - np.abs(changes_kwh),
    )
    taken_kwh = grid_kwh(storage, changes_kwh)
    besides_eur = later_eur - delivery_eur_per_kwh(storage, rates) * np.minimum(taken_kwh, 0)
    nudge = _ACT_NOW * future.dearest_eur_per_kwh
    # It is 0, unless the store is above its range and must discharge.
    nearest_idle_kwh = min(0.0, float(taken_kwh[0]))

    def best_at_kwh(event: int, eur_per_kwh: float) -> float:
        return taken_kwh.item((besides_eur[event] + eur_per_kwh * taken_kwh).argmin())

    def best_for_expected_kwh() -> float:
        cost_eur = later_eur[EITHER_WAY] + move_cost_eur(
            storage, rates, changes_kwh, np.array([own_kwh])
        )
        if limited:
            cost_eur[taken_kwh < min(nearest_idle_kwh, taken_kwh[2])] = np.inf
        return float(taken_kwh[(cost_eur + nudge * np.abs(taken_kwh)).argmin()])

    def power_kw(kwh: float) -> float:
        return storage.within_power_kw(kwh / slot.hours)

    buy, sell = float(rates.buy_eur_per_kwh[0]), float(rates.sell_eur_per_kwh[0])
    low_kwh, high_kwh = best_at_kwh(IMPORTS, buy + nudge), best_at_kwh(EXPORTS, sell - nudge)
    spill_kwh = max(best_at_kwh(SPILLS, -nudge), nearest_idle_kwh) if limited else 0.0
    if sell > buy or low_kwh > high_kwh or (limited and buy < 0 < turns_kwh[1]):
        low_kwh = high_kwh = best_for_expected_kwh()
    elif limited and sell < 0 and max(best_for_expected_kwh(), 0) < turns_kwh[1]:
        # Storing avoids the cost of exporting only once all the spill is stored too.
        high_kwh = max(low_kwh, min(high_kwh, spill_kwh))
    peak_kwh = 0.0
    if (peak_rate := rates.peak_eur_per_kw_month) is not None:
        peak_kwh = best_at_kwh(IMPORTS, buy + nudge + float(peak_rate[0]) / slot.hours)
    return Band(
        low_kw=power_kw(low_kwh),
        high_kw=power_kw(high_kwh),
        export_limit_kw=slot.export_limit_kw,
        spill_high_kw=power_kw(spill_kwh),
        peak_kw=slot.peak_kw,
        peak_low_kw=power_kw(peak_kwh),
    )


def _change_range_kwh(
    storage: Storage, hours: float, stored_kwh: float, left_kwh: float
) -> tuple[float, float]:
    """What the limits allow. From outside its range, a store must head back at full power."""
    allowed_kw = storage.power_range_kw(
        stored_kwh=stored_kwh, throughput_left_kwh=left_kwh, hours=hours
    )
    least_kwh, most_kwh = (storage.stored_change_kwh(each, hours) for each in allowed_kw)
    if stored_kwh < 0:
        least_kwh = min(-stored_kwh, storage.stored_change_kwh(storage.max_charge_kw, hours))
        return least_kwh, max(least_kwh, most_kwh)
    if stored_kwh > storage.capacity_kwh:
        most_kwh = max(
            storage.capacity_kwh - stored_kwh,
            storage.stored_change_kwh(-storage.max_discharge_kw, hours),
        )
        return min(least_kwh, most_kwh), most_kwh
    return least_kwh, most_kwh


def _needs_kwh(storage: Storage, outlook: Outlook) -> Floats | None:
    """The least charge from which the end target is in reach: after each slot, and its day."""
    if outlook.end_target_kwh <= 0:
        return None
    most_in_kwh, _ = most_moved_kwh(storage, outlook.slots.hours)
    needs_kwh = np.empty((len(most_in_kwh), 2))
    tonight_kwh = min(outlook.end_target_kwh, storage.capacity_kwh)
    for day in reversed(outlook.slots.days()):
        so_far_kwh = most_in_kwh[day].cumsum()
        needs_kwh[day, 0] = tonight_kwh - (so_far_kwh[-1] - so_far_kwh)
        needs_kwh[day, 1] = tonight_kwh
        tonight_kwh -= min(so_far_kwh[-1], storage.daily_throughput_kwh)
    return needs_kwh
