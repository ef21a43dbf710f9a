"""Store any surplus and cover any deficit. No forecast, no prices, no cycle cap."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from service.domain.plan import Outlook, Plan
from service.domain.series import Floats
from service.domain.storage import Storage


def greedy_plan(storage: Storage, outlook: Outlook) -> Plan:
    """What following the meter will do if the forecast comes true."""
    slots = outlook.slots
    power_kw, stored_kwh = greedy_run(
        outlook.surplus_kw, slots.hours, [storage], outlook.stored_kwh
    )
    plan = Plan(
        slots=slots,
        power_kw=power_kw[:, 0],
        stored_kwh=stored_kwh[:, 0],
        low_kw=np.full(len(slots), -float(storage.max_discharge_kw)),
        high_kw=np.full(len(slots), float(storage.max_charge_kw)),
    )
    return (
        _emptied_in_time(storage, outlook, plan)
        if outlook.kept_kwh < storage.capacity_kwh
        else plan
    )


def _emptied_in_time(storage: Storage, outlook: Outlook, plan: Plan) -> Plan:
    """What a shrinking share would lose goes out in the last slots, even if that is exported."""
    hours = outlook.slots.hours
    out_kw = np.clip(outlook.export_limit_kw - outlook.surplus_kw, 0, storage.max_discharge_kw)
    out_kwh = out_kw * hours / storage.discharge_efficiency
    ceilings_kwh = outlook.kept_kwh + out_kwh.sum() - out_kwh.cumsum()
    stored_kwh, rows = outlook.stored_kwh, []
    for index, length_h in enumerate(hours.tolist()):
        high_kw = storage.power_for_kw(float(ceilings_kwh[index]) - stored_kwh, length_h)
        high_kw = min(max(high_kw, -float(out_kw[index])), storage.max_charge_kw)
        least_kw, most_kw = storage.power_range_kw(
            stored_kwh=stored_kwh, throughput_left_kwh=math.inf, hours=length_h
        )
        power_kw = max(min(float(outlook.surplus_kw[index]), high_kw, most_kw), least_kw)
        stored_kwh += storage.stored_change_kwh(power_kw, length_h)
        rows.append((power_kw, stored_kwh, high_kw))
    powers_kw, stores_kwh, highs_kw = np.array(rows).T
    return replace(plan, power_kw=powers_kw, stored_kwh=stores_kwh, high_kw=highs_kw)


def greedy_power_kw(surplus_kw: Floats, hours: Floats, storages: Sequence[Storage]) -> Floats:
    """Run many stores at once, each from empty, on one surplus or on a column for each.

    The shape is (slots, storages).
    """
    return greedy_run(surplus_kw, hours, storages, 0.0)[0]


def greedy_run(
    surplus_kw: Floats, hours: Floats, storages: Sequence[Storage], start_kwh: float
) -> tuple[Floats, Floats]:
    """The power in each slot and the stored energy after it, both of shape (slots, storages)."""
    full_kwh = np.array([each.capacity_kwh for each in storages], dtype=np.float64)
    most_kw = np.array([each.max_charge_kw for each in storages], dtype=np.float64)
    least_kw = -np.array([each.max_discharge_kw for each in storages], dtype=np.float64)
    in_h = np.outer(hours, [each.charge_efficiency for each in storages])
    out_h = np.outer(hours, [1 / each.discharge_efficiency for each in storages])

    wanted_kw = np.clip(surplus_kw.reshape(len(hours), -1), least_kw, most_kw)
    wanted_kwh = wanted_kw * np.where(wanted_kw > 0, in_h, out_h)
    stored_kwh = _bounded_sum(wanted_kwh, start_kwh, full_kwh, least_kw * out_h, most_kw * in_h)
    change_kwh = np.diff(stored_kwh, axis=0, prepend=start_kwh)
    power_kw = change_kwh / np.where(change_kwh > 0, in_h, out_h)
    return np.clip(power_kw, least_kw, most_kw), stored_kwh


def _bounded_sum(
    steps_kwh: Floats, start_kwh: float, full_kwh: Floats, least_kwh: Floats, most_kwh: Floats
) -> Floats:
    """E[t] = clip(E[t-1] + step[t], 0, full); from outside that range, back at full power."""
    floor_kwh, ceiling_kwh = np.zeros(steps_kwh.shape), np.broadcast_to(full_kwh, steps_kwh.shape)
    if start_kwh < 0 or (start_kwh > full_kwh).any():
        floor_kwh = np.minimum(0, start_kwh + most_kwh.cumsum(axis=0))
        ceiling_kwh = np.maximum(full_kwh, start_kwh + least_kwh.cumsum(axis=0))
    stored_kwh = steps_kwh.copy()
    before = np.full(len(full_kwh), start_kwh, dtype=np.float64)
    for row, floor, ceiling in zip(stored_kwh, floor_kwh, ceiling_kwh, strict=True):
        row += before
        before = np.minimum(np.maximum(row, floor, out=row), ceiling, out=row)
    return stored_kwh
