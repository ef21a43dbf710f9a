"""A community's `adaptive` plan: for each slot, a band within which to follow the meter."""

from dataclasses import dataclass

import numpy as np

from service.domain.plan import Band, Outlook, Plan
from service.domain.series import Floats
from service.domain.storage import Storage
from service.domain.tariff import Rates
from service.planning.future_cost import FutureCost, move_cost_eur
from service.planning.held import target_missed_kwh
from service.planning.problem import grid_kwh, most_moved_kwh, stored_change_kwh

_ACT_NOW = 2e-4
"""Of the dearest flow: enough to outweigh rounding, so that among equals the meter is followed."""
_UNLIKELY = 1e-3


@dataclass(frozen=True, kw_only=True, eq=False)
class _Slot:
    """What is known of one slot before it starts."""

    hours: float
    rates: Rates
    slots_left: int
    expected_kw: float
    chances: Floats
    """Of each forecast error: if the slot imports, if it exports, and either way."""


class Adaptive:
    """Keeps the future cost for as long as prices and forecast stay the same."""

    def __init__(self) -> None:
        self._future: FutureCost | None = None

    def plan(self, storage: Storage, outlook: Outlook, count: int) -> Plan:
        """The first slots' bands, and what following them does if the corrected forecast holds."""
        if self._future is None or not self._future.serves(storage, outlook):
            self._future = FutureCost(storage, outlook)
        needs_kwh = _needs_kwh(storage, outlook)
        stored_kwh = outlook.stored_kwh
        left_kwh = storage.daily_throughput_kwh - outlook.throughput_today_kwh
        day, rows = outlook.slots.day, []
        for index, slot in enumerate(_first_slots(self._future, outlook, count)):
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
            rows.append((power_kw, stored_kwh, band.low_kw, band.high_kw))
        powers_kw, stores_kwh, lows_kw, highs_kw = np.array(rows).T
        whole = count == len(outlook.slots)
        return Plan(
            slots=outlook.slots[:count],
            power_kw=powers_kw,
            stored_kwh=stores_kwh,
            low_kw=lows_kw,
            high_kw=highs_kw,
            target_missed_kwh=target_missed_kwh(storage, outlook, stored_kwh) if whole else 0.0,
        )


def _first_slots(future: FutureCost, outlook: Outlook, count: int) -> list[_Slot]:
    errors, slots = future.uncertainty, outlook.slots
    expected = errors.expected_errors(outlook, count)
    cases = np.empty((len(errors.states) + 1, count))
    cases[0], cases[1:] = expected, errors.states[:, None]
    surplus_kw = errors.surplus_kw(slots.starts_s[:count], outlook.surplus_kw[:count], cases)
    exports = surplus_kw[1:].T > 0
    chances = errors.chances(expected) * (np.array([~exports, exports, exports | True]) + _UNLIKELY)
    chances /= chances.sum(axis=-1, keepdims=True)
    return [
        _Slot(
            hours=float(slots.hours[index]),
            rates=outlook.rates[index : index + 1],
            slots_left=len(slots) - 1 - index,
            expected_kw=float(surplus_kw[0, index]),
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
    """The best power if the community imports whatever the store does, and if it exports."""
    own_kwh = np.array([slot.expected_kw * slot.hours])
    changes_kwh = np.concatenate(
        [[0.0], stored_change_kwh(storage, own_kwh), future.levels_kwh - stored_kwh]
    )
    changes_kwh = np.minimum(np.maximum(changes_kwh, change_range_kwh[0]), change_range_kwh[1])
    if_importing, if_exporting, either_way = future.eur(
        slot.slots_left, slot.chances, stored_kwh + changes_kwh, left_kwh - np.abs(changes_kwh)
    )
    taken_kwh = grid_kwh(storage, changes_kwh)
    wear_eur = storage.wear_cost_eur_per_kwh * np.maximum(-taken_kwh, 0)
    nudge = _ACT_NOW * future.dearest_eur_per_kwh
    buy, sell = float(slot.rates.buy_eur_per_kwh[0]), float(slot.rates.sell_eur_per_kwh[0])
    low_kwh = taken_kwh[(if_importing + wear_eur + (buy + nudge) * taken_kwh).argmin()]
    high_kwh = taken_kwh[(if_exporting + wear_eur + (sell - nudge) * taken_kwh).argmin()]
    if sell > buy or low_kwh > high_kwh:
        cost_eur = either_way + move_cost_eur(storage, slot.rates, changes_kwh, own_kwh)
        low_kwh = high_kwh = taken_kwh[(cost_eur + nudge * np.abs(taken_kwh)).argmin()]
    low_kw, high_kw = (
        min(max(float(each) / slot.hours, -storage.max_discharge_kw), storage.max_charge_kw)
        for each in (low_kwh, high_kwh)
    )
    return Band(low_kw=low_kw, high_kw=high_kw)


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
