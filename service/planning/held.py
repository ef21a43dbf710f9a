"""Plans that are solved on a forecast and then held to the letter."""

import numpy as np

from service.domain.plan import Outlook, Plan, joined
from service.domain.series import DAY_S, Floats
from service.domain.storage import Storage
from service.planning.peak import kept_under_peak
from service.planning.problem import Penalties, grid_kwh, net_change_kwh, pose
from service.planning.solver import Optimiser

_ROUNDING = 1e-7
"""Of the capacity."""


def plan_whole(
    optimiser: Optimiser,
    storage: Storage,
    outlook: Outlook,
    penalties: Penalties,
    *,
    binaries: bool = False,
) -> Plan:
    """One solve over the whole outlook."""
    problem = pose(storage, outlook, penalties)
    if binaries:
        flows_kwh = optimiser.with_binaries(problem, everywhere=True)
    else:
        flows_kwh = optimiser.solve(problem)
    plan = _held_plan(storage, outlook, net_change_kwh(flows_kwh))
    return kept_under_peak(storage, outlook, plan)


def plan_by_day(
    optimiser: Optimiser,
    storage: Storage,
    outlook: Outlook,
    penalties: Penalties,
    *,
    binaries: bool = False,
) -> Plan:
    """One solve for each day, from where the last one ended. The end target holds for each."""
    days = outlook.slots.days()
    if len(days) == 1:
        return plan_whole(optimiser, storage, outlook, penalties, binaries=binaries)
    plans: list[Plan] = []
    rest = outlook
    for day in days:
        if plans:
            rest = rest.after(plans[-1].power_kw, float(plans[-1].stored_kwh[-1]), 0.0)
        part = rest[: day.stop - day.start]
        plans.append(plan_whole(optimiser, storage, part, penalties, binaries=binaries))
    return joined(outlook.slots, plans)


def next_24_hours(outlook: Outlook) -> Outlook:
    starts_s = outlook.slots.starts_s
    return outlook[: int(starts_s.searchsorted(starts_s[0] + DAY_S))]


def _held_plan(storage: Storage, outlook: Outlook, change_kwh: Floats) -> Plan:
    change_kwh = np.where(np.abs(change_kwh) > 1e-12 * storage.capacity_kwh, change_kwh, 0.0)
    power_kw = grid_kwh(storage, change_kwh) / outlook.slots.hours
    power_kw = np.minimum(np.maximum(power_kw, -storage.max_discharge_kw), storage.max_charge_kw)
    start_kwh = outlook.stored_kwh
    # Rounding must not leave a store a hair outside its range. The checker works from the powers.
    stored_kwh = np.minimum(
        np.maximum(start_kwh + change_kwh.cumsum(), min(0.0, start_kwh)),
        max(storage.capacity_kwh, start_kwh),
    )
    return Plan(
        slots=outlook.slots,
        power_kw=power_kw,
        stored_kwh=stored_kwh,
        low_kw=power_kw,
        high_kw=power_kw,
        target_missed_kwh=target_missed_kwh(storage, outlook, float(stored_kwh[-1])),
    )


def target_missed_kwh(storage: Storage, outlook: Outlook, end_kwh: float) -> float:
    missed_kwh = outlook.end_target_kwh - end_kwh
    matters = outlook.end_target_kwh > 0 and missed_kwh > _ROUNDING * max(storage.capacity_kwh, 1)
    return missed_kwh if matters else 0.0
