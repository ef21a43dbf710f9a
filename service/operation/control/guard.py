"""The last check on every setpoint, whatever its origin."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from service.domain.series import HOUR_S
from service.domain.site import Battery
from service.operation.ledger.accounts import BATTERY
from service.operation.ledger.balances import Balances
from service.operation.plans.priority import ROUNDING_KW, Floor, floor_of
from service.operation.sensing.sensors import Measured
from service.operation.setpoint import SetpointTrail

RAMP = "the ramp limit"
RECOVERY = "the need to get back into its range of charge"
TRIAL = "a trial of whether the battery's readings answer"
LEAST = "the inverter's least power"
_IN_RANGE_TOLERANCE = 1e-4
_RECOVERY_HOURS = 0.25
_SLOWEST_RECOVERY = 0.01
_WORTH_NAMING = 0.04
"""Of the range: a doubt that is more than jitter."""


@dataclass(frozen=True, kw_only=True)
class Limit:
    power_kw: float
    cause: str


@dataclass(frozen=True, kw_only=True)
class Limits:
    """How hard the battery may charge and discharge, and how hard it must."""

    charge: Limit
    discharge: Limit
    recovery_kw: float
    """Toward the allowed range of charge; 0 inside it."""
    floor: Floor
    recovery_cause: str = RECOVERY
    least_kw: float = 0.0
    """The inverter does nothing below this, either way."""

    def allows(self, power_kw: float) -> bool:
        floor_kw = min(max(self.floor.energy_kw, self.floor.cycles_kw), self.charge.power_kw)
        above_floor = power_kw >= floor_kw - ROUNDING_KW or self.recovery_kw < 0
        return above_floor and -self.discharge.power_kw <= power_kw <= self.charge.power_kw

    def apply(
        self, wanted_kw: float, *, last_kw: float, step_kw: float
    ) -> tuple[float, str | None]:
        """The power to send and, if it is not the one wanted, why. A limit outranks the ramp."""
        power_kw, cause = wanted_kw, None
        if power_kw < self.floor.energy_kw - ROUNDING_KW:
            power_kw, cause = self.floor.energy_kw, "the energy that the communities have stored"
        if power_kw < self.floor.cycles_kw - ROUNDING_KW:
            power_kw, cause = self.floor.cycles_kw, "the cycles that are kept for the communities"
        if self.recovery_kw and (power_kw - self.recovery_kw) * self.recovery_kw < 0:
            power_kw, cause = self.recovery_kw, self.recovery_cause
        if 0 < abs(power_kw) < self.least_kw:
            # The floor and the way back need at least that power; the floor allows less discharge.
            needed = power_kw > 0 or self.recovery_kw < 0
            power_kw = math.copysign(self.least_kw, power_kw) if needed else 0.0
        if abs(power_kw - last_kw) > step_kw:
            power_kw, cause = last_kw + math.copysign(step_kw, power_kw - last_kw), RAMP
        if power_kw > self.charge.power_kw:
            power_kw, cause = self.charge.power_kw, self.charge.cause
        if power_kw < -self.discharge.power_kw:
            power_kw, cause = -self.discharge.power_kw, self.discharge.cause
        return power_kw + 0.0, cause


def limits(
    battery: Battery,
    measured: Measured,
    balances: Balances,
    trail: SetpointTrail,
    seconds: float,
    rented_kw: Mapping[str, float] | None,
) -> Limits:
    """What may be held for `seconds` even if no more telemetry comes.

    `rented_kw` is the communities' powers. It is None for an override, which has no floor.
    """
    known, now_s = measured.battery, measured.now.wall_s
    reading, health, doubt = known.reading, known.health, known.doubt
    assert reading
    since_reading = trail.at_most(now_s - known.age_s, now_s, battery.power_kw)
    # The balances take every setpoint to have arrived; the guard must not.
    commanded_kwh = trail.commanded(now_s - known.age_s, now_s).throughput_kwh(battery)
    unsure_kwh = max(0.0, since_reading.throughput_kwh(battery) - commanded_kwh)
    throughput_today_kwh = balances.used_kwh(BATTERY) + unsure_kwh + doubt.throughput_kwh
    hours = seconds / HOUR_S
    into, out_of = battery.charge_efficiency, 1 / battery.discharge_efficiency
    usable_kwh = battery.usable_kwh(health)
    stored_kwh = battery.stored_kwh(reading.soc_percent, health)
    highest_kwh = stored_kwh + doubt.above_kwh + since_reading.in_kwh * into
    lowest_kwh = stored_kwh - doubt.below_kwh - since_reading.out_kwh * out_of
    cycles_left_kwh = 2 * usable_kwh * battery.max_cycles_per_day - throughput_today_kwh
    below_kw = _recovery_kw(battery, -highest_kwh)
    above_kw = _recovery_kw(battery, lowest_kwh - usable_kwh)
    rated = (battery.power_kw if reading.available else 0.0, "its rated power")
    trial_kw = doubt.trial_kw and math.copysign(
        max(abs(doubt.trial_kw), battery.min_power_kw), doubt.trial_kw
    )
    full, empty = "a nearly full battery", "a nearly empty battery"
    if doubt.trial_kw or doubt.below_kwh + doubt.above_kwh > _WORTH_NAMING * usable_kwh:
        full = empty = TRIAL if doubt.trial_kw else "the doubt about the battery's charge"
    charge = [
        (battery.max_import_kw, "the grid's import limit"),
        (_or_unlimited(reading.max_charge_kw), "the battery's derating"),
        (max((usable_kwh - highest_kwh) / into / hours, trial_kw), full),
        (max(cycles_left_kwh / into / hours, below_kw), "today's cycle cap"),
    ]
    discharge = [
        (battery.max_export_kw, "the grid's export limit"),
        (_or_unlimited(reading.max_discharge_kw), "the battery's derating"),
        (max(lowest_kwh / out_of / hours, -trial_kw), empty),
        (max(cycles_left_kwh / out_of / hours, above_kw), "today's cycle cap"),
    ]
    floor = Floor()
    if rented_kw is not None:
        floor = floor_of(
            rented_kw,
            balances,
            battery_kwh=doubt.worst_kwh(stored_kwh, -1) - since_reading.out_kwh * out_of,
            cycles_left_kwh=cycles_left_kwh,
            seconds=seconds,
            ramp_kw_per_s=battery.max_ramp_kw_per_s,
        )
    return Limits(
        floor=floor,
        least_kw=battery.min_power_kw,
        charge=_tightest([rated, *charge], battery.min_power_kw),
        discharge=_tightest([rated, *discharge], battery.min_power_kw),
        recovery_kw=trial_kw or below_kw - above_kw,
        recovery_cause=TRIAL if doubt.trial_kw else RECOVERY,
    )


def _recovery_kw(battery: Battery, outside_kwh: float) -> float:
    """Gentle near the edge, so that a flickering charge does not swing megawatts."""
    if outside_kwh <= _IN_RANGE_TOLERANCE * battery.capacity_kwh:
        return 0.0
    return max(outside_kwh / _RECOVERY_HOURS, _SLOWEST_RECOVERY * battery.power_kw)


def _or_unlimited(power_kw: float | None) -> float:
    return math.inf if power_kw is None else power_kw


def _tightest(candidates: list[tuple[float, str]], least_kw: float) -> Limit:
    power_kw, cause = min(candidates, key=lambda candidate: candidate[0])
    return Limit(power_kw=power_kw if power_kw >= least_kw else 0.0, cause=cause)
