"""Replay a plan against a store's limits. It shares no code with what made the plan."""

import math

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
) -> list[str]:
    """Every limit that the plan breaks, a sentence each.

    A store outside its range may stay there or move back, and moving back may pass the cycle cap.
    """
    if len(power_kw) != len(slots):
        return [f"The plan has {len(power_kw)} powers for {len(slots)} slots."]
    powers_kw = power_kw.tolist()
    if not math.isfinite(sum(powers_kw) + stored_kwh + throughput_today_kwh):
        return ["The plan, or the state that it starts from, holds a value that is not a number."]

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
    return found


def _at(slots: Slots, index: int) -> str:
    return f"In the slot from {iso(int(slots.edges_s[index]))}"
