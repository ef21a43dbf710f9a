"""A community's `adaptive` plan: for each slot, a band within which to follow the meter."""

import math
from dataclasses import dataclass

import numpy as np

from service.domain.plan import Band, Outlook, Plan
from service.domain.rates import Rates, months_of
from service.domain.series import Floats
from service.domain.storage import Storage
from service.planning.future_cost import FutureCost, move_cost_eur
from service.planning.held import target_missed_kwh
from service.planning.peak import peak_limit_kw
from service.planning.problem import (
    Penalties,
    delivery_eur_per_kwh,
    grid_kwh,
    most_moved_kwh,
    net_change_kwh,
    pose,
    stored_change_kwh,
)
from service.planning.solver import Optimiser

_ACT_NOW = 2e-4
"""Of the dearest flow: enough to outweigh rounding, so that among equals the meter is followed."""
_UNLIKELY = 1e-3
_IMPORTS, _EXPORTS, _EITHER_WAY, _SPILLS = range(4)


@dataclass(frozen=True, kw_only=True, eq=False)
class _Slot:
    """What is known of one slot before it starts."""

    hours: float
    rates: Rates
    slots_left: int
    expected_kw: float
    export_limit_kw: float
    peak_kw: float
    """The import past which the month's peak would rise."""
    chances: Floats
    """Of each forecast error: if the slot imports, if it exports, either way, and if it spills."""


class Adaptive:
    """Keeps the future cost for as long as prices and forecast stay the same."""

    def __init__(self, optimiser: Optimiser) -> None:
        self._future: FutureCost | None = None
        self._optimiser = optimiser

    def plan(self, storage: Storage, outlook: Outlook, count: int) -> Plan:
        """The first slots' bands, and what following them does if the corrected forecast holds."""
        if self._future is None or not self._future.serves(storage, outlook):
            self._future = FutureCost(storage, outlook, self._peak_kw(storage, outlook))
        needs_kwh = _needs_kwh(storage, outlook)
        stored_kwh = outlook.stored_kwh
        left_kwh = storage.daily_throughput_kwh - outlook.throughput_today_kwh
        day, rows = outlook.slots.day, []
        for index, slot in enumerate(slots := _first_slots(self._future, outlook, count)):
            if index and day[index] != day[index - 1]:
                left_kwh = storage.daily_throughput_kwh
            least_kwh, most_kwh = _change_range_kwh(storage, slot.hours, stored_kwh, left_kwh)
            if needs_kwh is not None:
                now_kwh, tonight_kwh = needs_kwh[index] - stored_kwh
                kept_kwh = max(now_kwh, min(0.0, (tonight_kwh - left_kwh) / 2))
                least_kwh = max(least_kwh, min(kept_kwh, most_kwh))
            band = _band(self._future, storage, slot, stored_kwh, left_kwh, (least_kwh, most_kwh))
            power_kw = band.power_for(slot.expected_kw)
            change_kwh = storage.stored_change_kwh(power_kw, slot.hours)
            stored_kwh, left_kwh = stored_kwh + change_kwh, left_kwh - abs(change_kwh)
            if least_kwh <= 0 <= most_kwh and 0 <= outlook.stored_kwh <= storage.capacity_kwh:
                stored_kwh = min(max(stored_kwh, 0.0), storage.capacity_kwh)  # Rounding only.
            edges_kw = (band.low_kw, band.high_kw, band.spill_high_kw, band.peak_low_kw)
            rows.append((power_kw, stored_kwh, *edges_kw))
        powers_kw, stores_kwh, lows_kw, highs_kw, spill_highs_kw, peak_lows_kw = np.array(rows).T
        has_peak = self._future.peak_kw is not None
        limited = outlook.rates.export_limit_kwh is not None
        whole = count == len(outlook.slots)
        return Plan(
            slots=outlook.slots[:count],
            power_kw=powers_kw,
            stored_kwh=stores_kwh,
            low_kw=lows_kw,
            high_kw=highs_kw,
            export_limit_kw=outlook.export_limit_kw[:count] if limited else None,
            spill_high_kw=spill_highs_kw if limited else None,
            peak_kw=np.array([slot.peak_kw for slot in slots]) if has_peak else None,
            peak_low_kw=peak_lows_kw if has_peak else None,
            target_missed_kwh=target_missed_kwh(storage, outlook, stored_kwh) if whole else 0.0,
        )

    def _peak_kw(self, storage: Storage, outlook: Outlook) -> Floats | None:
        """A peak ties all slots together, which a lattice cannot hold. So the LP chooses it."""
        if outlook.rates.peak_eur_per_kw_month is None:
            return None
        flows_kwh = self._optimiser.relaxed(pose(storage, outlook, Penalties()))
        power_kw = grid_kwh(storage, net_change_kwh(flows_kwh)) / outlook.slots.hours
        return peak_limit_kw(storage, outlook, power_kw)


def _first_slots(future: FutureCost, outlook: Outlook, count: int) -> list[_Slot]:
    errors, slots = future.uncertainty, outlook.slots
    expected = errors.expected_errors(outlook, count)
    cases = np.empty((len(errors.states) + 1, count))
    cases[0], cases[1:] = expected, errors.states[:, None]
    surplus_kw = errors.surplus_kw(slots.starts_s[:count], outlook.surplus_kw[:count], cases)
    exports = surplus_kw[1:].T > 0
    events, limits_kw = [~exports, exports, exports | True], outlook.export_limit_kw
    if outlook.rates.export_limit_kwh is not None:
        events.append(limits_kw[:count, None] < surplus_kw[1:].T)
    chances = errors.chances(expected) * (np.array(events) + _UNLIKELY)
    chances /= chances.sum(axis=-1, keepdims=True)
    peaks_kw = np.full(count, math.inf)
    if future.peak_kw is not None:
        peaks_kw = future.peak_kw[-len(slots) :].copy()
        this_month = months_of(slots)[0]
        peaks_kw[this_month] = np.maximum(peaks_kw[this_month], outlook.peak_kw)
    return [
        _Slot(
            hours=float(slots.hours[index]),
            rates=outlook.rates[index : index + 1],
            slots_left=len(slots) - 1 - index,
            expected_kw=float(surplus_kw[0, index]),
            export_limit_kw=float(limits_kw[index]),
            peak_kw=float(peaks_kw[index]),
            chances=chances[:, index],
        )
        for index in range(count)
    ]


def _band(
    future: FutureCost,
    storage: Storage,
    slot: _Slot,
    stored_kwh: float,
    left_kwh: float,
    change_range_kwh: tuple[float, float],
) -> Band:
    """The best power if the community imports whatever the store does, exports, or spills."""
    limited = math.isfinite(slot.export_limit_kw)
    own_kwh = np.array([slot.expected_kw * slot.hours])
    # What the store takes where the meter turns, and where the spill ends.
    turns_kwh = own_kwh - [0.0, slot.export_limit_kw * slot.hours] if limited else own_kwh
    changes_kwh = np.concatenate(
        [[0.0], stored_change_kwh(storage, turns_kwh), future.levels_kwh - stored_kwh]
    )
    changes_kwh = np.minimum(np.maximum(changes_kwh, change_range_kwh[0]), change_range_kwh[1])
    later_eur = future.eur(
        slot.slots_left, slot.chances, stored_kwh + changes_kwh, left_kwh - np.abs(changes_kwh)
    )
    taken_kwh = grid_kwh(storage, changes_kwh)
    delivery_eur = delivery_eur_per_kwh(storage, slot.rates) * np.maximum(-taken_kwh, 0)
    nudge = _ACT_NOW * future.dearest_eur_per_kwh
    # It is 0, unless the store is above its range and must discharge.
    nearest_idle_kwh = min(0.0, float(taken_kwh[0]))

    def best_at_kwh(event: int, eur_per_kwh: float) -> float:
        cost_eur = later_eur[event] + delivery_eur + eur_per_kwh * taken_kwh
        return float(taken_kwh[cost_eur.argmin()])

    def best_for_expected_kwh() -> float:
        cost_eur = later_eur[_EITHER_WAY] + move_cost_eur(storage, slot.rates, changes_kwh, own_kwh)
        if limited:
            cost_eur[taken_kwh < min(nearest_idle_kwh, taken_kwh[2])] = np.inf
        return float(taken_kwh[(cost_eur + nudge * np.abs(taken_kwh)).argmin()])

    def power_kw(kwh: float) -> float:
        return min(max(kwh / slot.hours, -storage.max_discharge_kw), storage.max_charge_kw)

    buy, sell = float(slot.rates.buy_eur_per_kwh[0]), float(slot.rates.sell_eur_per_kwh[0])
    low_kwh, high_kwh = best_at_kwh(_IMPORTS, buy + nudge), best_at_kwh(_EXPORTS, sell - nudge)
    spill_kwh = max(best_at_kwh(_SPILLS, -nudge), nearest_idle_kwh) if limited else 0.0
    if sell > buy or low_kwh > high_kwh or (limited and buy < 0 < turns_kwh[1]):
        low_kwh = high_kwh = best_for_expected_kwh()
    elif limited and sell < 0 and max(best_for_expected_kwh(), 0) < turns_kwh[1]:
        # Storing avoids the cost of exporting only once all the spill is stored too.
        high_kwh = max(low_kwh, min(high_kwh, spill_kwh))
    peak_kwh = 0.0
    if (peak_rate := slot.rates.peak_eur_per_kw_month) is not None:
        peak_kwh = best_at_kwh(_IMPORTS, buy + nudge + float(peak_rate[0]) / slot.hours)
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
