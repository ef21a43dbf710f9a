"""The control room: it decides each setpoint, and when one is due."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from service.domain.series import iso
from service.domain.site import Site
from service.operation.control import guard
from service.operation.control.explain import plan_reason, sentence
from service.operation.control.overrides import Overrides
from service.operation.control.steering import Damper, allowed_kw, surplus_to_follow_kw
from service.operation.events import BatteryReading, Now
from service.operation.ledger.balances import Balances
from service.operation.plans.planner import SharePlan
from service.operation.saved import SavedControl
from service.operation.sensing.sensors import Measured
from service.operation.setpoint import HEARTBEAT_S, VALID_FOR_S, Mode, Setpoint, SetpointTrail
from service.operation.sharing import fit

_SEQUENCE_MARGIN = 1000
"""More setpoints than can go out between two saves."""
_HEADROOM_S = 10.0
"""A lagging battery overruns a tapering limit. Without room, every reading would cut it again."""


@dataclass(frozen=True)
class Decision:
    mode: Mode
    reason: str
    power_kw: float = 0.0
    ramping: bool = False
    shares_kw: Mapping[str, float] = field(default_factory=dict)
    """Each share's part; empty while they cannot use the battery."""


def obstacle(measured: Measured) -> str | None:
    """Why the battery must idle, whatever plans and people want."""
    reading, heard = measured.battery.reading, measured.battery.last_heard_s is not None
    if measured.broker_problem:
        return "there is no connection to the broker"
    if reading is None:
        return "the battery's telemetry is stale" if heard else "no telemetry has come yet"
    if measured.store_problem:
        return "the ledger cannot be written"
    if measured.has_rival:
        return "another daemon is sending setpoints for this site"
    return None if reading.available else "the battery reports that it is unavailable"


class Dispatcher:
    def __init__(
        self, site: Site, saved: SavedControl, started: Now, *, tick_s: float, read_only: bool
    ) -> None:
        self.setpoint: Setpoint | None = None
        self.decision, self._damper = Decision("safe", ""), Damper(site.control)
        self.overrides, self.trail, self.sent = Overrides(saved), SetpointTrail(), saved.setpoints
        self._site, self._tick_s, self._read_only = site, tick_s, read_only
        self._started_steady_s, self._sent_steady_s = started.steady_s, -math.inf
        self._checked_reading: BatteryReading | None = None
        self._overrun_slot_s: int | None = None
        self._hurried = False
        # The clock's milliseconds outrun the setpoints and any run of restarts, so the sequence
        # rises even after a lost or restored database.
        self._sequence = max(saved.sequence + _SEQUENCE_MARGIN, int(started.wall_s * 1000))

    def saved(self) -> SavedControl:
        return replace(self.overrides.saved(), sequence=self._sequence, setpoints=self.sent)

    def hurry(self) -> None:
        """Send the next setpoint without waiting for a change or the heartbeat."""
        self._hurried = True

    def outrun(self, sequence: int) -> None:
        self._sequence = max(self._sequence, sequence)

    def decide(
        self, measured: Measured, balances: Balances | None, plans: Mapping[str, SharePlan]
    ) -> Setpoint | None:
        """A new setpoint, if one is due."""
        override, why = self.overrides.in_force, obstacle(measured)
        if why or not balances:
            decision = self._idle(measured.now, "safe", why or "the battery has not reported")
        elif override:
            until = f" until {iso(override.until_s)}" if override.until_s else ""
            if override.mode == "pause":
                decision = self._idle(measured.now, "override", f"paused by an override{until}")
            else:
                decision = self._hold(override.power_kw or 0.0, until, measured, balances)
        elif plans or self._limits(measured, balances, VALID_FOR_S).recovery_kw:
            decision = self._follow(plans, measured, balances)
        else:
            priced = measured.feeds.prices.at(measured.now.wall_s) is not None
            why = "there is no plan for now" if priced else "there are no prices for now"
            decision = self._idle(measured.now, "safe", why)
        return self._issue(decision, measured) if decision else None

    def stop(self, measured: Measured) -> Setpoint:
        return self._issue(Decision("safe", "Idle: Stackwatt is stopping."), measured)

    def _idle(self, now: Now, mode: Mode, why: str) -> Decision | None:
        decision = Decision(mode, sentence(0.0, why, None))
        return decision if decision != self.decision or self._beat_due(now) else None

    def _hold(
        self, asked_kw: float, until: str, measured: Measured, balances: Balances
    ) -> Decision | None:
        if not self._is_due("override", measured, balances):
            return None
        power_kw, cause = self._guarded(asked_kw, measured, balances)
        reason = sentence(power_kw, f"an override asks for {asked_kw:,.0f} kW{until}", cause)
        return Decision("override", reason, power_kw, ramping=cause == guard.RAMP)

    def _follow(
        self, plans: Mapping[str, SharePlan], measured: Measured, balances: Balances
    ) -> Decision | None:
        now, calendar = measured.now, self._site.calendar
        left_s = calendar.slot_start_s(now.wall_s) + calendar.slot_s - now.wall_s
        hold_s = min(max(HEARTBEAT_S, self._tick_s), left_s)
        allowed = partial(allowed_kw, self._site, measured, balances, hold_s)
        wanted_kw, surplus_kw = dict.fromkeys(balances.storages, 0.0), {}
        for name, made in plans.items():
            surplus_kw[name] = surplus_to_follow_kw(name, made, measured, balances, left_s=left_s)
            wanted_kw[name] = made.plan.band(made.index_at(now.wall_s)).power_for(surplus_kw[name])
            if name in measured.meters and measured.meters[name].reading:
                wanted_kw[name] = allowed(name, made, wanted_kw[name])
        fresh_start = self.decision.mode != "plan" or self._is_new_slot(now)
        changed = self._damper.offer(wanted_kw, now.steady_s, force=fresh_start)
        if not (changed or self._is_due("plan", measured, balances)):
            return None
        held_kw = self._damper.held_kw.items()
        asked_kw = {n: allowed(n, plans[n], kw) if n in plans else 0.0 for n, kw in held_kw}
        power_kw, cause = self._guarded(sum(asked_kw.values()), measured, balances)
        shares_kw = fit(asked_kw, power_kw) if cause else asked_kw
        price = measured.feeds.prices.at(now.wall_s)
        reason = plan_reason(
            power_kw, shares_kw, surplus_kw=surplus_kw, price_eur_per_mwh=price, limited_by=cause
        )
        return Decision("plan", reason, power_kw, ramping=cause == guard.RAMP, shares_kw=shares_kw)

    def _guarded(
        self, wanted_kw: float, measured: Measured, balances: Balances
    ) -> tuple[float, str | None]:
        now, ramp_kw_per_s = measured.now, self._site.battery.max_ramp_kw_per_s
        waited_s = now.steady_s - self._sent_steady_s
        ramp_s = min(waited_s, now.steady_s - self._started_steady_s, self._tick_s)
        overran = self._overrun_slot_s == self._site.calendar.slot_start_s(now.wall_s)
        seconds = VALID_FOR_S + (_HEADROOM_S if overran else 0.0)
        power_kw, cause = self._limits(measured, balances, seconds).apply(
            wanted_kw,
            # The battery has stopped by itself if the last setpoint ran out.
            last_kw=self.decision.power_kw if waited_s <= VALID_FOR_S else 0.0,
            step_kw=ramp_kw_per_s if math.isinf(ramp_kw_per_s) else ramp_kw_per_s * ramp_s,
        )
        # To the watt, and toward zero so that rounding never passes a limit.
        return math.trunc(round(power_kw * 1000, 6)) / 1000, cause

    def _limits(self, measured: Measured, balances: Balances, seconds: float) -> guard.Limits:
        return guard.limits(self._site.battery, measured, balances, self.trail, seconds)

    def _is_due(self, mode: Mode, measured: Measured, balances: Balances) -> bool:
        now = measured.now
        if mode != self.decision.mode or self._beat_due(now) or self.setpoint is None:
            return True
        if self.decision.ramping and now.steady_s - self._sent_steady_s >= self._tick_s / 2:
            return True
        if measured.battery.reading is self._checked_reading:
            return False
        self._checked_reading = measured.battery.reading
        left_s = max(1.0, self.setpoint.valid_until_s - now.wall_s)
        if self._limits(measured, balances, left_s).allows(self.setpoint.power_kw):
            return False
        self._overrun_slot_s = self.setpoint.slot_start_s
        return True

    def _beat_due(self, now: Now) -> bool:
        # A little early rather than a tick late.
        waited = now.steady_s - self._sent_steady_s >= HEARTBEAT_S - min(self._tick_s, 1.0)
        return waited or self._hurried or self._is_new_slot(now)

    def _is_new_slot(self, now: Now) -> bool:
        start_s = self._site.calendar.slot_start_s(now.wall_s)
        return self.setpoint is None or self.setpoint.slot_start_s != start_s

    def _issue(self, decision: Decision, measured: Measured) -> Setpoint:
        now, calendar = measured.now, self._site.calendar
        start_s = calendar.slot_start_s(now.wall_s)
        self._sequence += 1
        self.setpoint = Setpoint(
            sequence=self._sequence,
            issued_s=now.wall_s,
            slot_start_s=start_s,
            slot_end_s=start_s + calendar.slot_s,
            power_kw=decision.power_kw,
            mode=decision.mode,
            reason=decision.reason,
        )
        self.decision, self._sent_steady_s, self._hurried = decision, now.steady_s, False
        if not (self._read_only or measured.broker_problem):
            self.trail.add(self.setpoint)
            self.sent += 1
        return self.setpoint
