"""What the readings prove, and what they contradict."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean
from typing import Literal, Self

from service.domain.series import HOUR_S
from service.domain.site import Battery
from service.operation.events import BatteryReading
from service.operation.flow import Flow

SCALE_TOLERANCE = 0.1
_OVERSHOOT = 1.25
_STANDBY_OF_RATING = 0.005
"""What an inverter may draw, or fail to give, as it wakes."""
_STANDBY_OF_LIMIT = 0.015
_REGISTER_TOLERANCE = 0.25
_REGISTER_LAG_S = 60.0
"""Some registers are brought up to date only once a minute."""
_CHARGE_STEP_PERCENT = 1.0
_RACING = 50.0
_CHARGE_LAG_S = 60.0
WATTS_FOR_KW = 1000


@dataclass(frozen=True)
class Check:
    name: str
    verdict: Literal["ok", "note", "FIX"]
    """A `note` is something that could be neither proved nor faulted."""
    detail: str


class FailedError(Exception):
    def __init__(self, name: str, detail: str) -> None:
        self.check = Check(name, "FIX", detail)


@dataclass(frozen=True, kw_only=True)
class Gauge:
    """How the measured power reads while the battery idles."""

    offset_kw: float
    noise_kw: float
    doubt_kw: float
    """A difference below this proves nothing."""

    @classmethod
    def of(cls, idle: Sequence[BatteryReading], battery: Battery, limit_kw: float) -> Self:
        offset_kw = fmean(each.power_kw for each in idle)
        noise_kw = 3 * max(abs(each.power_kw - offset_kw) for each in idle)
        standby_kw = min(_STANDBY_OF_RATING * battery.power_kw, _STANDBY_OF_LIMIT * limit_kw)
        return cls(offset_kw=offset_kw, noise_kw=noise_kw, doubt_kw=max(noise_kw, standby_kw))

    def moved_kw(self, reading: BatteryReading) -> float:
        return reading.power_kw - self.offset_kw

    def is_idle(self, reading: BatteryReading) -> bool:
        return abs(self.moved_kw(reading)) <= self.doubt_kw

    def shows(self, asked_kw: float, moved_kw: float) -> bool:
        """Whether this is the power asked for, beyond what noise could fake."""
        slack_kw = SCALE_TOLERANCE * abs(asked_kw) + self.noise_kw
        return abs(asked_kw) > 2 * self.noise_kw and abs(moved_kw - asked_kw) <= slack_kw

    def refute(self, asked_kw: float, reading: BatteryReading) -> None:
        """Raise unless a battery on its way between 0 and this power could read so."""
        moved_kw = self.moved_kw(reading)
        facts = f"asked for {asked_kw:+,.6g} kW and measured {moved_kw:+,.6g} kW"
        if moved_kw * asked_kw < 0 and (
            abs(moved_kw) > self.doubt_kw or self.shows(-asked_kw, moved_kw)
        ):
            raise FailedError(
                "sign", f"{facts}: the sign of the setpoint, or of the measured power, is flipped"
            )
        if abs(moved_kw) > _OVERSHOOT * abs(asked_kw) + self.doubt_kw:
            raise wrong_size(asked_kw, moved_kw)


def wrong_size(asked_kw: float, moved_kw: float) -> FailedError:
    ratio = abs(moved_kw / asked_kw)
    hint = "check the scale of the setpoint and of the measured power"
    if ratio > 300:
        hint = "watts are taken for kW, in the setpoint or in the measured power"
    elif ratio < 0.003:
        hint = "the battery ignores the setpoint, or kW are taken for watts"
    return FailedError(
        "scale", f"asked for {asked_kw:+,.6g} kW and measured {moved_kw:+,.6g} kW: {hint}"
    )


def refute_by_charge(readings: Sequence[BatteryReading], battery: Battery, most_kw: float) -> None:
    """The charge is the one witness that a mistake in both the setpoint and the power spares."""
    flow = _flow(readings)
    explained = 100 * flow.stored_change_kwh(battery) / battery.capacity_kwh
    moved = readings[-1].soc_percent - readings[0].soc_percent
    ticks = [b for a, b in pairwise(readings) if b.soc_percent != a.soc_percent]
    levels = [each.soc_percent for each in (readings[0], *ticks)]
    racing = False
    # Jitter goes to and fro, and one tick may be a rounding. Two ticks one way are energy.
    if len(ticks) > 1 and levels in (sorted(levels), sorted(levels, reverse=True)):
        moved_kwh = abs(levels[-1] - levels[1]) / 100 * battery.capacity_kwh
        possible_kwh = Flow.held(most_kw, ticks[-1].time_s - ticks[0].time_s).in_kwh
        racing = moved_kwh > _RACING * possible_kwh
    if racing or abs(moved - explained) > _CHARGE_STEP_PERCENT + battery.soc_jitter_percent:
        raise FailedError(
            "scale",
            f"the charge moved by {moved:+.3g} points where the measured power explains "
            f"{explained:+.2g}: the battery may move far more power than it reports",
        )


def telling_s(battery: Battery, asked_kw: float, spread_percent: float = 0.0) -> float:
    """How long the charge must keep within this spread, to rule out a thousandfold power."""
    hidden_kwh = (spread_percent + _CHARGE_STEP_PERCENT) / 100 * battery.capacity_kwh
    stored_kw = WATTS_FOR_KW * abs(asked_kw) * battery.charge_efficiency * (1 - SCALE_TOLERANCE)
    return _CHARGE_LAG_S + HOUR_S * hidden_kwh / stored_kw


def charge_rules_out_watts(
    readings: Sequence[BatteryReading], battery: Battery, asked_kw: float
) -> bool:
    levels = [each.soc_percent for each in readings]
    seconds = readings[-1].as_of_s - readings[0].as_of_s
    return seconds >= telling_s(battery, asked_kw, max(levels) - min(levels))


def refute_by_registers(readings: Sequence[BatteryReading], most_kw: float) -> None:
    """Raise if a register counts far more than can have flowed."""
    for name in ("charged_kwh", "discharged_kwh"):
        if span := _between_ticks(readings, name):
            counted_kwh = getattr(span[-1], name) - getattr(span[0], name)
            seconds = span[-1].time_s - span[0].time_s + _REGISTER_LAG_S
            if counted_kwh > 2 * Flow.held(most_kw, seconds).in_kwh:
                raise FailedError(
                    "registers",
                    f"{name} rose by {counted_kwh:,.4g} kWh at no more than {most_kw:,.4g} kW: "
                    "either it counts watt-hours, or the battery moves far more than it reports",
                )


def registers_check(
    charging: Sequence[BatteryReading], discharging: Sequence[BatteryReading], gauge: Gauge
) -> Check:
    """Each register against the measured power, while the battery moved one way."""
    ratios = {}
    for own, other, readings in (
        ("charged_kwh", "discharged_kwh", charging),
        ("discharged_kwh", "charged_kwh", discharging),
    ):
        if _rise_kwh(readings, own) == 0 and _between_ticks(readings, other):
            moved_kwh = abs(_flow(readings).in_kwh - _flow(readings).out_kwh)
            if _rise_kwh(readings, other) > moved_kwh / 2:
                detail = (
                    f"{other} rose where {own} should have: either the two are swapped, or both "
                    "the setpoint and the measured power have the wrong sign"
                )
                return Check("registers", "FIX", detail)
        if span := _between_ticks(readings, own):
            flow, counted_kwh = _flow(span), _rise_kwh(span, own)
            measured_kwh = flow.in_kwh if own == "charged_kwh" else flow.out_kwh
            # A power that changes between two readings is known only so well.
            blur_kwh = sum(
                Flow.held(abs(b.power_kw - a.power_kw), b.time_s - a.time_s).in_kwh
                for a, b in pairwise(span)
            )
            # A register may or may not count what the battery draws while it idles.
            idle_kwh = Flow.held(abs(gauge.offset_kw), span[-1].time_s - span[0].time_s).in_kwh
            slack_kwh = _REGISTER_TOLERANCE * measured_kwh + blur_kwh + idle_kwh
            if abs(counted_kwh - measured_kwh) > slack_kwh:
                detail = f"{own} counted {counted_kwh:.4g} kWh, and the power {measured_kwh:.4g}"
                return Check("registers", "FIX", detail)
            if measured_kwh > 2 * (blur_kwh + idle_kwh):
                ratios[own] = counted_kwh / measured_kwh
    if len(ratios) == 2:
        shown = " and ".join(f"{name} {100 * ratio:.0f} %" for name, ratio in ratios.items())
        return Check("registers", "ok", f"of the measured energy, they counted: {shown}")
    if charging[-1].charged_kwh is None and charging[-1].discharged_kwh is None:
        return Check("registers", "note", "the telemetry has none, so the ledger sums the power")
    return Check("registers", "note", "they moved too little to be compared with the power")


def sign_check(
    charging: Sequence[BatteryReading], discharging: Sequence[BatteryReading], registers: Check
) -> Check:
    """The measured power has followed. That it may be flipped too, only other witnesses show."""
    changes = [
        [
            sign * (b.soc_percent - a.soc_percent)
            for a, b in pairwise(readings)
            if b.soc_percent != a.soc_percent
        ]
        for sign, readings in ((1, charging), (-1, discharging))
    ]
    # Several steps each way, and all of one mind, are more than jitter.
    steady = all(len(each) >= 2 for each in changes)
    rightly = {change > 0 for each in changes for change in each}
    if steady and rightly == {False}:
        return Check(
            "sign",
            "FIX",
            "the charge fell while charging and rose while discharging: both the setpoint and "
            "the measured power have the wrong sign",
        )
    followed = "the measured power followed in both directions"
    if steady and rightly == {True}:
        return Check("sign", "ok", f"{followed}, and so did the charge")
    if registers.verdict == "ok":
        return Check("sign", "ok", f"{followed}, and so did the registers")
    return Check(
        "sign",
        "note",
        f"{followed}. Neither the charge nor the registers could confirm it, so see on the "
        "battery's own display that it charged first, at the power shown here",
    )


def _between_ticks(readings: Sequence[BatteryReading], name: str) -> Sequence[BatteryReading]:
    """From a register's first rise to its last: in between it is exact, however coarse."""
    known = [each for each in readings if getattr(each, name) is not None]
    counts_kwh = [getattr(each, name) for each in known]
    ticks = [i for i, (a, b) in enumerate(pairwise(counts_kwh), 1) if b > a]
    return known[ticks[0] : ticks[-1] + 1] if len(ticks) > 1 else []


def _rise_kwh(readings: Sequence[BatteryReading], name: str) -> float:
    values: list[float] = [v for each in readings if (v := getattr(each, name)) is not None]
    return values[-1] - values[0] if values else 0.0


def _flow(readings: Sequence[BatteryReading]) -> Flow:
    steps_kwh = [
        (a.power_kw + b.power_kw) / 2 * (b.time_s - a.time_s) / HOUR_S
        for a, b in pairwise(readings)
        if b.time_s > a.time_s
    ]
    return Flow(sum(s for s in steps_kwh if s > 0), sum(-s for s in steps_kwh if s < 0))
