"""The import that a share can allow without adding to the charge on its month's peak.

A plan sees two days and the charge is on a month. Holding the import to the peak so far would
waste the first days on a peak that later days pass anyway. So the rest of the month is taken to be
like as many days just past, and import is free up to what the share could have held in those.
"""

from dataclasses import replace

import numpy as np

from service.domain.plan import Outlook, Plan
from service.domain.rates import months_of
from service.domain.series import DAY_S, HOUR_S, Floats
from service.domain.storage import Storage

_LEVELS = 64


def free_import_kw(storage: Storage, outlook: Outlook) -> Floats:
    """For each slot: the peak that its month has, or is expected to get whatever the plan."""
    slots, rate = outlook.slots, outlook.rates.peak_eur_per_kw_month
    assert rate is not None
    slot_s = int(np.diff(slots.edges_s).max())
    free_kw = np.zeros(len(slots))
    for month in months_of(slots):
        this_month = np.datetime64(int(slots.day[month.start]), "D").astype("datetime64[M]")
        left_s = (this_month + 1).astype("datetime64[s]").astype(np.int64) - slots.local_s[-1]
        if count := max(0, int(left_s) // DAY_S) * DAY_S // slot_s:
            import_kw = -np.nan_to_num(outlook.past.surplus_kw[-count:])
            free_kw[month] = _holdable_kw(storage, import_kw, slot_s / HOUR_S)
        if not month.start:
            free_kw[month] = np.maximum(free_kw[month], outlook.peak_kw)
    return free_kw


def _holdable_kw(storage: Storage, import_kw: Floats, hours: float) -> float:
    """The lowest level to which a full share can hold this import, if it does nothing else."""
    highest_kw = float(import_kw.max(initial=0.0))
    levels_kw = np.linspace(max(0.0, highest_kw - storage.max_discharge_kw), highest_kw, _LEVELS)
    power_kw = np.minimum(levels_kw[:, None] - import_kw, storage.max_charge_kw)
    into, out_of = storage.charge_efficiency, 1 / storage.discharge_efficiency
    path_kwh = (power_kw * hours * np.where(power_kw > 0, into, out_of)).cumsum(axis=1)
    overflow_kwh = np.maximum.accumulate(np.maximum(path_kwh, 0), axis=1)
    holds = (overflow_kwh - path_kwh <= storage.capacity_kwh).all(axis=1)
    return float(levels_kw[holds].min(initial=highest_kw))


def peak_limit_kw(storage: Storage, outlook: Outlook, power_kw: Floats) -> Floats:
    """For each slot: the peak that its month will have with these powers. Infinite if free."""
    rate = outlook.rates.peak_eur_per_kw_month
    assert rate is not None
    import_kw = np.where(rate > 0, power_kw - outlook.surplus_kw, 0)
    limit_kw = free_import_kw(storage, outlook)
    for month in months_of(outlook.slots):
        limit_kw[month] = np.maximum(limit_kw[month], import_kw[month].max())
    return np.where(rate > 0, limit_kw, np.inf)


def kept_under_peak(storage: Storage, outlook: Outlook, plan: Plan) -> Plan:
    """A held plan that charges less where the real import would pass its planned peak."""
    if outlook.rates.peak_eur_per_kw_month is None:
        return plan
    low_kw = np.minimum(plan.power_kw, 0)
    return replace(plan, peak_kw=peak_limit_kw(storage, outlook, plan.power_kw), peak_low_kw=low_kw)
