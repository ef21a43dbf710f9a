"""Which plans are in force, when each is due again, and what to do when a solve fails."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from service.domain.series import HOUR_S, Series
from service.domain.site import MARKET, Site
from service.operation.events import Now
from service.operation.plans.planner import PlansMade, SharePlan, ShareRequest
from service.planning.checker import violations

_RETRY_S = 60.0
_TRACKING_SLACK = 0.01
_DRIFT_TO_REPLAN = 0.05
"""Of a share's capacity: a day's plan that the charge has left by this much is solved again."""


@dataclass(frozen=True, kw_only=True)
class _Pending:
    number: int
    names: tuple[str, ...]
    sent_steady_s: float


class PlanDesk:
    def __init__(self, site: Site) -> None:
        self.plans: dict[str, SharePlan] = {}
        self.failures: dict[str, str] = {}
        self._site = site
        self._outdated = {share.name for share in site.shares}
        self._asked_slot_s: int | None = None
        self._retry_steady_s = 0.0
        self._pending: _Pending | None = None
        self._number = 0

    def outdate(self, names: Iterable[str] | None = None) -> None:
        """Something that the plans rest on has changed."""
        self._outdated.update(names or (share.name for share in self._site.shares))

    def in_force(self, name: str, now_s: float) -> tuple[SharePlan, int] | None:
        """The share's plan and the present slot's place in it. A past slot is never used."""
        made = self.plans.get(name)
        if made is None or not made.edges_s[0] <= now_s < made.edges_s[-1]:
            return None
        return made, bisect_right(made.edges_s, now_s) - 1

    def plans_in_force(self, now_s: float) -> dict[str, SharePlan]:
        return {name: made for name, made in self.plans.items() if self.in_force(name, now_s)}

    def may_be_due(self, now: Now) -> bool:
        new_slot = self._site.calendar.slot_start_s(now.wall_s) != self._asked_slot_s
        return not self._pending and bool(new_slot or self._outdated or self.failures)

    def due(self, now: Now, stored_kwh: Mapping[str, float]) -> list[str]:
        slot_start_s = self._site.calendar.slot_start_s(now.wall_s)
        if slot_start_s != self._asked_slot_s:
            self._asked_slot_s = slot_start_s
            names = [share.name for share in self._site.shares]
            self._outdated.update(
                n for n in names if self._has_run_its_course(n, now.wall_s, stored_kwh[n])
            )
        if self.failures and now.steady_s >= self._retry_steady_s:
            self._outdated.update(self.failures)
        return sorted(self._outdated)

    def held_kw(self, name: str, now_s: float, stored_kwh: float) -> Series:
        """The rest of today, for a community whose one plan a day still stands."""
        found = self.in_force(name, now_s)
        if not found or found[0].strategy.replan != "day" or found[0].weather_missing:
            return Series.empty()
        if self._has_run_its_course(name, now_s, stored_kwh):
            return Series.empty()
        plan = found[0].plan
        return plan.slots.series(plan.power_kw).between(now_s, self._site.calendar.day_end_s(now_s))

    def sent(self, names: Iterable[str], now: Now) -> int:
        self._number += 1
        self._pending = _Pending(
            number=self._number, names=tuple(names), sent_steady_s=now.steady_s
        )
        self._outdated.clear()
        return self._number

    def overdue(self, now: Now) -> PlansMade | None:
        """The answer to stand in for one that has not come in time."""
        pending, limit_s = self._pending, self._site.control.solve_timeout_s
        if not pending or now.steady_s - pending.sent_steady_s <= limit_s:
            return None
        cause = f"no answer within {limit_s:g} s"
        return PlansMade(
            number=pending.number, plans={}, failures=dict.fromkeys(pending.names, cause)
        )

    def receive(self, made: PlansMade, now: Now, states: Mapping[str, ShareRequest]) -> bool:
        """False for an answer that has been given up on."""
        if not self._pending or made.number != self._pending.number:
            return False
        self._pending = None
        for name, plan in made.plans.items():
            self.failures.pop(name, None)
            self.plans.pop(name, None)
            if plan:
                self.plans[name] = plan
        for name, cause in made.failures.items():
            self.failures[name] = cause
            self._retry_steady_s = now.steady_s + _RETRY_S
            if not self._still_passes(name, now.wall_s, states[name]):
                self.plans.pop(name, None)
        return True

    def _has_run_its_course(self, name: str, now_s: float, stored_kwh: float) -> bool:
        found = self.in_force(name, now_s)
        if found is None:
            return True
        made, index = found
        slots = made.plan.slots
        match made.strategy.replan:
            case "slot":
                return index > 0
            case "hour":
                return bool(slots.edges_s[0] // HOUR_S != now_s // HOUR_S)
            case "day":
                new_day = bool(slots.day[index] != slots.day[0])
                return new_day or (
                    name != MARKET and self._has_drifted(name, made, index, now_s, stored_kwh)
                )

    def _has_drifted(
        self, name: str, made: SharePlan, index: int, now_s: float, stored_kwh: float
    ) -> bool:
        storage, plan = self._site.storages()[name], made.plan
        hours_left = (int(plan.slots.edges_s[index + 1]) - now_s) / HOUR_S
        end_kwh = stored_kwh + storage.stored_change_kwh(float(plan.power_kw[index]), hours_left)
        return bool(abs(end_kwh - plan.stored_kwh[index]) > _DRIFT_TO_REPLAN * storage.capacity_kwh)

    def _still_passes(self, name: str, now_s: float, state: ShareRequest) -> bool:
        """Check the rest of the last good plan from the charge as it now is."""
        found = self.in_force(name, now_s)
        if found is None:
            return False
        made, index = found
        slots = self._site.calendar.slots(int(now_s), int(made.plan.slots.edges_s[-1]))
        # No real battery tracks a plan to the kWh, and the guard takes care of the last few.
        slack_kwh = _TRACKING_SLACK * state.storage.capacity_kwh
        return not violations(
            slots,
            made.plan.power_kw[index:],
            replace(state.storage, capacity_kwh=state.storage.capacity_kwh + 2 * slack_kwh),
            stored_kwh=state.stored_kwh + slack_kwh,
            throughput_today_kwh=state.throughput_today_kwh,
            cycle_cap=made.strategy.keeps_cycle_cap,
        )
