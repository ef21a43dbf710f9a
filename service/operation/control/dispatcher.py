"""The control room: it decides each setpoint, and when one is due."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from service.domain.series import utc
from service.domain.site import MARKET, OWNER, Site
from service.operation.control import guard
from service.operation.control.explain import plan_reason, sentence
from service.operation.control.overrides import Overrides
from service.operation.control.pulses import Pulses
from service.operation.control.steering import Steering
from service.operation.events import BatteryReading, Now
from service.operation.ledger.balances import Balances
from service.operation.plans.planner import SharePlan
from service.operation.plans.priority import Floor, backed_kw
from service.operation.saved import SavedControl
from service.operation.sensing.sensors import Measured
from service.operation.setpoint import HEARTBEAT_S, VALID_FOR_S, Mode, Setpoint, SetpointTrail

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
    """Each account's part. They add up to the power; empty while shares cannot use the battery."""
    wanted_kw: Mapping[str, float] = field(default_factory=dict)
    """What each share asked for within its own limits, before anything else cut it."""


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
    if not reading.available:
        return "the battery reports that it is unavailable"
    return measured.battery.halt


class Dispatcher:
    def __init__(
        self, site: Site, saved: SavedControl, started: Now, *, tick_s: float, read_only: bool
    ) -> None:
        self.setpoint: Setpoint | None = None
        self.decision, self._steering = Decision("safe", ""), Steering(site, tick_s)
        self.overrides, self.trail, self.sent = Overrides(saved), SetpointTrail(), saved.setpoints
        self._pulses = Pulses(site.battery.min_power_kw, max(HEARTBEAT_S, tick_s))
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
            end = override.until_s and utc(override.until_s).astimezone(self._site.calendar.zone)
            until = f" until {end:%H:%M %Z} on {end.day} {end:%B}" if end else ""
            if override.mode == "pause":
                decision = self._idle(measured.now, "override", f"paused by an override{until}")
            else:
                decision = self._hold(override.power_kw or 0.0, until, measured, balances)
        elif plans or self._limits("override", measured, balances, VALID_FOR_S).recovery_kw:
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
        power_kw, cause, _ = self._guarded(asked_kw, "override", measured, balances)
        reason = sentence(power_kw, f"an override asks for {asked_kw:,.0f} kW{until}", cause)
        return Decision("override", reason, power_kw, ramping=cause == guard.RAMP)

    def _follow(
        self, plans: Mapping[str, SharePlan], measured: Measured, balances: Balances
    ) -> Decision | None:
        now, steering = measured.now, self._steering
        afresh = self.decision.mode != "plan" or self._is_new_slot(now)
        changed = steering.follow(plans, measured, balances, afresh=afresh)
        if not (changed or self._is_due("plan", measured, balances)):
            return None
        market_kw, rented_kw = (
            steering.market_kw(plans.get(MARKET), measured, balances),
            steering.rented_kw,
        )
        wanted_kw = market_kw + sum(rented_kw.values())
        pulsed_kw = self._pulses.power_kw(wanted_kw, now.steady_s)
        power_kw, cause, floor = self._guarded(pulsed_kw, "plan", measured, balances)
        cause = cause or (guard.LEAST if pulsed_kw != wanted_kw else None)
        shares_kw = {MARKET: market_kw} | rented_kw
        if cause:
            # A ramp is over in seconds, and costs no community anything.
            if cause != guard.RAMP:
                rented_kw = backed_kw(rented_kw, floor, power_kw, balances.partition.whole)
            rest_kw = power_kw - sum(rented_kw.values())
            shares_kw = {MARKET: rest_kw} | rented_kw
            if cause in (guard.RAMP, guard.RECOVERY, guard.TRIAL) and not balances.partition.pooled:
                shares_kw[MARKET] = sorted([0.0, rest_kw, market_kw])[1]
                shares_kw[OWNER] = rest_kw - shares_kw[MARKET]
        elif rented_kw != steering.wanted_kw:
            cause = "the most that the battery and its connection can do for the communities"
        price = measured.feeds.prices.at(now.wall_s)
        reason = plan_reason(
            power_kw,
            shares_kw,
            surplus_kw=steering.surplus_kw,
            price_eur_per_mwh=price,
            limited_by=cause,
        )
        wanted = {MARKET: market_kw} | steering.wanted_kw
        return Decision("plan", reason, power_kw, cause == guard.RAMP, shares_kw, wanted)

    def _guarded(
        self, wanted_kw: float, mode: Mode, measured: Measured, balances: Balances
    ) -> tuple[float, str | None, Floor]:
        now, ramp_kw_per_s = measured.now, self._site.battery.max_ramp_kw_per_s
        waited_s = now.steady_s - self._sent_steady_s
        ramp_s = min(waited_s, now.steady_s - self._started_steady_s, self._tick_s)
        overran = self._overrun_slot_s == self._site.calendar.slot_start_s(now.wall_s)
        limits = self._limits(
            mode, measured, balances, VALID_FOR_S + (_HEADROOM_S if overran else 0.0)
        )
        power_kw, cause = limits.apply(
            wanted_kw,
            # The battery has stopped by itself if the last setpoint ran out.
            last_kw=self.decision.power_kw if waited_s <= VALID_FOR_S else 0.0,
            step_kw=ramp_kw_per_s if math.isinf(ramp_kw_per_s) else ramp_kw_per_s * ramp_s,
        )
        # To the watt, and toward zero so that rounding never passes a limit.
        return math.trunc(round(power_kw * 1000, 6)) / 1000, cause, limits.floor

    def _limits(
        self, mode: Mode, measured: Measured, balances: Balances, seconds: float
    ) -> guard.Limits:
        rented_kw = self._steering.rented_kw if mode == "plan" else None
        return guard.limits(self._site.battery, measured, balances, self.trail, seconds, rented_kw)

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
        if self._limits(mode, measured, balances, left_s).allows(self.setpoint.power_kw):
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
