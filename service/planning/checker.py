"""Replay a plan against a store's limits. It shares no code with what made the plan."""

import math

from service.domain.plan import SlotLimits
from service.domain.series import Floats, iso
from service.domain.slots import Slots
from service.domain.storage import Storage

_TOLERANCE = 1e-6
"""Of the capacity, the charge or 1 kWh, whichever is most; likewise for power."""


def violations(
    slots: Slots,
    power_kw: Floats,
    storage: Storage,
    *,
    stored_kwh: float,
    throughput_today_kwh: float = 0.0,
    cycle_cap: bool = True,
    limits: SlotLimits | None = None,
) -> list[str]:
    """Every limit that the plan breaks, a sentence each.

    A store outside its range may stay there or move back, and moving back may pass the cycle cap.
    """
    if len(power_kw) != len(slots):
        return [f"The plan has {len(power_kw)} powers for {len(slots)} slots."]
    powers_kw = power_kw.tolist()
    if not math.isfinite(sum(powers_kw) + stored_kwh + throughput_today_kwh):
        return ["The plan, or the state that it starts from, holds a value that is not a number."]

    start = {"stored_kwh": stored_kwh, "throughput_today_kwh": throughput_today_kwh}
    past_limits = _past_slot_limits(slots, powers_kw, storage, limits, **start) if limits else []
    found = []
    full_kwh = storage.capacity_kwh
    slack_kwh = _TOLERANCE * max(full_kwh, abs(stored_kwh), 1.0)
    most_kw = storage.max_charge_kw + _TOLERANCE * max(storage.max_charge_kw, 1.0)
    least_kw = -storage.max_discharge_kw - _TOLERANCE * max(storage.max_discharge_kw, 1.0)
    into, out_of = storage.charge_efficiency, 1 / storage.discharge_efficiency
    cap_kwh = 2 * full_kwh * storage.max_cycles_per_day if cycle_cap else math.inf
    floor_kwh, ceiling_kwh = min(0.0, stored_kwh), max(full_kwh, stored_kwh)
    hours = slots.hours.tolist()

    for day in slots.days():
        moved_kwh, outside_kwh = 0.0, ceiling_kwh - floor_kwh - full_kwh
        for index in range(day.start, day.stop):
            power = powers_kw[index]
            if not power:
                continue
            if not least_kw <= power <= most_kw:
                found.append(f"{_at(slots, index)}, {power:g} kW is past the power limit.")
            change_kwh = power * hours[index] * (into if power > 0 else out_of)
            stored_kwh += change_kwh
            moved_kwh += abs(change_kwh)
            if not floor_kwh - slack_kwh <= stored_kwh <= ceiling_kwh + slack_kwh:
                found.append(
                    f"{_at(slots, index)}, the charge goes to {stored_kwh:g} kWh, "
                    f"outside 0 to {full_kwh:g} kWh."
                )
            elif floor_kwh < 0 or ceiling_kwh > full_kwh:
                floor_kwh = max(floor_kwh, min(0.0, stored_kwh))
                ceiling_kwh = min(ceiling_kwh, max(full_kwh, stored_kwh))
        regained_kwh = outside_kwh - (ceiling_kwh - floor_kwh - full_kwh)
        allowed_kwh = max(cap_kwh - throughput_today_kwh, regained_kwh)
        if moved_kwh > allowed_kwh + slack_kwh:
            found.append(
                f"On {slots.date_of(day.start)}, {moved_kwh:g} kWh is moved "
                f"where the cycle cap leaves {allowed_kwh:g} kWh."
            )
        throughput_today_kwh = 0.0
    return found + past_limits


def _past_slot_limits(
    slots: Slots,
    powers_kw: list[float],
    storage: Storage,
    limits: SlotLimits,
    *,
    stored_kwh: float,
    throughput_today_kwh: float,
) -> list[str]:
    """Under its floor, a store may be only on its way up: it has not discharged yet."""
    found, has_discharged = [], False
    slack_kwh = _TOLERANCE * max(storage.capacity_kwh, abs(stored_kwh), 1.0)
    slack_kw = _TOLERANCE * max(storage.max_charge_kw, storage.max_discharge_kw, 1.0)
    mosts_kw, leasts_kw = limits.max_charge_kw.tolist(), (-limits.max_discharge_kw).tolist()
    floors_kwh, hours = limits.floor_kwh.tolist(), slots.hours.tolist()
    into, out_of = storage.charge_efficiency, 1 / storage.discharge_efficiency
    for day in slots.days():
        left_kwh = 2 * storage.capacity_kwh * storage.max_cycles_per_day - throughput_today_kwh
        for index in range(day.start, day.stop):
            power = powers_kw[index]
            if not leasts_kw[index] - slack_kw <= power <= mosts_kw[index] + slack_kw:
                found.append(f"{_at(slots, index)}, {power:g} kW is more than others leave free.")
            change_kwh = power * hours[index] * (into if power > 0 else out_of)
            stored_kwh, left_kwh = stored_kwh + change_kwh, left_kwh - abs(change_kwh)
            discharges = change_kwh < -slack_kwh and stored_kwh < storage.capacity_kwh - slack_kwh
            has_discharged |= discharges
            if has_discharged and stored_kwh < floors_kwh[index] - slack_kwh:
                found.append(
                    f"{_at(slots, index)}, the charge goes to {stored_kwh:g} kWh, "
                    f"under the communities' {floors_kwh[index]:g} kWh."
                )
            if discharges and max(left_kwh, 0) + stored_kwh < limits.reserve_kwh - slack_kwh:
                found.append(f"{_at(slots, index)}, too few cycles are left to fill the shares.")
        throughput_today_kwh = 0.0
    return found


def _at(slots: Slots, index: int) -> str:
    return f"In the slot from {iso(int(slots.edges_s[index]))}"
