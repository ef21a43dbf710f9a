"""What a whole slot does to the accounts, if the battery does as it is told."""

from collections.abc import Mapping
from dataclasses import dataclass

from service.domain.plan import Plan
from service.domain.series import HOUR_S
from service.domain.site import MARKET, Battery
from service.domain.storage import Storage
from service.operation.ledger.accounts import BATTERY
from service.operation.ledger.balances import Balances
from service.operation.plans.priority import allowed_kw, backed_kw, floor_of, within_power_kw
from service.operation.sharing import within_own_limits_kw


@dataclass(frozen=True, kw_only=True)
class Course:
    power_kw: float
    shares_kw: Mapping[str, float]
    """They add up to the battery's power."""
    after: Balances


def course_of_slot(
    balances: Balances,
    wanted_kw: Mapping[str, float],
    market: tuple[Plan, int] | None,
    *,
    battery: Battery,
    whole: Storage,
    seconds: float,
) -> Course:
    """From the communities' wishes, and the market's plan with this slot's place in it."""
    hours, battery_kwh = seconds / HOUR_S, balances.battery_kwh
    asked_kw = {n: allowed_kw(kw, n, balances, battery, seconds) for n, kw in wanted_kw.items()}
    rented_kw = within_power_kw(asked_kw, whole)
    total_kw = sum(rented_kw.values())
    market_kw = market[0].market_kw(market[1], total_kw) if market else 0.0
    total_kw += allowed_kw(market_kw, MARKET, balances, battery, seconds)
    used_kwh = balances.used_kwh(BATTERY)
    floor = floor_of(
        rented_kw,
        balances,
        battery_kwh=battery_kwh,
        cycles_left_kwh=whole.daily_throughput_kwh - used_kwh,
        seconds=seconds,
    )
    power_kw = within_own_limits_kw(
        max(total_kw, floor.energy_kw, floor.cycles_kw),
        whole,
        stored_kwh=battery_kwh,
        used_kwh=used_kwh,
        seconds=seconds,
    )
    rented_kw = backed_kw(rented_kw, floor, power_kw, whole)
    shares_kw = {MARKET: power_kw - sum(rented_kw.values())} | rented_kw

    moved_kwh = {n: whole.stored_change_kwh(kw, hours) for n, kw in shares_kw.items()}
    moved_kwh[BATTERY] = whole.stored_change_kwh(power_kw, hours)
    rented_kwh = {
        name: min(max(balances.stored_kwh[name] + moved_kwh[name], 0.0), storage.capacity_kwh)
        for name, storage in balances.partition.rented.items()
    }
    so_far_kwh = balances.throughput_today_kwh
    after = Balances(
        partition=balances.partition,
        stored_kwh=balances.partition.with_unrented(rented_kwh, battery_kwh + moved_kwh[BATTERY]),
        throughput_today_kwh={n: so_far_kwh.get(n, 0.0) + abs(x) for n, x in moved_kwh.items()},
    )
    return Course(power_kw=power_kw, shares_kw=shares_kw, after=after)
