"""A community's `adaptive` plan: for each slot, a band within which to follow the meter."""

import math
from dataclasses import replace

import numpy as np

from service.domain.plan import Outlook, Plan
from service.domain.series import Floats
from service.domain.storage import Storage
from service.planning.expectations import end_value, expected_surplus_kw, scenarios_kw
from service.planning.held import held_plan, target_missed_kwh
from service.planning.marginal import levels_kwh
from service.planning.problem import Penalties, flow_costs_eur_per_kwh, pose
from service.planning.solver import Optimiser

_USE_EUR_PER_KWH = 2e-7


def adaptive_plan(optimiser: Optimiser, storage: Storage, outlook: Outlook) -> Plan:
    """The bands, and what following them will do if the corrected forecast comes true."""
    expected_kw = expected_surplus_kw(outlook)
    surplus_kw = scenarios_kw(outlook, expected_kw)
    end = end_value(storage, outlook)
    outlook = replace(outlook, surplus_kw=expected_kw)
    hours, rates = outlook.slots.hours, outlook.rates
    cost = flow_costs_eur_per_kwh(storage, rates)

    no_band = rates.sell_eur_per_kwh > rates.buy_eur_per_kwh
    if not no_band.any():
        levels = levels_kwh(storage, hours, cost, surplus_kw, end, outlook.end_target_kwh)
        plan, capped = _follow(storage, outlook, levels, [None] * len(hours))
        if not capped and not plan.target_missed_kwh:
            return plan

    # The levels know nothing of the cycle cap. The LP does, and puts a price on each day's.
    penalties = Penalties(use_eur_per_kwh=_USE_EUR_PER_KWH, end_eur_per_kwh=end.mean_eur_per_kwh)
    problem = pose(storage, outlook, penalties)
    relaxed = optimiser.relaxed(problem)
    for day, cap_eur_per_kwh in zip(problem.days, relaxed.cap_eur_per_kwh, strict=True):
        cost[:, day] += cap_eur_per_kwh
    held_kw: list[float | None] = [None] * len(hours)
    if no_band.any():
        exact = held_plan(storage, outlook, optimiser.solve(problem).change_kwh)
        held_kw = [
            kw if held else None for kw, held in zip(exact.power_kw.tolist(), no_band, strict=True)
        ]
    levels = levels_kwh(storage, hours, cost, surplus_kw, end, outlook.end_target_kwh)
    plan, _ = _follow(storage, outlook, levels, held_kw)
    if plan.target_missed_kwh:
        return held_plan(storage, outlook, optimiser.solve(problem).change_kwh)
    return plan


def _follow(
    storage: Storage, outlook: Outlook, levels: Floats, held_kw: list[float | None]
) -> tuple[Plan, bool]:
    """Turn levels into bands along the expected path. Also says whether the cycle cap cut in."""
    full, most, least = storage.capacity_kwh, storage.max_charge_kw, -storage.max_discharge_kw
    into, out_of = storage.charge_efficiency, storage.discharge_efficiency
    stored, left = outlook.stored_kwh, storage.daily_throughput_kwh - outlook.throughput_today_kwh
    days = outlook.slots.day.tolist()
    today, capped, rows = days[0], False, []
    for day, hours, surplus, held, fill_to, buy_to, cover_to, sell_to in zip(
        days,
        outlook.slots.hours.tolist(),
        outlook.surplus_kw.tolist(),
        held_kw,
        *levels.tolist(),
        strict=True,
    ):
        if day != today:
            today, left = day, storage.daily_throughput_kwh
        in_h, out_h = hours * into, hours / out_of
        low = (buy_to - stored) / in_h if buy_to > stored else min(0.0, cover_to - stored) / out_h
        high = (fill_to - stored) / in_h if fill_to > stored else min(0.0, sell_to - stored) / out_h
        if held is not None:
            low = high = min(
                max(held, -stored / (out_h if stored > 0 else in_h)),
                (full - stored) / (in_h if stored < full else out_h),
            )
        high = least if high < least else most if high > most else high
        low = least if low < least else high if low > high else low
        power = low if surplus < low else high if surplus > high else surplus
        change = power * (in_h if power > 0 else out_h)
        if abs(change) > left:
            allowed = max(left, -stored, stored - full, 0.0)
            if abs(change) > allowed:
                capped, change = True, math.copysign(allowed, change)
                power = change / (in_h if power > 0 else out_h)
                low, high = min(low, power), max(high, power)
                if held is not None:
                    low = high = power
        if held is None and 0 <= stored <= full:
            # An end that only an empty or a full store sets is left open: the charge may differ.
            low = least if cover_to <= 0 and buy_to <= 0 else low
            high = most if fill_to >= full else high
        stored, left = stored + change, left - abs(change)
        if -1e-9 < stored < 0 or full < stored < full + 1e-9:
            stored = min(max(stored, 0.0), full)
        rows.append((power, stored, low, high))
    power_kw, stored_kwh, low_kw, high_kw = np.array(rows).T
    plan = Plan(
        slots=outlook.slots,
        power_kw=power_kw,
        stored_kwh=stored_kwh,
        low_kw=low_kw,
        high_kw=high_kw,
        target_missed_kwh=target_missed_kwh(storage, outlook, stored),
    )
    return plan, capped
