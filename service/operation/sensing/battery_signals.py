"""The battery's four witnesses together: what is believed, how far, and what is wrong."""

from dataclasses import dataclass, replace
from functools import partial

from service.domain.series import HOUR_S, iso
from service.domain.site import Site
from service.operation.events import BatteryReading
from service.operation.flow import Flow
from service.operation.saved import SavedSensing
from service.operation.sensing.charge import Charge, Move
from service.operation.sensing.doubt import Doubt, Trouble
from service.operation.sensing.obedience import (
    NOISE_OF_STANDBY,
    Obedience,
    derated_kw,
    standby_kw,
    within,
)
from service.operation.sensing.standstill import WORTH_MARKING_S, Standstill
from service.operation.sensing.stream import believable_health
from service.operation.sensing.tally import Gap, Sample, Tally
from service.operation.sensing.throughput import Stretch
from service.operation.sensing.witnesses import Evidence, Hearing
from service.operation.setpoint import SetpointTrail

_NEARER, _EXACTLY = 0.25, 0.02
"""Of the distance between two witnesses: how near a third must be to side with one."""
_ROUNDING = 2e-6
"""Of the capacity."""
_LONGEST_COUNT_S = 600.0
"""Across a longer gap, only registers can say where the charge should be."""


@dataclass(frozen=True, kw_only=True)
class Heard:
    reading: BatteryReading
    """With the charge and the power that are believed."""
    gap: Gap | None
    stretch: Stretch | None
    """Since the reading before, if there is one and this one is counted."""
    worn_percent: tuple[float, ...]
    outdates_plans: bool


class BatterySignals:
    def __init__(self, site: Site, tally: Tally, saved: SavedSensing) -> None:
        self.tally, self.health = tally, saved.health
        self.charge = Charge(site.battery, saved.charge)
        self.standstill = Standstill(site, saved.standstill)
        self._obedience = Obedience(site.battery)
        self.doubt, self.troubles = Doubt(), dict[Trouble, str]()
        self.halt: str | None = None
        self._jumped_in_gap = False
        self._battery, self._calendar = site.battery, site.calendar
        self._standby_kw, self._unheard_percent = standby_kw(site.battery), 0.0

    def hear(self, reading: BatteryReading, trail: SetpointTrail) -> Heard | None:
        """Count its energy, hold its charge against that, and both against the setpoints.

        None if the reading must wait for a second that agrees.
        """
        tally, charge, standstill, time_s = self.tally, self.charge, self.standstill, reading.time_s
        since_s = min(tally.last.time_s, time_s) if tally.last else time_s
        told = trail.commanded(since_s, time_s) if trail.began_s <= since_s else None
        registers = reading.charged_kwh, reading.discharged_kwh
        sample = Sample(time_s, reading.power_kw, *registers)
        before, held, unanswered_kwh = tally.last, tally.held_kwh, standstill.uncounted_kwh
        moved_kwh = abs(reading.soc_percent - charge.read) * self._point_kwh
        if before and held is not None:
            move, counted = self._move_in_gap(reading, sample, since_s, told), Flow()
            if charge.waits_after_gap(reading, move.counted):
                if tally.witnesses.across_gap(registers, time_s - since_s) is None:
                    return None
                self._jumped_in_gap = True  # Its energy is sure, and must not wait to be booked.
            gap = tally.add(sample)
        else:
            gap, (move, counted) = None, self._count(reading, sample, since_s, told, trail)
        self.health = believable_health(reading.soh_percent, self.health)
        first_percent, had_halt = None if charge.confirmed else charge.percent, self.halt
        move.unseen = standstill.unseen_percent(self._point_kwh, told)
        if still := not standstill.ends_with(reading):
            seconds, tapering = time_s - since_s, self._obedience.tapering
            standstill.go_on(
                reading, trail, told=told, counted=counted, seconds=seconds, tapering=tapering
            )
        else:
            if standstill.frozen:
                tally.witnesses.acquit()
                move.thaws = True
            standstill.end(reading)
        jumped = charge.see(reading, move, self._calendar.slot_start_s(time_s))
        believed = self._believed(reading)
        self._obedience.follow(believed, trail, excused=tally.witnesses.doubts_power)
        self._weigh(reading, still=still)
        proven = charge.proven_percent
        worn = () if proven is None else (first_percent, proven)
        stretch = None
        if before and tally.last is sample:
            stretch = Stretch(
                before=before,
                after=sample,
                told=told,
                counted=counted if held is None else Flow.of(held),
                counted_until_s=gap.start_s if gap else time_s,
                charge_kwh=moved_kwh,
                unanswered_kwh=unanswered_kwh,
                rounding_kwh=tally.witnesses.rounding_kwh if tally.witnesses.are_coarse else 0.0,
            )
        return Heard(
            reading=believed,
            gap=gap,
            stretch=stretch,
            worn_percent=tuple(percent for percent in worn if percent is not None),
            outdates_plans=jumped or bool(had_halt and not self.halt),
        )

    def may_have_frozen_before(self, end_s: int, now_s: float) -> bool:
        """Whether readings have stood still since before then, though the battery had to move."""
        return (
            self.standstill.was_told_to_move
            and not self._obedience.tapering
            and self.tally.counted_until_s - self.standstill.still_s < end_s
            and now_s < end_s + 2 * WORTH_MARKING_S
            and not self.tally.doubt(0, end_s)
        )

    @property
    def _point_kwh(self) -> float:
        return self._battery.capacity_kwh * self.health / 100

    def _points(self, flow: Flow) -> float:
        return flow.stored_change_kwh(self._battery) / self._point_kwh

    def _count(
        self,
        reading: BatteryReading,
        sample: Sample,
        since_s: float,
        told: Flow | None,
        trail: SetpointTrail,
    ) -> tuple[Move, Flow]:
        tally, charge, hours = self.tally, self.charge, (sample.time_s - since_s) / HOUR_S
        standstill, changed = self.standstill, self.standstill.ends_with(reading)
        powers_kw = (tally.last or sample).power_kw, sample.power_kw
        moves = [self._points(Flow.of(kw * hours)) for kw in powers_kw]
        moves += [] if told is None else [self._points(told)]
        leapt = charge.has_leapt(reading.soc_percent, min(moves), max(moves))
        resting = told is None or not (told.in_kwh or told.out_kwh)
        # The tally passes over a reading from just before the last, as after a clock step.
        seen = reading.soc_percent - charge.read + self._unheard_percent
        evidence = Evidence(
            vote=partial(self._vote, may_be_frozen=not changed and standstill.may_be_a_freeze),
            noise_kw=self._standby_kw * (1.0 if resting else NOISE_OF_STANDBY),
            told=told and within(told, derated_kw(reading), sample.time_s - since_s),
            charge_kwh=None if leapt else seen * self._point_kwh,
            charge_step_kwh=charge.step * self._point_kwh,
            thaws=bool(powers_kw[0] and standstill.still_s) and changed,
            unanswered_kwh=standstill.uncounted_kwh / self._battery.charge_efficiency,
        )
        doubted_power = tally.witnesses.doubts_power and abs(powers_kw[0]) > self._standby_kw
        tally.add(sample, evidence)
        self._unheard_percent = 0.0 if tally.last is sample or leapt else seen
        flow, witnesses = tally.latest, tally.witnesses
        beyond = abs(self._points(flow)) - max(map(abs, moves))
        if beyond > 0 and told is not None and standstill.uncounted_kwh:
            # An earlier setpoint that came late can run the battery between two idle readings.
            valid = trail.at_most(since_s, sample.time_s, self._battery.power_kw)
            late = Flow(valid.in_kwh, 0.0) if flow.net_kwh > 0 else Flow(0.0, valid.out_kwh)
            beyond = min(beyond, abs(self._points(flow)) - abs(self._points(late)))
        catches_up = changed and standstill.is_caught_up(
            beyond * self._point_kwh, witnesses.rounding_kwh, doubted_power=doubted_power
        )
        if witnesses.just_disputed and not changed and standstill.was_told_to_move:
            # The charge at rest sides with the registers only because both may have frozen.
            tally.mark(since_s - standstill.still_s, "frozen")
        elif witnesses.just_disputed and witnesses.believed != "registers":
            tally.mark(since_s, "power" if witnesses.doubts_power else "registers")
        elif astray_s := witnesses.registers_astray_s:
            tally.mark(sample.time_s - astray_s, "registers")
        elif flow.net_kwh and catches_up:
            tally.mark(since_s, "frozen")
        elif witnesses.let_down and told is not None:
            tally.mark(since_s, "registers")
        # Standby use never reaches the cells. A register may show it a whole kWh at a time.
        standby = resting and max(map(abs, powers_kw)) <= self._standby_kw
        standby = standby and 0 < flow.net_kwh <= self._standby_kw * hours + 1
        counted = 0.0 if standby else self._points(flow)
        least, most = min(counted, *moves), max(counted, *moves)
        return Move(counted, least, most, resting and told is not None, witnesses.undecided), flow

    def _move_in_gap(
        self, reading: BatteryReading, sample: Sample, since_s: float, told: Flow | None
    ) -> Move:
        """By the registers, unless the charge has moved and sides with the setpoints."""
        charge, seconds, soc = self.charge, sample.time_s - since_s, reading.soc_percent
        flow = self.tally.witnesses.across_gap((sample.in_kwh, sample.out_kwh), seconds)
        by_told = self._points(Flow.of(self.tally.held_kwh or 0.0) if told is None else told)
        counted = by_told if flow is None else self._points(flow)
        fits_told = soc != charge.read and charge.fits(soc, by_told, by_told)
        if fits_told and not charge.problem and not charge.fits(soc, counted, counted):
            counted = by_told
        countable = flow is not None or seconds <= _LONGEST_COUNT_S
        return Move(counted, counted, counted, countable=countable)

    def _vote(self, hearing: Hearing, *, may_be_frozen: bool) -> bool | None:
        """The charge breaks a tie if it has moved, then the setpoints, then a charge at rest.

        A charge that may have frozen with the registers would side with them, so it comes last.
        """
        battery = self._battery
        charge_kwh = hearing.charge_kwh + hearing.in_jumps.stored_change_kwh(battery)
        power_kwh, second_kwh, told_kwh = (
            flow.stored_change_kwh(battery)
            for flow in (hearing.power, hearing.second, hearing.told)
        )
        apart_kwh = abs(power_kwh - second_kwh)
        telling = apart_kwh >= 2 * self.charge.step * self._point_kwh
        near_kwh = apart_kwh * (_NEARER if telling else _EXACTLY) + _ROUNDING * battery.capacity_kwh
        thirds = [(charge_kwh, near_kwh)] if charge_kwh else []
        if self.tally.witnesses.has_registers and hearing.was_told:
            thirds.insert(0 if may_be_frozen else 1, (told_kwh, apart_kwh * _NEARER))
        for third_kwh, within_kwh in [*thirds, *[(charge_kwh, near_kwh)] * telling]:
            if min(abs(third_kwh - power_kwh), abs(third_kwh - second_kwh)) <= within_kwh:
                return abs(third_kwh - second_kwh) < abs(third_kwh - power_kwh)
        return None

    def _believed(self, reading: BatteryReading) -> BatteryReading:
        percent, power_kw = self.charge.percent or 0.0, self.tally.power_kw
        if (percent, power_kw) == (reading.soc_percent, reading.power_kw):
            return reading
        return replace(reading, soc_percent=min(max(percent, 0.0), 100.0), power_kw=power_kw)

    def _weigh(self, reading: BatteryReading, *, still: bool) -> None:
        """Work out the doubt, the troubles and whether to halt, as they stand after a reading."""
        battery, charge, standstill = self._battery, self.charge, self.standstill
        percent, (low, high) = charge.percent or 0.0, charge.bounds()
        floor, ceiling, self.halt = battery.min_soc_percent, battery.max_soc_percent, None
        if charge.is_resting(reading.time_s):
            self.halt = "the charge that the battery reports is not believed"
        self._jumped_in_gap = self._jumped_in_gap and charge.holds_jump
        if self._jumped_in_gap:
            self.halt = "the charge has jumped while no readings came, and waits for a second"
        if not still:
            standstill.from_percent = percent
        elif unseen := standstill.unseen_percent(self._point_kwh):
            low, high = min(low, unseen[0]), max(high, unseen[1])
            self._judge_standstill(reading, unseen)
            if standstill.frozen:
                low, high = min(low, floor), max(high, ceiling)
                self.halt = None if standstill.trial_kw else "the battery's readings have frozen"
        uncounted_kwh = self.tally.witnesses.uncounted_kwh / battery.discharge_efficiency
        self.doubt = Doubt(
            below_kwh=(percent - low) * self._point_kwh,
            above_kwh=(high - percent) * self._point_kwh,
            jitter_kwh=(charge.below * self._point_kwh, charge.above * self._point_kwh),
            throughput_kwh=uncounted_kwh + standstill.uncounted_kwh,
            trial_kw=standstill.trial_kw,
        )
        self.troubles = self._in_words(reading.time_s)

    def _judge_standstill(self, reading: BatteryReading, unseen: tuple[float, float]) -> None:
        battery, charge, standstill = self._battery, self.charge, self.standstill
        if self._obedience.tapering and not standstill.frozen and not charge.problem:
            return
        if standstill.is_a_freeze(reading.power_kw, unseen, charge, self._point_kwh):
            nearer_full = sum(unseen) > battery.min_soc_percent + battery.max_soc_percent
            standstill.try_now_and_then(reading.time_s, -1 if nearer_full else 1)
        if doubted_s := standstill.doubted_s(reading.power_kw, charge, self.tally.witnesses):
            self.tally.mark(reading.time_s - doubted_s, "frozen")

    def _in_words(self, time_s: float) -> dict[Trouble, str]:
        charge, dispute = self.charge, self.tally.witnesses.dispute
        disobeys = self._obedience.problem
        troubles = {Trouble.NOT_FOLLOWING: disobeys} if disobeys else {}
        if self.standstill.frozen:
            since = iso(time_s - self.standstill.still_s)
            troubles[Trouble.TELEMETRY_FROZEN] = (
                f"The battery's readings have not changed since {since}, "
                "though it was told to move. It idles, with a brief trial every ten minutes."
            )
        elif dispute and dispute.believed == "power":
            troubles[Trouble.REGISTERS_MISMATCH] = (
                f"The battery's registers say {dispute.second_kwh:+,.1f} kWh where its power says "
                f"{dispute.power_kwh:+,.1f}: counting from the power."
            )
        elif dispute:
            troubles[Trouble.POWER_MISMATCH] = (
                f"The battery's power says {dispute.power_kwh:+,.1f} kWh where the "
                f"{dispute.believed} say {dispute.second_kwh:+,.1f}: counting from the "
                f"{dispute.believed}."
            )
            troubles[Trouble.CHARGE_MISMATCH] = (
                "The charge does not move as the power says: check the units and the sign of power."
            )
        if charge.problem and not self.standstill.frozen:
            troubles[Trouble.CHARGE_MISMATCH] = (
                f"{charge.problem}: check the units, the sign and the capacity. It reads "
                f"{charge.read:.0f} % and is taken to be {charge.percent:.0f} %."
            )
        return troubles
