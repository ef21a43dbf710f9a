"""Whether a plan that covers the present is still good."""

from dataclasses import replace

from service.domain.series import HOUR_S
from service.domain.site import MARKET, Site
from service.operation.ledger.balances import Balances
from service.operation.plans.planner import SharePlan
from service.planning.checker import violations

TRACKING_SLACK = 0.01
"""Of the capacity. No real battery tracks a plan or a position to the kWh."""
_DRIFT_TO_REPLAN = 0.05
"""Of a share's capacity: a day's plan that the charge has left by this much is solved again."""


def has_run_its_course(name: str, made: SharePlan, balances: Balances, now_s: float) -> bool:
    plan, slots, index = made.plan, made.plan.slots, made.index_at(now_s)
    if made.strategy.replan == "slot":
        return index > 0
    if made.strategy.replan == "hour":
        return bool(slots.edges_s[0] // HOUR_S != now_s // HOUR_S)
    storage, hours = balances.storages[name], (int(slots.edges_s[index + 1]) - now_s) / HOUR_S
    change_kwh = storage.stored_change_kwh(float(plan.power_kw[index]), hours)
    drift_kwh = abs(balances.stored_kwh[name] + change_kwh - plan.stored_kwh[index])
    drifted = name != MARKET and drift_kwh > _DRIFT_TO_REPLAN * storage.capacity_kwh
    return bool(drifted or slots.day[index] != slots.day[0])


def still_passes(site: Site, name: str, made: SharePlan, balances: Balances, now_s: float) -> bool:
    """Check the rest of the plan from the charge as it now is."""
    (storage, stored_kwh), power_kw = balances.share(name, site.battery), made.plan.power_kw
    if name == MARKET and balances.partition.pooled:
        storage, stored_kwh = balances.partition.whole, balances.battery_kwh
        power_kw = power_kw - made.surplus_kw
    # The guard takes care of the last few kWh.
    slack_kwh = TRACKING_SLACK * storage.capacity_kwh
    return not violations(
        site.calendar.slots(int(now_s), int(made.plan.slots.edges_s[-1])),
        power_kw[made.index_at(now_s) :],
        replace(storage, capacity_kwh=storage.capacity_kwh + 2 * slack_kwh),
        stored_kwh=stored_kwh + slack_kwh,
        throughput_today_kwh=balances.used_kwh(name),
        cycle_cap=made.strategy.keeps_cycle_cap,
    )
