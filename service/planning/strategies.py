"""The strategies by name. Every plan that leaves here has passed the checker."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from service.domain.errors import InputError
from service.domain.plan import Outlook, Plan
from service.domain.series import iso
from service.domain.storage import Storage
from service.domain.strategy_names import BID, COMMUNITY_STRATEGIES
from service.planning.adaptive import Adaptive
from service.planning.checker import violations
from service.planning.errors import PlanningError
from service.planning.greedy import greedy_plan
from service.planning.held import next_24_hours, plan_by_day, plan_whole
from service.planning.lots import plan_in_lots
from service.planning.problem import Penalties, net_change_kwh, pose
from service.planning.solver import Optimiser

__all__ = ["PlanningError", "Strategy", "daily_optimum_eur", "make_strategy"]

TIME_LIMIT_S = 20.0

# The paper's penalties. Its L1 is 1e-7 EUR for each kW held for half an hour.
_L1_EUR_PER_KWH = 2e-7
_L2_EUR_PER_KWH = 0.12
_BOTH = Penalties(use_eur_per_kwh=_L1_EUR_PER_KWH, end_eur_per_kwh=_L2_EUR_PER_KWH)
_PENALTIES = {
    "lp-l1": Penalties(use_eur_per_kwh=_L1_EUR_PER_KWH),
    "lp-l2": Penalties(end_eur_per_kwh=_L2_EUR_PER_KWH),
    "lp-l1-l2": _BOTH,
    "milp": _BOTH,
}
_END_RATIO = {"lp-end-50": 0.5, "lp-end-100": 1.0}

Planner = Callable[[Storage, Outlook, int], Plan]
"""Plans at least so many of the outlook's first slots."""


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """Holds a warm model, so one instance serves one share on one thread."""

    name: str
    replan: Literal["day", "hour", "slot"]
    planner: Planner
    keeps_cycle_cap: bool = True
    needs_rates: bool = True

    def plan(self, storage: Storage, outlook: Outlook, *, only_first: int | None = None) -> Plan:
        """A plan that keeps every limit, or else `PlanningError`.

        With `only_first` the plan may stop after so many slots. Those are the same either way.
        """
        _require_known(outlook, rates=self.needs_rates)
        plan = self.planner(storage, outlook, only_first or len(outlook.slots))
        broken = violations(
            plan.slots,
            plan.power_kw,
            storage,
            stored_kwh=outlook.stored_kwh,
            throughput_today_kwh=outlook.throughput_today_kwh,
            cycle_cap=self.keeps_cycle_cap,
            limits=outlook.limits,
        )
        if broken:
            raise PlanningError(f"The {self.name} plan failed its check. {broken[0]}")
        return plan


def make_strategy(
    name: str,
    *,
    market: bool = False,
    time_limit_s: float = TIME_LIMIT_S,
    lot_kw: float = 0.0,
    keeps_tables: bool = True,
) -> Strategy:
    """The market has no penalties and no meter to follow. The time limit is for each solve.

    Unless it `keeps_tables`, `adaptive` spends milliseconds on each plan to save megabytes between.
    """
    if market and name == BID:
        # At prices that are only guessed, binaries would cost much time and gain nothing.
        quick = Optimiser(time_limit_s, exact=False)
        return Strategy(
            name=name,
            replan="day",
            planner=lambda storage, outlook, _: plan_in_lots(quick, storage, outlook, lot_kw),
        )
    penalties, optimiser = _penalties(name, market=market), Optimiser(time_limit_s)

    def daily(storage: Storage, outlook: Outlook, _: int) -> Plan:
        outlook = _with_end_target(name, storage, outlook)
        return plan_by_day(optimiser, storage, outlook, penalties, binaries=name == "milp")

    def rolling(storage: Storage, outlook: Outlook, _: int) -> Plan:
        return plan_whole(optimiser, storage, next_24_hours(outlook), penalties)

    def whole(storage: Storage, outlook: Outlook, _: int) -> Plan:
        return plan_whole(optimiser, storage, outlook, penalties)

    match name:
        case "greedy":
            return Strategy(
                name=name,
                replan="slot",
                planner=lambda storage, outlook, _: greedy_plan(storage, outlook),
                keeps_cycle_cap=False,
                needs_rates=False,
            )
        case "adaptive":
            planner = whole if market else Adaptive(optimiser, keeps_tables=keeps_tables).plan
            return Strategy(name=name, replan="slot", planner=planner)
        case "rolling":
            return Strategy(name=name, replan="hour", planner=rolling)
        case _:
            return Strategy(name=name, replan="day", planner=daily)


def daily_optimum_eur(
    storage: Storage, outlook: Outlook, strategy: str, *, market: bool, binaries: bool
) -> float:
    """The whole objective of one solve: bill, wear cost and penalties. A profit is negative.

    Without binaries it is the plain LP's value, even if that overlaps.
    """
    penalties = _penalties(strategy, market=market)
    _require_known(outlook, rates=True)
    problem = pose(storage, _with_end_target(strategy, storage, outlook), penalties)
    optimiser = Optimiser(TIME_LIMIT_S)
    if binaries:
        flows_kwh = optimiser.with_binaries(problem, everywhere=True)
    else:
        flows_kwh = optimiser.relaxed(problem)
    idle_eur = outlook.rates.bill_eur(-outlook.surplus_kw * outlook.slots.hours).sum()
    flows_eur = np.vdot(problem.cost_eur_per_kwh, flows_kwh)
    if problem.peak:
        flows_eur += problem.peak.cost_eur(flows_kwh, problem.days)
    short_kwh = storage.capacity_kwh - outlook.stored_kwh - net_change_kwh(flows_kwh).sum()
    return float(idle_eur + flows_eur + penalties.end_eur_per_kwh * short_kwh)


def _penalties(name: str, *, market: bool) -> Penalties:
    if name not in COMMUNITY_STRATEGIES:
        raise InputError(
            f"There is no strategy {name!r}. Choose from {', '.join(COMMUNITY_STRATEGIES)}."
        )
    if market and name == "greedy":
        raise InputError("greedy follows a community's meter, so it cannot trade on the market.")
    return Penalties() if market else _PENALTIES.get(name, Penalties())


def _with_end_target(name: str, storage: Storage, outlook: Outlook) -> Outlook:
    target_kwh = _END_RATIO.get(name, 0.0) * storage.capacity_kwh
    if target_kwh <= outlook.end_target_kwh:
        return outlook
    return replace(outlook, end_target_kwh=target_kwh)


def _require_known(outlook: Outlook, *, rates: bool) -> None:
    if not len(outlook.slots):
        raise PlanningError("There are no slots to plan.")
    if not math.isfinite(
        outlook.stored_kwh + outlook.throughput_today_kwh + outlook.end_target_kwh
    ):
        raise PlanningError("The charge, today's throughput or the end target is not a number.")
    buy, sell = outlook.rates.buy_eur_per_kwh, outlook.rates.sell_eur_per_kwh
    # A product is finite only if all its terms are, and is far quicker to test than they are.
    if math.isfinite(outlook.surplus_kw.dot(outlook.surplus_kw) + (buy.dot(sell) if rates else 0)):
        return
    needed = {"forecast": outlook.surplus_kw, **({"price": buy + sell} if rates else {})}
    for what, values in needed.items():
        known = np.isfinite(values)
        if not known.all():
            start = iso(int(outlook.slots.edges_s[known.argmin()]))
            raise PlanningError(f"There is no {what} for the slot from {start}.")
