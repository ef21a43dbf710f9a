"""Decides each setpoint, and when one is due."""

import math
from dataclasses import dataclass, field

from service.domain.series import iso
from service.domain.site import MARKET
from service.operation.control import guard
from service.operation.control.explain import plan_reason, sentence
from service.operation.control.steering import (
    Damper,
    SlotSoFar,
    surplus_to_follow_kw,
    within_own_limits_kw,
)
from service.operation.events import BatteryReading, Now
from service.operation.ledger.books import BATTERY
from service.operation.ledger.standing import Standing
from service.operation.plans.planner import SharePlan
from service.operation.setpoint import HEARTBEAT_S, VALID_FOR_S, Flow, Mode, Setpoint
from service.operation.sharing import fit, throughput_kwh
from service.operation.situation import Situation

_SEQUENCE_MARGIN = 1000
"""More setpoints than can go out between two saves."""
_HEADROOM_S = 10.0
"""A lagging battery overruns a tapering limit. Without room, every reading would cut it again."""


@dataclass(frozen=True, kw_only=True)
class _Decision:
    mode: Mode
    reason: str
    power_kw: float = 0.0
    shares_kw: dict[str, float] = field(default_factory=dict)
    ramping: bool = False


class Dispatcher:
    def __init__(self, situation: Situation, *, tick_s: float, started: Now) -> None:
        self.setpoint: Setpoint | None = None
        self._decision = _Decision(mode="safe", reason="")
        self._situation = situation
        self._tick_s = tick_s
        self._damper = Damper(situation.site.control)
        self._started_steady_s, self._sent_steady_s = started.steady_s, -math.inf
        self._checked_reading: BatteryReading | None = None
        self._overrun_slot_s: int | None = None
        self._hurried = False
        # The clock's milliseconds outrun the setpoints and any run of restarts, so the sequence
        # rises even after a lost or restored database.
        state = situation.state
        state.sequence = max(state.sequence + _SEQUENCE_MARGIN, int(started.wall_s * 1000))

    @property
    def shares_kw(self) -> dict[str, float]:
        """Each share's part of the standing setpoint; empty while they cannot use the battery."""
        return self._decision.shares_kw

    def hurry(self) -> None:
        """Send the next setpoint without waiting for a change or the heartbeat."""
        self._hurried = True

    def step(self, now: Now, accounts: Standing | None) -> Setpoint | None:
        reading = self._situation.battery.fresh(now)
        override = self._situation.state.overrides.in_force
        obstacle = self.obstacle(now)
        if obstacle or not reading or not accounts:
            return self._stand_still(now, "safe", obstacle or "the battery has not reported")
        until = f" until {iso(override.until_s)}" if override and override.until_s else ""
        if override and override.mode == "pause":
            return self._stand_still(now, "override", f"paused by an override{until}")
        if override:
            if not self._is_due(now, "override", reading, accounts):
                return None
            power_kw, cause = self._guarded(override.power_kw or 0.0, now, reading, accounts)
            reason = sentence(
                power_kw, f"an override asks for {override.power_kw:,.0f} kW{until}", cause
            )
            return self._issue(
                now,
                _Decision(
                    mode="override", reason=reason, power_kw=power_kw, ramping=cause == guard.RAMP
                ),
            )
        return self._follow_plans(now, reading, accounts)

    def stop(self, now: Now) -> Setpoint:
        return self._issue(now, _Decision(mode="safe", reason="Idle: Stackwatt is stopping."))

    def obstacle(self, now: Now) -> str | None:
        """Why the battery must idle, whatever plans and people want."""
        conditions, stream = self._situation.conditions, self._situation.battery
        reading = stream.fresh(now)
        if conditions.broker_problem:
            return "there is no connection to the broker"
        if reading is None:
            return (
                "the battery's telemetry is stale" if stream.latest else "no telemetry has come yet"
            )
        if conditions.store_problem:
            return "the ledger cannot be written"
        if conditions.has_rival(now):
            return "another daemon is sending setpoints for this site"
        return None if reading.available else "the battery reports that it is unavailable"

    def _stand_still(self, now: Now, mode: Mode, why: str) -> Setpoint | None:
        decision = _Decision(mode=mode, reason=sentence(0.0, why, None))
        return (
            self._issue(now, decision)
            if decision != self._decision or self._beat_due(now)
            else None
        )

    def _follow_plans(
        self, now: Now, reading: BatteryReading, accounts: Standing
    ) -> Setpoint | None:
        situation = self._situation
        in_force = {name: situation.desk.in_force(name, now.wall_s) for name in situation.storages}
        if not any(in_force.values()) and not self._limits(now, reading, accounts).recovery_kw:
            priced = situation.conditions.prices.at(now.wall_s) is not None
            return self._stand_still(
                now, "safe", "there is no plan for now" if priced else "there are no prices for now"
            )
        wanted_kw = {
            name: self._wish_kw(name, *found, now, accounts) if found else 0.0
            for name, found in in_force.items()
        }
        fresh_start = self._decision.mode != "plan" or self._is_new_slot(now)
        changed = self._damper.offer(wanted_kw, now.steady_s, force=fresh_start)
        if not (changed or self._is_due(now, "plan", reading, accounts)):
            return None
        asked_kw = {
            name: self._allowed_kw(name, self._damper.held_kw[name], found[0], now, accounts)
            if found
            else 0.0
            for name, found in in_force.items()
        }
        power_kw, cause = self._guarded(sum(asked_kw.values()), now, reading, accounts)
        shares_kw = fit(asked_kw, power_kw) if cause else asked_kw
        reason = plan_reason(
            power_kw,
            shares_kw,
            surplus_kw={
                name: self._surplus_kw(name, *found, now, accounts)
                for name, found in in_force.items()
                if found
            },
            price_eur_per_mwh=situation.conditions.prices.at(now.wall_s),
            limited_by=cause,
        )
        return self._issue(
            now,
            _Decision(
                mode="plan",
                reason=reason,
                power_kw=power_kw,
                shares_kw=shares_kw,
                ramping=cause == guard.RAMP,
            ),
        )

    def _wish_kw(
        self, name: str, made: SharePlan, index: int, now: Now, accounts: Standing
    ) -> float:
        power_kw = made.plan.band(index).power_for(
            self._surplus_kw(name, made, index, now, accounts)
        )
        meter = self._situation.meters.get(name)
        follows_meter = meter and meter.stream.fresh(now)
        return self._allowed_kw(name, power_kw, made, now, accounts) if follows_meter else power_kw

    def _surplus_kw(
        self, name: str, made: SharePlan, index: int, now: Now, accounts: Standing
    ) -> float:
        meter = self._situation.meters.get(name)
        if not meter or not (reading := meter.stream.fresh(now)):
            return float(made.surplus_kw[index])
        calendar = self._situation.site.calendar
        start_s = calendar.slot_start_s(now.wall_s)
        surplus_kwh, metered_s = meter.surplus_so_far(start_s, now.wall_s)
        so_far = SlotSoFar(
            surplus_kwh=surplus_kwh,
            metered_s=metered_s,
            share_kwh=accounts.slot_flows.get(name, Flow()).net_kwh,
            left_s=start_s + calendar.slot_s - now.wall_s,
        )
        return surplus_to_follow_kw(-reading.net_kw, so_far)

    def _allowed_kw(
        self, name: str, power_kw: float, made: SharePlan, now: Now, accounts: Standing
    ) -> float:
        calendar = self._situation.site.calendar
        storage, stored_kwh = self._situation.share(name, accounts)
        if name == MARKET:
            stored_kwh = self._situation.doubt.worst_kwh(stored_kwh, power_kw)
        left_s = calendar.slot_start_s(now.wall_s) + calendar.slot_s - now.wall_s
        return within_own_limits_kw(
            power_kw,
            storage,
            stored_kwh=stored_kwh,
            throughput_today_kwh=accounts.throughput_today_kwh[name]
            if made.strategy.keeps_cycle_cap
            else None,
            seconds=min(max(HEARTBEAT_S, self._tick_s), left_s),
        )

    def _guarded(
        self, wanted_kw: float, now: Now, reading: BatteryReading, accounts: Standing
    ) -> tuple[float, str | None]:
        waited_s = now.steady_s - self._sent_steady_s
        ramp_s = min(waited_s, now.steady_s - self._started_steady_s, self._tick_s)
        ramp_kw_per_s = self._situation.site.battery.max_ramp_kw_per_s
        overran = self._overrun_slot_s == self._situation.site.calendar.slot_start_s(now.wall_s)
        seconds = VALID_FOR_S + (_HEADROOM_S if overran else 0.0)
        power_kw, cause = self._limits(now, reading, accounts, seconds).apply(
            wanted_kw,
            # The battery has stopped by itself if the last setpoint ran out.
            last_kw=self._decision.power_kw if waited_s <= VALID_FOR_S else 0.0,
            step_kw=ramp_kw_per_s if math.isinf(ramp_kw_per_s) else ramp_kw_per_s * ramp_s,
        )
        # To the watt, and toward zero so that rounding never passes a limit.
        return math.trunc(round(power_kw * 1000, 6)) / 1000, cause

    def _limits(
        self, now: Now, reading: BatteryReading, accounts: Standing, seconds: float = VALID_FOR_S
    ) -> guard.Limits:
        situation = self._situation
        battery = situation.site.battery
        measured_s = now.wall_s - situation.battery.age_s(reading, now)
        at_most = situation.trail.at_most(measured_s, now.wall_s, battery.power_kw)
        # The accounts take every setpoint to have arrived; the guard must not.
        commanded = situation.trail.commanded(measured_s, now.wall_s)
        whole = situation.storages[MARKET]
        unsure_kwh = max(0.0, throughput_kwh(at_most, whole) - throughput_kwh(commanded, whole))
        return guard.limits(
            battery,
            reading,
            health=situation.state.books.health,
            doubt=situation.doubt,
            since_reading=at_most,
            throughput_today_kwh=accounts.throughput_today_kwh[BATTERY] + unsure_kwh,
            seconds=seconds,
        )

    def _is_due(self, now: Now, mode: Mode, reading: BatteryReading, accounts: Standing) -> bool:
        if mode != self._decision.mode or self._beat_due(now) or self.setpoint is None:
            return True
        if self._decision.ramping and now.steady_s - self._sent_steady_s >= self._tick_s / 2:
            return True
        if reading is self._checked_reading:
            return False
        self._checked_reading = reading
        left_s = max(1.0, self.setpoint.valid_until_s - now.wall_s)
        if self._limits(now, reading, accounts, left_s).allows(self.setpoint.power_kw):
            return False
        self._overrun_slot_s = self.setpoint.slot_start_s
        return True

    def _beat_due(self, now: Now) -> bool:
        # A little early rather than a tick late.
        waited = now.steady_s - self._sent_steady_s >= HEARTBEAT_S - min(self._tick_s, 1.0)
        return waited or self._hurried or self._is_new_slot(now)

    def _is_new_slot(self, now: Now) -> bool:
        start_s = self._situation.site.calendar.slot_start_s(now.wall_s)
        return self.setpoint is None or self.setpoint.slot_start_s != start_s

    def _issue(self, now: Now, decision: _Decision) -> Setpoint:
        situation = self._situation
        calendar, state = situation.site.calendar, situation.state
        start_s = calendar.slot_start_s(now.wall_s)
        state.sequence += 1
        self.setpoint = Setpoint(
            sequence=state.sequence,
            issued_s=now.wall_s,
            slot_start_s=start_s,
            slot_end_s=start_s + calendar.slot_s,
            power_kw=decision.power_kw,
            mode=decision.mode,
            reason=decision.reason,
        )
        self._decision, self._sent_steady_s, self._hurried = decision, now.steady_s, False
        if not (situation.read_only or situation.conditions.broker_problem):
            situation.trail.add(self.setpoint)
            state.setpoints += 1
        return self.setpoint
