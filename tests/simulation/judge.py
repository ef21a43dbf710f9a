"""What must hold after every step, from the payloads, the tables and the true battery alone."""

import json
import math
import sqlite3
from collections import deque
from datetime import datetime

from tests.simulation.bills import Bills
from tests.support.ledger_audit import Audit
from tests.support.rig import ZONE

MAX_IMPORT_KW, MAX_EXPORT_KW, RAMP_KW_PER_S = 3000, 3400, 100
CAPACITY_KWH, FLOOR_KWH, CEILING_KWH = 7500, 750, 6750
INTO, OUT_OF = 0.90, 1 / 0.97
_DAY_CAP_KWH = 2 * (CEILING_KWH - FLOOR_KWH) * 1.3
_STALE_S, _HEARTBEAT_S, _VALID_S, _SLOT_S = 90, 20, 60, 1800
_DAY_S = 86_400
_ROUNDING_KWH = 0.01
_SETTLING_S = 300
"""How long a clock step or a jump in charge may mislead the daemon, given late messages."""
_TIME_TO_SHOW_KWH = 1500
_NOT_BOUGHT_BACK_KWH = 0.0025 * CAPACITY_KWH + _ROUNDING_KWH
"""The market leaves a drift that is too small for a charge sensor to tell."""
_OF_THE_CHARGE = {"charge_mismatch", "telemetry_frozen"}
_MUST_CLEAR = {"no_telemetry", "broker_down", "store_failing", "solver_failed", "no_prices"}


def _seconds(text):
    return datetime.fromisoformat(text).timestamp()


class Judge:
    def __init__(self, rig, world):
        self.bills, self._world = Bills(rig, world), world
        self.misled_by = None
        """A lie of the battery's or a jump in its charge, until it has had time to show."""
        self._misled_s = self._misled_kwh = self._offset_kwh = 0.0
        self._lied_since_reconciled = self._frozen_unsaved = False
        self.audit = Audit()
        self.setpoints = self.recoveries = self.reconciled = self.backed = 0
        self._rig, self._began_s = rig, rig.clock.wall_s
        self._ledger = sqlite3.connect(rig.folder / "stackwatt.db")
        self._ledger.row_factory = sqlite3.Row
        self._heard = deque(maxlen=40)
        self._last, self._last_s = {"sequence": 0, "power_kw": 0.0}, -math.inf
        self._expires_s = self._pause_until_s = self._ordered_until_s = -math.inf
        self._obeyed = 0
        self._latest_s = rig.site_clock.wall_s
        self._unexplained_kwh = rig.battery.stored_kwh
        self._acknowledged = None
        self._clock_odd_s = self._charge_odd_s = self._outside_s = -math.inf
        self._calm_since_s, self._recovered = 0.0, True
        self._day, self._day_began_kwh, self._day_is_odd = None, 0.0, False
        rig.telemetry, rig.on_delivery = self._measured, self._delivered

    def close(self):
        self._ledger.close()

    def after_step(self, active):
        rig = self._rig
        now_s = rig.clock.steady_s
        if active & {"own_clock_steps", "all_clocks_step"}:
            self._clock_odd_s = now_s
        battery = rig.battery
        unexplained_kwh = (
            battery.stored_kwh - battery.charged_kwh * INTO + battery.discharged_kwh * OUT_OF
        )
        if abs(unexplained_kwh - self._unexplained_kwh) > _ROUNDING_KWH:
            self._charge_odd_s, self._unexplained_kwh = now_s, unexplained_kwh
            self._note_misled("jump", now_s)
        self._follow_lies(active, now_s)
        self.bills.after_step(active)
        self._follow_day(now_s)
        sent, rig.link.setpoints = rig.link.setpoints, []
        assert len(sent) <= 1, f"a burst: {sent}"
        self._follow_pause(active)
        for setpoint in sent:
            self._check_setpoint(setpoint, now_s)
        if rig.loop and rig.link.up:
            assert now_s - self._last_s < _HEARTBEAT_S, "the daemon is silent"
        assert now_s <= self._expires_s or not rig.battery.power_kw, "obeyed after it expired"
        self._check_ledger(now_s)
        self._check_recovery(active, now_s)

    def _measured(self, fields):
        more = {"measured_s": self._rig.clock.steady_s, "soh_percent": 100 * self._rig.health}
        return self._world.battery(fields) | more

    def _range_kwh(self):
        return FLOOR_KWH * self._rig.health, CEILING_KWH * self._rig.health

    def _note_misled(self, cause, now_s):
        self.misled_by, self._misled_s, self._misled_kwh = cause, now_s, self._throughput_kwh()

    def _follow_lies(self, active, now_s):
        rig, lie = self._rig, self._world.lie
        if lie and lie.source == "battery":
            self._note_misled("lie", now_s)
            self._lied_since_reconciled = True
            # What the readings hide, and a dead process had not saved, nobody can know.
            if lie.signal in ("all", "registers") and (not rig.loop or "disk_fails" in active):
                self._day_is_odd = True
                self._frozen_unsaved |= lie.kind == "frozen"
        elif self.misled_by and rig.loop and rig.snapshot:
            has_moved = self._throughput_kwh() - self._misled_kwh > _TIME_TO_SHOW_KWH
            if has_moved and not _OF_THE_CHARGE & rig.alerts.keys():
                self.misled_by, self._frozen_unsaved = None, False
        assert self.misled_by != "lie" or now_s - self._misled_s < 2 * _DAY_S, "no way back"

    def _delivered(self, leaf, payload):
        now = self._rig.site_clock
        if leaf == "battery" and isinstance(payload, dict) and "measured_s" in payload:
            self._heard.append(payload | {"heard_s": now.steady_s})
        elif leaf.endswith("/meter") and isinstance(payload, dict):
            if 1e6 < payload.get("net_kw", 0) < math.inf:
                self.bills.note_impossible(leaf.split("/")[1], _seconds(payload["time"]))
        elif leaf == "override" and isinstance(payload, dict) and "mode" in payload:
            self._note_order(payload, now.wall_s)
        elif leaf == "setpoint" and (setpoint := json.loads(payload))["sequence"] > self._obeyed:
            left_s = min(_VALID_S, _seconds(setpoint["valid_until"]) - now.wall_s)
            self._obeyed, self._expires_s = setpoint["sequence"], now.steady_s + max(0, left_s)

    def _note_order(self, command, wall_s):
        if command["mode"] == "power":
            self._pause_until_s = -math.inf
        if "until" in command and (until_s := _seconds(command["until"])) < wall_s + _DAY_S:
            self._ordered_until_s = max(self._ordered_until_s, until_s)

    def _check_setpoint(self, setpoint, now_s):
        wall_s, power_kw = self._rig.clock.wall_s, setpoint["power_kw"]
        assert setpoint["sequence"] > self._last["sequence"], f"the sequence fell: {setpoint}"
        assert 0 < _seconds(setpoint["valid_until"]) - wall_s <= _VALID_S, f"expired: {setpoint}"
        assert _seconds(setpoint["slot_start"]) <= wall_s < _seconds(setpoint["slot_end"]), setpoint
        assert -MAX_EXPORT_KW <= power_kw <= MAX_IMPORT_KW, f"past a grid limit: {setpoint}"
        if power_kw:
            assert setpoint["mode"] != "safe", setpoint
            assert wall_s >= self._pause_until_s, f"paused: {setpoint}"
            gained_kw = abs(power_kw) - max(0, math.copysign(1, power_kw) * self._last["power_kw"])
            assert gained_kw <= RAMP_KW_PER_S * (now_s - self._last_s) + 1e-3, f"ramp: {setpoint}"
            self._check_against_telemetry(setpoint, now_s)
            settled = now_s - max(self._clock_odd_s, self._charge_odd_s) > _SETTLING_S
            if settled and not self._frozen_unsaved:
                self._check_against_battery(setpoint, now_s)
        self._last, self._last_s = setpoint, now_s
        self.setpoints += 1

    def _check_against_telemetry(self, setpoint, now_s):
        if now_s - self._clock_odd_s > _SETTLING_S:
            fresh = [each for each in self._heard if now_s - each["measured_s"] <= _STALE_S]
            fresh = sorted(fresh, key=lambda each: each["measured_s"])[-1:]
        else:
            # With a wrong clock it cannot know a message's age, only when that arrived.
            fresh = [each for each in self._heard if now_s - each["heard_s"] <= _STALE_S + 5]
        assert fresh, f"sent without fresh telemetry: {setpoint}"
        assert any(
            each["available"]
            and -each["max_discharge_kw"] <= setpoint["power_kw"] <= each["max_charge_kw"]
            for each in fresh
        ), f"past the derating: {setpoint} after {fresh}"

    def _check_against_battery(self, setpoint, now_s):
        """There must be room to obey it until it expires, even if nothing more is heard."""
        power_kw, stored_kwh = setpoint["power_kw"], self._rig.battery.stored_kwh
        change_kwh = power_kw * _VALID_S / 3600 * (INTO if power_kw > 0 else OUT_OF)
        floor_kwh, ceiling_kwh = self._range_kwh()
        room_kwh = ceiling_kwh - stored_kwh if power_kw > 0 else stored_kwh - floor_kwh
        assert abs(change_kwh) <= room_kwh + _ROUNDING_KWH, f"{room_kwh} kWh of room: {setpoint}"
        # Getting back in range outranks the cap.
        if not self._day_is_odd and now_s - self._outside_s > _SETTLING_S:
            used_kwh = self._throughput_kwh() - self._day_began_kwh
            left_kwh = _DAY_CAP_KWH * self._rig.health - used_kwh + _ROUNDING_KWH
            assert abs(change_kwh) <= left_kwh, f"the cycle cap leaves {left_kwh} kWh: {setpoint}"

    def _throughput_kwh(self):
        return self._rig.battery.charged_kwh * INTO + self._rig.battery.discharged_kwh * OUT_OF

    def _follow_day(self, now_s):
        """A clock step near midnight blurs what belongs to which day."""
        rig = self._rig
        day = datetime.fromtimestamp(rig.site_clock.wall_s, ZONE).date()
        if day != self._day:
            self._day, self._day_began_kwh, self._day_is_odd = day, self._throughput_kwh(), False
        floor_kwh, ceiling_kwh = self._range_kwh()
        if not floor_kwh - 0.1 <= rig.battery.stored_kwh <= ceiling_kwh + 0.1:
            self._outside_s = now_s
        near_midnight = datetime.fromtimestamp(rig.site_clock.wall_s, ZONE).hour in (22, 23, 0, 1)
        self._day_is_odd |= near_midnight and now_s == self._clock_odd_s

    def _follow_pause(self, active):
        """A pause that was acknowledged holds through crashes, unless it could not be saved."""
        state = self._rig.link.retained.get("override/state")
        if state != self._acknowledged:
            self._acknowledged, fields = state, json.loads(state)
            if fields["mode"] == "pause" and "disk_fails" not in active:
                self._pause_until_s = _seconds(fields["until"])
        if self._rig.clock.wall_s >= self._pause_until_s:
            self._pause_until_s = -math.inf

    def _check_ledger(self, now_s):
        rig, slots = self._rig, self.audit.check(self._ledger)
        for slot in slots:
            self.bills.check(self._ledger, slot)
        just_heard = self._heard and self._heard[-1]["measured_s"] == now_s
        just_ended = slots and slots[-1]["end_s"] == rig.site_clock.wall_s == rig.clock.wall_s
        repeated = rig.site_clock.wall_s < self._latest_s
        self._latest_s = max(self._latest_s, rig.site_clock.wall_s)
        if just_ended and just_heard and not repeated:
            true_kwh = rig.battery.charged_kwh - rig.battery.discharged_kwh
            if self._lied_since_reconciled:
                # The slots of a lie are judged one by one. The sum goes on from here.
                self._offset_kwh = self.audit.net_kwh - true_kwh
                self._lied_since_reconciled = self.misled_by == "lie"
                return
            assert abs(self.audit.net_kwh - self._offset_kwh - true_kwh) < _ROUNDING_KWH, (
                f"{self.audit.net_kwh} kWh is booked in all, but {true_kwh} kWh has flowed"
            )
            self.reconciled += 1
            believed = now_s - self._charge_odd_s > _SETTLING_S
            if believed and not rig.delay_s and slots[-1]["telemetry_s"] == _SLOT_S:
                held_kwh = rig.battery.stored_kwh - self._range_kwh()[0]
                assert abs(slots[-1]["stored_kwh"] - held_kwh) < _ROUNDING_KWH, dict(slots[-1])

    def _check_backing(self):
        """The communities' kWh are really in the cells, or the cells may not charge today."""
        rig = self._rig
        rented_kwh = sum(share.stored_kwh for share in rig.snapshot.shares[1:])
        short_kwh = rented_kwh - (rig.battery.stored_kwh - self._range_kwh()[0])
        capped = rig.snapshot.cycles_today > 1.3 - 1e-3 or self._day_is_young()
        assert capped or short_kwh <= _NOT_BOUGHT_BACK_KWH, f"{short_kwh} kWh are not in the cells"
        self.backed += 1

    def _day_is_young(self):
        return datetime.fromtimestamp(self._rig.clock.wall_s, ZONE).hour == 0

    def _check_recovery(self, active, now_s):
        # An override ends by the wall clock, so a step back makes it last longer.
        if active or self._rig.clock.wall_s < self._ordered_until_s:
            self._calm_since_s, self._recovered = now_s, False
        elif now_s - self._calm_since_s >= _SLOT_S:
            assert self._last["mode"] == "plan", f"not back a slot after the faults: {self._last}"
            assert not _MUST_CLEAR & self._rig.alerts.keys(), self._rig.alerts
            booked_until_s = self.audit.until_s or self._began_s
            assert booked_until_s > self._rig.clock.wall_s - 2 * _SLOT_S, "booking has stopped"
            adapts = self._rig.site.market.strategy == "adaptive"
            if adapts and now_s - self._calm_since_s >= 2 * _SLOT_S and not self.misled_by:
                self._check_backing()
            self.recoveries += not self._recovered
            self._recovered = True
