"""Plans for a share whose capacity changes within the outlook."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from service.domain.plan import Outlook, Plan, joined
from service.domain.storage import Storage

Later = Sequence[tuple[int, Storage]]
"""What a share becomes, each from a midnight on, in order."""


def storage_at(storage: Storage, later: Later, time_s: int) -> Storage:
    return next((each for start_s, each in reversed(later) if start_s <= time_s), storage)


def plan_across(
    plan_part: Callable[[Storage, Outlook], Plan],
    storage: Storage,
    later: Later,
    outlook: Outlook,
    *,
    forfeits: bool,
) -> Plan:
    """One plan for each size that the share has, each from where the last one ends.

    A community `forfeits` what no longer fits. The market must still trade that off.
    """
    plans: list[Plan] = []
    rest = outlook
    for start_s, new in later:
        if new.capacity_kwh == storage.capacity_kwh or start_s > rest.slots.edges_s[-1]:
            continue
        if count := int(rest.slots.starts_s.searchsorted(start_s)):
            plans.append(
                plan := plan_part(storage, replace(rest[:count], kept_kwh=new.capacity_kwh))
            )
            if len(plan.slots) < count or count == len(rest.slots):
                return joined(outlook.slots, plans)
            end_kwh = float(plan.stored_kwh[-1])
            rest = rest.after(
                plan.power_kw, min(end_kwh, new.capacity_kwh) if forfeits else end_kwh, 0.0
            )
        storage = new
    last = plan_part(storage, rest)
    return joined(outlook.slots, [*plans, last]) if plans else last
