"""The shares' plans combined into one for the whole battery."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from service.domain.series import Series
from service.domain.site import Site
from service.operation.ledger.accounts import BATTERY
from service.operation.ledger.balances import Balances
from service.operation.plans.planner import SharePlan
from service.operation.sharing import fit, within_own_limits_kw


@dataclass(frozen=True, kw_only=True)
class SharePart:
    power_kw: float
    low_kw: float
    high_kw: float
    stored_kwh: float
    """At the slot's end."""
    forecast_surplus_kw: float


@dataclass(frozen=True, kw_only=True)
class ScheduleSlot:
    start_s: int
    end_s: int
    price_eur_per_mwh: float | None
    power_kw: float
    soc_percent: float
    """At the slot's end."""
    shares: Mapping[str, SharePart]


@dataclass(frozen=True, kw_only=True)
class Schedule:
    made_s: float
    slots: tuple[ScheduleSlot, ...]


def combine(
    site: Site,
    plans: Mapping[str, SharePlan],
    prices: Series,
    balances: Balances,
    start_s: int,
    *,
    health: float,
) -> Schedule:
    """Sum the shares slot by slot. Where the sum passes a limit, they give way as they do live."""
    end_s = max((int(made.plan.slots.edges_s[-1]) for made in plans.values()), default=start_s)
    slots = site.calendar.slots(start_s, max(start_s, end_s))
    whole_edges_s = np.append(slots.starts_s // site.calendar.slot_s * site.calendar.slot_s, end_s)
    price = prices.mean_over(whole_edges_s).tolist()
    battery = site.battery
    whole = battery.storage(battery.usable_kwh(health), battery.power_kw)
    storages, battery_kwh = balances.storages, sum(balances.stored_kwh.values())
    parts = {name: _parts_by_slot(site, plans.get(name)) for name in storages}
    stored_kwh = {name: balances.share(name, battery)[1] for name in storages}
    used_kwh, rows = balances.throughput_today_kwh.get(BATTERY, 0.0), []
    days, edges_s = slots.day.tolist(), slots.edges_s.tolist()
    for index, hours in enumerate(slots.hours.tolist()):
        used_kwh = used_kwh if days[index] == days[max(index - 1, 0)] else 0.0
        key = site.calendar.slot_start_s(edges_s[index])
        planned = {name: by_slot.get(key, _IDLE) for name, by_slot in parts.items()}
        asked_kw = {name: part[0] for name, part in planned.items()}
        power_kw = within_own_limits_kw(
            sum(asked_kw.values()),
            whole,
            stored_kwh=battery_kwh,
            throughput_today_kwh=used_kwh,
            seconds=edges_s[index + 1] - edges_s[index],
        )
        change_kwh = whole.stored_change_kwh(power_kw, hours)
        battery_kwh, used_kwh = battery_kwh + change_kwh, used_kwh + abs(change_kwh)
        shares = {}
        for name, kw in fit(asked_kw, power_kw).items():
            reached_kwh = stored_kwh[name] + whole.stored_change_kwh(kw, hours)
            stored_kwh[name] = reached_kwh
            _, low_kw, high_kw, surplus_kw = planned[name]
            shares[name] = SharePart(
                power_kw=kw,
                low_kw=low_kw,
                high_kw=high_kw,
                stored_kwh=min(max(reached_kwh, 0.0), storages[name].capacity_kwh),
                forecast_surplus_kw=surplus_kw,
            )
        rows.append(
            ScheduleSlot(
                start_s=edges_s[index],
                end_s=edges_s[index + 1],
                price_eur_per_mwh=None if np.isnan(price[index]) else price[index],
                power_kw=power_kw,
                soc_percent=battery.soc_percent(battery_kwh, health),
                shares=shares,
            )
        )
    return Schedule(made_s=start_s, slots=tuple(rows))


_IDLE = (0.0, 0.0, 0.0, 0.0)


def _parts_by_slot(site: Site, made: SharePlan | None) -> dict[int, tuple[float, ...]]:
    """Power, low, high and forecast surplus, by the start of the whole slot."""
    if made is None:
        return {}
    plan = made.plan
    columns = [plan.power_kw, plan.low_kw, plan.high_kw, made.surplus_kw[: len(plan.slots)]]
    starts_s = map(site.calendar.slot_start_s, plan.slots.starts_s.tolist())
    return dict(zip(starts_s, map(tuple, np.column_stack(columns).tolist()), strict=True))
