"""The test itself: idle, charge, discharge, fall silent, and end at 0 kW.

Its setpoints are overrides to an operator of its own, so they pass the one guard.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from statistics import fmean

from service.domain.errors import InputError
from service.domain.series import DAY_S
from service.domain.site import Battery, Site
from service.operation.commissioning import evidence
from service.operation.commissioning.evidence import Check, FailedError, Gauge
from service.operation.events import (
    BatteryReading,
    BrokerChanged,
    MessageRejected,
    Now,
    OverrideCommand,
    RivalSeen,
)
from service.operation.operator import Operator
from service.operation.saved import Saved, SavedControl
from service.operation.sensing.stream import Stream, impossible_battery_reading
from service.operation.setpoint import HEARTBEAT_S, VALID_FOR_S, Setpoint

STEPS = (0.001, 0.01, 0.05)
"""Of the limit. If the first is taken a thousand times too large, it just reaches the limit."""
CHECKS = ("start", "sign", "scale", "delay", "registers", "time-out", "end")
TICK_S = 1.0
OVERDUE_S = 15.0
_INSIDE_RANGE = 0.1
_SETTLE_S = 10.0
_SETTLE_AT_TOP_S = 20.0
_SLACK_S = 2.0
_SLOW_S = 10.0
_IDLE_OF_RATING = 0.02
_REPEAT_ZERO_S = 5.0


@dataclass(frozen=True, kw_only=True)
class Timeout:
    """When the battery should idle by itself, counted from the last setpoint."""

    earliest_s: float = HEARTBEAT_S
    latest_s: float = VALID_FOR_S


def limit_kw(battery: Battery) -> float:
    lowest_kw = min(battery.power_kw, battery.max_import_kw, battery.max_export_kw)
    if lowest_kw < 1:
        raise InputError(
            f"the lowest of the rated power and the grid limits is {lowest_kw:g} kW, which leaves "
            "no room for a test: with a flipped sign, a charge is a discharge"
        )
    if (top_kw := STEPS[-1] * lowest_kw) < battery.min_power_kw:
        raise InputError(
            f"the test stops at {top_kw:,g} kW, and by battery.min_power_kw the inverter does "
            f"nothing below {battery.min_power_kw:,g} kW, so it could prove nothing"
        )
    return lowest_kw


def first_step_s(battery: Battery) -> float | None:
    """The least that it lasts, if the battery is strong enough to pass a grid limit."""
    lowest_kw = limit_kw(battery)
    if battery.power_kw <= lowest_kw:
        return None
    return evidence.telling_s(battery, STEPS[0] * lowest_kw)


class Commissioning:
    def __init__(self, site: Site, now: Now, timeout: Timeout) -> None:
        self.done = self.silent = False
        self.progress: list[str] = []
        self._site, self._now, self._timeout = replace(site, communities=()), now, timeout
        self._limit_kw, self._started_s = limit_kw(site.battery), now.wall_s
        stale_s = site.control.telemetry_stale_s
        self._stream: Stream[BatteryReading] = Stream(stale_s=stale_s, usable_s=stale_s)
        self._readings: list[BatteryReading] = []
        self._refusal = ""
        self._broker = BrokerChanged(problem="it has not connected yet")
        self._operator: Operator | None = None
        self._sent: Setpoint | None = None
        self._outgoing: Setpoint | None = None
        self._orders = 0
        self._gauge: Gauge | None = None
        self._reach_kw = 0.0
        """The last power asked for other than 0."""
        self._judged = 0
        self._alarm: FailedError | None = None
        self._checks: dict[str, Check] = {}
        self._delays_s: list[float] = []
        self._script = self._whole()

    @property
    def checks(self) -> list[Check]:
        """All of them, in their order, and then whatever cut the test short."""
        untested = {name: Check(name, "note", "not tested") for name in CHECKS}
        return list((untested | self._checks).values())

    def handle(self, event: object, now: Now) -> None:
        match event:
            case BatteryReading():
                self._take(event, now)
            case MessageRejected(source="battery"):
                self._refusal = event.detail
            case BrokerChanged():
                self._broker = event
                if self._operator:
                    self._operator.handle(event, now)
                if event.problem and self._operator:
                    self.abort(f"there is no connection to the broker: {event.problem}")
            case RivalSeen():
                self.abort("a daemon is sending setpoints for this site")
            case OverrideCommand() if event.issued_s >= self._started_s:
                self.abort("an override came")

    def abort(self, why: str) -> None:
        self._alarm = self._alarm or FailedError("stopped", why)

    def step(self, now: Now) -> Setpoint | None:
        """The setpoint to send now, if any."""
        before, self._now, self._outgoing = self._now, now, None
        if abs((now.wall_s - before.wall_s) - (now.steady_s - before.steady_s)) > _SLACK_S:
            self.abort("the clock has stepped")
        self.done = next(self._script, True) is True
        return self._outgoing

    def stop(self, now: Now) -> Setpoint | None:
        """0 kW, unless nothing was ever sent."""
        self.silent = False
        return self._operator.stop(now).setpoint if self._operator else None

    def _take(self, reading: BatteryReading, now: Now) -> None:
        if objection := self._stream.objection(reading, now):
            self._refusal = objection[1]
            return
        self._stream.accept(reading, now)
        self._readings.append(reading)
        if self._operator:
            self._operator.handle(reading, now)

    def _whole(self) -> Iterator[None]:
        try:
            yield from self._start()
            yield from self._test()
        except FailedError as failure:
            self._note(failure.check)
        if self._operator:
            yield from self._end()

    def _start(self) -> Iterator[None]:
        battery, until_s = self._site.battery, self._now.steady_s + VALID_FOR_S
        while (
            self._broker.problem
            or not (first := self._stream.fresh(self._now))
            or not first.available
        ):
            if self._alarm:
                raise self._alarm
            if self._now.steady_s > until_s:
                why = "it says that it is unavailable" if self._readings else "no reading came"
                why = self._broker.problem or self._refusal or why
                raise FailedError("start", f"the battery is not ready: {why}")
            yield
        if objection := impossible_battery_reading(first, battery):
            raise FailedError("start", objection[1])
        margin = _INSIDE_RANGE * (battery.max_soc_percent - battery.min_soc_percent)
        lowest, highest = battery.min_soc_percent + margin, battery.max_soc_percent - margin
        if not lowest <= first.soc_percent <= highest:
            raise FailedError(
                "start",
                f"the charge is {first.soc_percent:g} %, and the test needs {lowest:g} to "
                f"{highest:g} %",
            )
        saved = Saved(control=SavedControl(sequence=first.setpoint_sequence or 0))
        # A step that is too small for the inverter is still sent: in the wrong unit, it is not.
        site = replace(self._site, battery=replace(battery, min_power_kw=0.0))
        self._operator = Operator(site, saved, self._now, tick_s=TICK_S)
        self._operator.handle(self._broker, self._now)
        self._operator.handle(first, self._now)
        yield from self._learn_idle()
        self._note(Check("start", "ok", f"idle, and {first.soc_percent:g} % charged"))

    def _learn_idle(self) -> Iterator[None]:
        battery, asked_s = self._site.battery, self._ask(0.0)
        most_kw = _IDLE_OF_RATING * battery.power_kw
        while True:
            yield from self._tick()
            idle = self._last(_SETTLE_S, since_s=asked_s)
            gauge = Gauge.of(idle, battery, self._limit_kw) if idle else None
            top_kw = STEPS[-1] * self._limit_kw
            if gauge and abs(gauge.offset_kw) <= most_kw and 2 * gauge.noise_kw < top_kw:
                self._gauge, self._judged = gauge, len(self._readings)
                return
            if gauge and idle[-1].as_of_s > asked_s + VALID_FOR_S:
                powers_kw = [each.power_kw for each in idle]
                raise FailedError(
                    "start",
                    f"at a setpoint of 0 it measures {min(powers_kw):+,.4g} to "
                    f"{max(powers_kw):+,.4g} kW, which would hide a test at {top_kw:,.4g} kW. Is "
                    "something else in control, or is this the grid's power, or in watts?",
                )

    def _test(self) -> Iterator[None]:
        assert self._gauge
        ratios, spans = [], []
        for sign in (1, -1):
            begun = len(self._readings)
            for step in STEPS:
                ratio = yield from self._hold(sign * step * self._limit_kw, top=step == STEPS[-1])
            ratios.append(ratio)
            spans.append(self._readings[begun:])
            if sign > 0:
                yield from self._rest()
        registers = evidence.registers_check(spans[0], spans[1], self._gauge)
        measured = f"{100 * ratios[0]:.0f} % charging and {100 * ratios[1]:.0f} % discharging"
        self._note(evidence.sign_check(spans[0], spans[1], registers))
        scale = (
            f"of the power asked for, it measured {measured}. The battery's own display must have "
            "shown these powers too"
        )
        self._note(Check("scale", "ok", scale))
        delay_s = max(self._delays_s)
        delay = f"a new power showed in the telemetry within {delay_s:.1f} s"
        self._note(Check("delay", "ok" if delay_s <= _SLOW_S else "note", delay))
        self._note(registers)
        if all(check.verdict != "FIX" for check in self._checks.values()):
            yield from self._fall_silent(delay_s)

    def _hold(self, asked_kw: float, *, top: bool) -> Generator[None, None, float]:
        """Until the power shows, or else for a setpoint's life: it may yet come, far too large.

        The first is always held that long, and until it is safe to rise.
        """
        battery, first = self._site.battery, not self._reach_kw
        assert self._gauge
        gauge, settle_s = self._gauge, _SETTLE_AT_TOP_S if top else _SETTLE_S
        sent_kw, since_s = 0.0, self._ask(asked_kw)
        while True:
            yield from self._tick()
            assert self._sent
            if self._sent.power_kw != sent_kw:  # The guard may ramp it, or cut it.
                sent_kw, since_s = self._sent.power_kw, self._sent.issued_s
            if not sent_kw and self._now.wall_s > since_s + _SETTLE_S:
                raise FailedError("stopped", f"the guard allows no power. {self._sent.reason}")
            if not (sent_kw and (last := self._last(settle_s, since_s=since_s))):
                continue
            mean_kw = fmean(map(gauge.moved_kw, last))
            steady = all(gauge.shows(sent_kw, gauge.moved_kw(each)) for each in last)
            right = abs(mean_kw / sent_kw - 1) <= evidence.SCALE_TOLERANCE
            waited = last[-1].as_of_s > since_s + VALID_FOR_S + _SETTLE_S
            shown = steady and right and not first
            if shown or (waited and (not first or self._may_rise(sent_kw, since_s))):
                break
        slack_kw = evidence.SCALE_TOLERANCE * abs(sent_kw) + (0.0 if top else gauge.doubt_kw)
        if not top and abs(sent_kw) < battery.min_power_kw:
            slack_kw += abs(sent_kw)
        if abs(mean_kw - sent_kw) > slack_kw:
            raise evidence.wrong_size(sent_kw, mean_kw)
        if top:
            self._judge_top(sent_kw, since_s)
        return mean_kw / sent_kw

    def _may_rise(self, sent_kw: float, since_s: float) -> bool:
        """If setpoint, power and registers are all a thousand times out, only the charge tells."""
        battery = self._site.battery
        held = [each for each in self._readings if each.as_of_s > since_s]
        return not first_step_s(battery) or evidence.charge_rules_out_watts(held, battery, sent_kw)

    def _judge_top(self, sent_kw: float, since_s: float) -> None:
        assert self._gauge
        assert self._sent
        gauge = self._gauge
        if abs(sent_kw) <= 2 * gauge.doubt_kw:
            raise FailedError("stopped", f"too little power to prove anything. {self._sent.reason}")
        later = [each for each in self._readings if each.time_s >= since_s]
        shown = (each for each in later if gauge.shows(sent_kw, gauge.moved_kw(each)))
        self._delays_s.append(next(shown, later[-1]).time_s - since_s)

    def _rest(self) -> Iterator[None]:
        """Between the two directions, so that a late reading is not taken for a wrong sign."""
        assert self._gauge
        asked_s = self._ask(0.0)
        while not (
            (last := self._last(_SETTLE_S, since_s=asked_s)) and all(map(self._gauge.is_idle, last))
        ):
            assert self._sent
            if self._sent.power_kw:
                asked_s = self._now.wall_s
            if last and last[-1].as_of_s > asked_s + VALID_FOR_S:
                detail = f"it still measures {last[-1].power_kw:+,.4g} kW at a setpoint of 0"
                raise FailedError("scale", detail)
            yield from self._tick()

    def _fall_silent(self, delay_s: float) -> Iterator[None]:
        assert self._gauge
        gauge, timeout = self._gauge, self._timeout
        from_s = self._ask(self._reach_kw, announce=False)
        yield from self._tick()
        self.silent = True
        self.progress.append(f"Falling silent: it should idle within {timeout.latest_s:g} s.")
        while True:
            yield from self._tick()
            later = [each for each in self._readings if each.as_of_s > from_s]
            moving_s = max((e.as_of_s for e in later if not gauge.is_idle(e)), default=from_s)
            idle = [each for each in later if each.as_of_s > moving_s]
            overdue = self._now.wall_s >= from_s + timeout.latest_s + OVERDUE_S
            if overdue or (idle and idle[-1].as_of_s - idle[0].as_of_s >= _SETTLE_S):
                break
        if not idle:
            raise FailedError(
                "time-out",
                f"it had not gone idle {timeout.latest_s + OVERDUE_S:g} s after the last setpoint: "
                "if Stackwatt or a link fails, the battery will run on. Its time-out should be at "
                f"most {timeout.latest_s:g} s",
            )
        after_s, lag_s = idle[0].as_of_s - from_s, delay_s + _SLACK_S
        went = f"it was idle by itself {after_s:.0f} s after the last setpoint"
        if moving_s - from_s > timeout.latest_s + lag_s:
            raise FailedError("time-out", f"{went}, and should be within {timeout.latest_s:g} s")
        if after_s < timeout.earliest_s:
            raise FailedError(
                "time-out",
                f"{went}, and should last {timeout.earliest_s:g} s. Is its time-out too short, or "
                "does something else write to it?",
            )
        self._note(Check("time-out", "ok", went))

    def _end(self) -> Iterator[None]:
        self.progress.append("Sending 0 kW.")
        from_s, until_s = self._now.wall_s, self._now.steady_s + VALID_FOR_S
        rough_kw = _IDLE_OF_RATING * self._site.battery.power_kw
        gauge = self._gauge or Gauge(offset_kw=0.0, noise_kw=0.0, doubt_kw=rough_kw)
        # A power that was asked for just now may yet be on its way.
        quiet_s, due_s = max([_SLACK_S, *self._delays_s]), self._now.steady_s
        while self._now.steady_s < until_s + quiet_s:
            if self._now.steady_s >= due_s:
                self._outgoing, due_s = self.stop(self._now), self._now.steady_s + _REPEAT_ZERO_S
            yield
            last = self._readings[-1]
            if last.as_of_s > from_s + quiet_s and gauge.is_idle(last):
                self._note(Check("end", "ok", "the setpoint is 0 kW, and the battery is idle"))
                return
        last = self._readings[-1]
        seen = (
            f"it measures {last.power_kw:+,.4g} kW" if last.as_of_s > from_s else "no reading came"
        )
        self._note(Check("end", "FIX", f"after a setpoint of 0, {seen}: LOOK AT THE BATTERY NOW"))

    def _ask(self, power_kw: float, *, announce: bool = True) -> float:
        assert self._operator
        self._orders, now_s = self._orders + 1, self._now.wall_s
        order = OverrideCommand(str(self._orders), now_s, "power", power_kw, now_s + DAY_S)
        self._operator.handle(order, self._now)
        self._reach_kw = power_kw or self._reach_kw
        if announce:
            self.progress.append(f"Asking for {power_kw:+,.6g} kW." if power_kw else "Idling.")
        return now_s

    def _tick(self) -> Iterator[None]:
        """Send what is due, wait a moment, and raise at the first thing that is wrong."""
        assert self._operator
        if not self.silent and (setpoint := self._operator.step(self._now).setpoint):
            # Outside its range of charge, the guard would ask for power of its own accord.
            within = min(0, self._reach_kw) <= setpoint.power_kw <= max(0, self._reach_kw)
            if setpoint.mode != "override" or not within:
                raise FailedError("stopped", setpoint.reason)
            self._sent = self._outgoing = setpoint
        yield
        self._judge_new_readings()
        if self._alarm:
            raise self._alarm
        if not self._stream.fresh(self._now):
            raise FailedError("stopped", f"the telemetry has stopped. {self._refusal}".strip())

    def _judge_new_readings(self) -> None:
        new, self._judged = self._readings[self._judged :], len(self._readings)
        if not (new and self._gauge and self._reach_kw):
            return
        for reading in new:
            try:
                self._gauge.refute(self._reach_kw, reading)
            except FailedError:
                if not self.silent:
                    raise
                raise FailedError(
                    "time-out",
                    f"left alone it went to {reading.power_kw:+,.4g} kW: its own control takes "
                    "over, and must be set to idle",
                ) from None
        most_kw = max(abs(self._reach_kw), *(abs(each.power_kw) for each in self._readings))
        evidence.refute_by_registers(self._readings, most_kw)
        evidence.refute_by_charge(self._readings, self._site.battery, most_kw)

    def _last(self, seconds: float, *, since_s: float) -> list[BatteryReading]:
        """The latest readings that span so long, if there are such after that time."""
        later = [each for each in self._readings if each.as_of_s > since_s]
        for index in reversed(range(len(later))):
            if later[-1].as_of_s - later[index].as_of_s >= seconds:
                return later[index:]
        return []

    def _note(self, check: Check) -> None:
        self._checks[check.name] = check
