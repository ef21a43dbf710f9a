"""Plans whose first slots are promised already."""

import numpy as np

from service.domain.plan import Outlook, Plan
from service.domain.series import Floats, Series
from service.domain.slots import Slots
from service.domain.storage import Storage
from service.planning.peak import kept_under_peak
from service.planning.strategies import Strategy


def stored_path_kwh(storage: Storage, slots: Slots, power_kw: Floats, start_kwh: float) -> Floats:
    """Where the powers lead, a share that is full or empty going no further."""
    path_kwh = []
    for kw, hours in zip(power_kw.tolist(), slots.hours.tolist(), strict=True):
        reached_kwh = start_kwh + storage.stored_change_kwh(kw, hours)
        start_kwh = min(max(reached_kwh, min(start_kwh, 0.0)), max(start_kwh, storage.capacity_kwh))
        path_kwh.append(start_kwh)
    return np.array(path_kwh)


def plan_after_held(
    strategy: Strategy, storage: Storage, outlook: Outlook, held_kw: Series
) -> Plan:
    """Only what follows the held powers is solved."""
    if not len(held_kw):
        return strategy.plan(storage, outlook)
    slots = outlook.slots
    powers_kw = held_kw.mean_over(slots.edges_s)
    held = int(np.argmax(np.isnan(np.append(powers_kw, np.nan))))
    if not held:
        return strategy.plan(storage, outlook)
    powers_kw = powers_kw[:held]
    stored_kwh = stored_path_kwh(storage, slots[:held], powers_kw, outlook.stored_kwh)
    missed_kwh = 0.0
    if held < len(slots):
        same_day = slots.day[:held] == slots.day[held]
        moved_kwh = np.abs(np.diff(stored_kwh, prepend=outlook.stored_kwh))[same_day].sum()
        used_kwh = moved_kwh + outlook.throughput_today_kwh * same_day[0]
        rest = outlook.after(powers_kw, float(stored_kwh[-1]), used_kwh)
        after = strategy.plan(storage, rest)
        powers_kw = np.concatenate([powers_kw, after.power_kw])
        stored_kwh = np.concatenate([stored_kwh, after.stored_kwh])
        missed_kwh = after.target_missed_kwh
    plan = Plan(
        slots=slots,
        power_kw=powers_kw,
        stored_kwh=stored_kwh,
        low_kw=powers_kw,
        high_kw=powers_kw,
        target_missed_kwh=missed_kwh,
    )
    return kept_under_peak(storage, outlook, plan)
