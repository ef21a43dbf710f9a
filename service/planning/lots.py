"""Plans in whole lots, as an exchange trades them."""

import math
from dataclasses import replace

import numpy as np

from service.domain.plan import Outlook, Plan, SlotLimits
from service.domain.series import Floats
from service.domain.storage import Storage
from service.planning.held import plan_whole
from service.planning.problem import Penalties
from service.planning.solver import Optimiser

_ROUNDING_LOTS = 1e-9


def plan_in_lots(optimiser: Optimiser, storage: Storage, outlook: Outlook, lot_kw: float) -> Plan:
    """The best plan within whole lots of power, with each part of a lot then rounded."""
    if not lot_kw:
        return plan_whole(optimiser, storage, outlook, Penalties())
    limits = _in_whole_lots(storage, outlook, lot_kw)
    exact = plan_whole(optimiser, storage, replace(outlook, limits=limits), Penalties())
    power_kw, stored_kwh = _rounded(exact, storage, outlook, limits, lot_kw)
    return replace(
        exact, power_kw=power_kw, stored_kwh=stored_kwh, low_kw=power_kw, high_kw=power_kw
    )


def _in_whole_lots(storage: Storage, outlook: Outlook, lot_kw: float) -> SlotLimits:
    free_kw = np.full(len(outlook.slots), math.inf)
    limits = outlook.limits or SlotLimits(
        max_charge_kw=free_kw, max_discharge_kw=free_kw, floor_kwh=np.zeros(len(free_kw))
    )

    def floored_kw(left_kw: Floats, own_kw: float) -> Floats:
        return np.floor(np.minimum(left_kw, own_kw) / lot_kw + _ROUNDING_LOTS) * lot_kw

    return replace(
        limits,
        max_charge_kw=floored_kw(limits.max_charge_kw, storage.max_charge_kw),
        max_discharge_kw=floored_kw(limits.max_discharge_kw, storage.max_discharge_kw),
    )


def _rounded(
    exact: Plan, storage: Storage, outlook: Outlook, limits: SlotLimits, lot_kw: float
) -> tuple[Floats, Floats]:
    """Each slot that trades gets the lots that bring the charge nearest to the exact plan's."""
    power_kw, change_kwh = np.zeros(len(exact.slots)), np.zeros(len(exact.slots))
    stored_kwh, used_kwh = outlook.stored_kwh, outlook.throughput_today_kwh
    for day in exact.slots.days():
        for index in (np.flatnonzero(exact.power_kw[day]) + day.start).tolist():
            hours = float(exact.slots.hours[index])
            least_kw, most_kw = storage.power_range_kw(
                stored_kwh=stored_kwh,
                throughput_left_kwh=storage.daily_throughput_kwh - used_kwh,
                hours=hours,
            )
            if exact.power_kw[index] > 0:
                sign, room_kw = 1, min(most_kw, limits.max_charge_kw[index])
            else:
                sign, room_kw = -1, min(-least_kw, limits.max_discharge_kw[index])
            wanted_kw = storage.power_for_kw(float(exact.stored_kwh[index]) - stored_kwh, hours)
            lots = min(round(sign * wanted_kw / lot_kw), int(room_kw / lot_kw + _ROUNDING_LOTS))
            power_kw[index] = kw = sign * max(0, lots) * lot_kw
            change_kwh[index] = moved_kwh = storage.stored_change_kwh(kw, hours)
            stored_kwh, used_kwh = stored_kwh + moved_kwh, used_kwh + abs(moved_kwh)
        used_kwh = 0.0
    return power_kw, outlook.stored_kwh + change_kwh.cumsum()
