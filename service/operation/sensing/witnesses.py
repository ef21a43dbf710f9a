"""Two witnesses of the energy that flowed, held against each other. A third breaks a tie.

The power is one. The other is the registers or, where there are none, the setpoints.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from service.domain.series import HOUR_S
from service.operation.flow import Flow
from service.operation.saved import SavedWitnesses, Witness
from service.operation.sensing.register import REGISTER_LAG_S, Register

Registers = tuple[float | None, float | None]

DISAGREE_BY = 1 / 3
"""Of the energy. Wrong units and signs are far past this, and losses and noise far within."""
AGREE_WITHIN, _SAME_WITHIN = 0.1, 0.02
_SKEW_S = 30.0
"""How far apart in time two values of one reading may have been measured."""
_LONGEST_HEARING_S = 900.0
_CALM_S, _LAST_DIGITS_KWH = 120.0, 0.002
_ODDS_IN_A_ROW, _LONG_ODDS_S = 3, 300.0
_DISPUTE_SHOWN_S = 12 * HOUR_S
_NOTHING = Flow()


@dataclass(slots=True)
class Hearing:
    """What each witness has said since the last verdict."""

    power: Flow = _NOTHING
    second: Flow = _NOTHING
    told: Flow = _NOTHING
    was_told: bool = True
    """False unless the setpoints are known for all of it."""
    charge_kwh: float = 0.0
    in_jumps: Flow = _NOTHING
    """What the registers said while the charge jumped, and so could not be heard."""
    seconds: float = 0.0
    counted: Flow = _NOTHING
    least_kwh: float = 0.0
    most_kwh: float = 0.0
    """With `least_kwh`, the net energy that the power readings leave possible."""
    noise_kwh: float = 0.0
    flicker_kwh: float = 0.0
    skew_kwh: float = 0.0
    leans_to_power: bool = False
    defies_setpoints: bool = False
    """Whether the registers have run against both the power and the setpoints."""
    power_stood: bool = False
    """Whether the power was found standing still. That holds against it when it moves again."""
    against_second: bool = False
    """Whether the power is counted for now, though the second witness says otherwise."""
    agreed_kw: float | None = None
    """The mean power in the hearing before, if they agreed on it."""


@dataclass(slots=True)
class Streak:
    """What the last readings say, each by itself. A hearing's sums cannot tell when it was."""

    is_odd: bool = False
    """Whether the registers and the power were at odds in the very last."""
    odds: int = 0
    odds_s: float = 0.0
    """In how many they were since they last agreed, and for how long."""
    calm_s: float = 0.0
    """How long they have agreed."""

    @property
    def lasts(self) -> bool:
        return self.is_odd and self.odds >= _ODDS_IN_A_ROW and self.odds_s > _SKEW_S

    def add(
        self, risen_kwh: float, by_power_kwh: tuple[float, float], slack_kwh: float, seconds: float
    ) -> None:
        least_kwh, most_kwh = by_power_kwh
        miss_kwh = max(least_kwh - risen_kwh, risen_kwh - most_kwh) - _LAST_DIGITS_KWH
        size_kwh = max(abs(risen_kwh), abs(least_kwh), abs(most_kwh))
        self.is_odd = bool(risen_kwh) and miss_kwh > max(DISAGREE_BY * size_kwh, slack_kwh)
        if self.is_odd:
            self.odds, self.odds_s, self.calm_s = self.odds + 1, self.odds_s + seconds, 0.0
        elif risen_kwh and miss_kwh <= AGREE_WITHIN * size_kwh:
            self.odds, self.odds_s, self.calm_s = 0, 0.0, self.calm_s + seconds


Vote = Callable[[Hearing], bool | None]
"""Whether the second witness is right rather than the power; None if there is no telling."""


@dataclass(slots=True)
class Evidence:
    """What else is known of the time between two readings."""

    vote: Vote
    noise_kw: float = 0.0
    """A power below this may be none at all."""
    flicker_kw: float = 0.0
    """How far the power may stray between two readings."""
    told: Flow | None = None
    charge_kwh: float | None = 0.0
    """The change in stored energy; None if the charge jumped."""
    charge_step_kwh: float = 0.0
    """The least that the charge can tell."""
    thaws: bool = False
    """Whether all readings had stood still at some power, and now change."""
    unanswered_kwh: float = 0.0
    """What was told before this time, and not counted, while all readings stood still."""


@dataclass(frozen=True)
class Dispute:
    believed: Witness
    power_kwh: float
    second_kwh: float
    """Each net, over the last stretch in which they disagreed."""


class Witnesses:
    def __init__(self, saved: SavedWitnesses, registers: Registers, *, max_kw: float) -> None:
        self._in, self._out = (
            Register(*each) if each else Register(kwh)
            for each, kwh in zip(saved.registers, registers, strict=True)
        )
        for register in (self._in, self._out):
            register.least_kwh = register.most_kwh = register.power_kwh = register.ahead_kwh
        self.believed: Witness | None = saved.believed
        """None while they agree."""
        self.dispute = Dispute(*saved.dispute) if saved.dispute else None
        """A disagreement that has lasted. It stands until the doubted signal has done better."""
        self.just_disputed = self.undecided = False
        self.streak, self._counts_power, self._unvouched = Streak(), False, False
        """The last says that the registers run the wrong way, or have long been at odds."""
        self.let_down = False
        """Whether a register has just shown something else than was counted in its place."""
        self.heard_s = 0.0
        """How long they have disagreed."""
        self.taken_back_kwh = 0.0
        """How much of the last count only undoes an earlier one."""
        self._max_kw, self._hearing, self._dispute_age_s = max_kw, Hearing(), 0.0

    def saved(self) -> SavedWitnesses:
        into, out = ((r.kwh, r.ahead_kwh, r.skipped_kwh, r.period_s) for r in (self._in, self._out))
        d = self.dispute
        dispute = (d.believed, d.power_kwh, d.second_kwh) if d else None
        return SavedWitnesses(registers=(into, out), believed=self.believed, dispute=dispute)

    @property
    def has_registers(self) -> bool:
        return self._in.kwh is not None and self._out.kwh is not None

    @property
    def rounding_kwh(self) -> float:
        """How far rounding alone may put the two registers out."""
        return 2 * min(self._in.resolution_kwh, self._out.resolution_kwh)

    @property
    def are_coarse(self) -> bool:
        return self._in.is_coarse and self._out.is_coarse

    @property
    def doubts_power(self) -> bool:
        return self.believed not in (None, "power")

    @property
    def vouch_for_power(self) -> bool:
        """Whether the registers are alive, as far as can be told, and have not been overruled."""
        alive = not (self._in.is_late and self._out.is_late)
        return self.has_registers and alive and self.believed != "power"

    @property
    def registers_astray_s(self) -> float:
        """How long the registers have moved unlike the power, with nothing to vouch for them.

        The hearing may end without a verdict all the same, if the energy is small or turns round.
        """
        streak = self.streak
        astray = self._counts_power or (self._unvouched and not self.doubts_power)
        return streak.odds_s if streak.is_odd and astray and (streak.lasts or self.dispute) else 0.0

    @property
    def unsettled_s(self) -> float:
        """How long a disagreement has gone on that may yet become a dispute; else 0."""
        is_open = not self.dispute and (self.believed or self._hearing.against_second)
        open_s = self.heard_s + self._hearing.seconds if is_open else 0.0
        return max(open_s, self.streak.odds_s if self.streak.is_odd and not self.dispute else 0.0)

    @property
    def uncounted_kwh(self) -> float:
        """What the power says has flowed, either way, beyond what is counted so far."""
        power, counted = self._hearing.power, self._hearing.counted
        heard_kwh = power.in_kwh + power.out_kwh - counted.in_kwh - counted.out_kwh
        waiting_kwh = sum(max(0.0, r.least_kwh - r.ahead_kwh) for r in (self._in, self._out))
        return 0.0 if self.doubts_power else max(0.0, heard_kwh) + waiting_kwh

    def across_gap(self, registers: Registers, seconds: float) -> Flow | None:
        """What the registers say has passed beyond what is counted, if they can be believed."""
        risen_kwh, most_kwh = [], self._max_kw * (seconds + REGISTER_LAG_S) / HOUR_S
        for register, kwh in zip((self._in, self._out), registers, strict=True):
            if kwh is None or register.kwh is None or not 0 <= kwh - register.kwh <= most_kwh:
                return None
            risen_kwh.append(kwh - register.kwh)
        counted = Flow(self._in.ahead_kwh, self._out.ahead_kwh)
        return None if self.believed == "power" else less(Flow(*risen_kwh), counted)

    def start(self, registers: Registers) -> None:
        """At the first reading, and after a gap."""
        for register, kwh in zip((self._in, self._out), registers, strict=True):
            register.start(kwh)
        self._hearing, self.streak = Hearing(), Streak()
        self.just_disputed = self.undecided = False

    def acquit(self) -> None:
        """Their disagreement has turned out to have another cause."""
        self.believed, self.dispute, self._hearing = None, None, Hearing()

    def count(
        self, before_kw: float, kw: float, seconds: float, registers: Registers, evidence: Evidence
    ) -> Flow:
        """The energy since the last reading. It makes up for what was counted wrongly before."""
        hearing, hours, told = self._hearing, seconds / HOUR_S, evidence.told
        least, most = min(before_kw, kw) * hours, max(before_kw, kw) * hours
        # The setpoints tell when, between two readings, the power changed.
        timed = told is not None and least - 1e-9 <= told.net_kwh <= most + 1e-9
        power = Flow.of(told.net_kwh if told and timed else before_kw * hours)
        peak_kw, self.just_disputed, self.let_down = max(abs(before_kw), abs(kw)), False, False
        self.taken_back_kwh = 0.0
        if peak_kw <= evidence.noise_kw:
            least = most = 0.0
        hearing.seconds += seconds
        hearing.noise_kwh *= max(0.0, 1 - seconds / REGISTER_LAG_S)
        hearing.noise_kwh += evidence.noise_kw * hours
        hearing.flicker_kwh = math.hypot(hearing.flicker_kwh, evidence.flicker_kw * hours)
        hearing.skew_kwh = max(hearing.skew_kwh, peak_kw * max(seconds, _SKEW_S) / HOUR_S)
        hearing.charge_kwh += evidence.charge_kwh or 0.0
        if told:
            hearing.told += told
        else:
            hearing.was_told = False
        self._dispute_age_s += seconds
        if self._dispute_age_s > _DISPUTE_SHOWN_S:
            self.dispute = None
        if self.has_registers:
            return self._by_registers(least, most, power, seconds, registers, evidence)
        if told is None or None not in registers:
            self.start(registers)
            self.believed = None
            return power
        hearing.least_kwh, hearing.most_kwh = hearing.least_kwh + least, hearing.most_kwh + most
        hearing.power, hearing.second = hearing.power + power, hearing.second + told
        return self._hear("setpoints", 2 * evidence.charge_step_kwh, evidence.vote, stalled=False)

    def _by_registers(
        self,
        least: float,
        most: float,
        power: Flow,
        seconds: float,
        registers: Registers,
        evidence: Evidence,
    ) -> Flow:
        into, out, hearing = self._in, self._out, self._hearing
        into.expect(least, most, power.in_kwh, seconds)
        out.expect(-most, -least, power.out_kwh, seconds)
        slack_kwh = self.rounding_kwh
        patience_s = min(into.patience_s, out.patience_s)
        heard_kwh, stalled, ahead = hearing.second.net_kwh, False, Flow()
        least_before, most_before = hearing.least_kwh, hearing.most_kwh
        for register, kwh, sign in ((into, registers[0], 1), (out, registers[1], -1)):
            # The reading that ends a standstill says how wrong its stand-in was, but not when.
            self.just_disputed |= bool(self.dispute) and register.catches_up(kwh)
            self.let_down |= bool(register.skipped_kwh) and evidence.thaws and kwh != register.kwh
            # If the power had frozen too, the setpoints vouch for what it missed.
            missed_kwh = min(register.beyond_skipped_kwh(kwh), evidence.unanswered_kwh)
            if (
                (risen_kwh := register.read(kwh, thaws=evidence.thaws))
                and missed_kwh
                and self.dispute
            ):
                risen_kwh, ahead = risen_kwh - missed_kwh, ahead + Flow.of(sign * missed_kwh)
            owes = register.least_kwh > slack_kwh + hearing.noise_kwh
            over = register.power_kwh > 0 and register.unneeded_s >= patience_s
            overdue = over or (owes and register.due_s >= patience_s)
            if risen_kwh is None or (kwh is None and overdue):
                # It was reset, or is no longer sent. That is no lie.
                register.kwh = kwh
                self._take(register, sign, register.power_kwh)
            elif (
                over
                and not risen_kwh
                and (self.believed == "power" or not register.ahead_kwh)
                and not owes
            ):
                # Nothing was sure to have flowed, and nothing is to be undone.
                register.skipped_kwh += register.ahead_kwh if register.skipped_kwh else 0.0
                register.settle()
            elif risen_kwh or overdue:
                stalled |= owes and not risen_kwh
                self._take(register, sign, risen_kwh)
            elif self.believed == "power" or self._is_due(sign, least, most, evidence):
                more_kwh = register.power_kwh if self.believed else max(sign * power.net_kwh, 0.0)
                more_kwh -= register.ahead_kwh if self.believed else 0.0
                register.ahead_kwh += more_kwh
                ahead += Flow.of(sign * more_kwh)
        rise_kwh = hearing.second.net_kwh - heard_kwh
        stray_kwh = max(evidence.noise_kw, evidence.flicker_kw) * seconds / HOUR_S
        by_power_kwh = hearing.least_kwh - least_before, hearing.most_kwh - most_before
        self.streak.add(rise_kwh, by_power_kwh, stray_kwh + slack_kwh * self.are_coarse, seconds)
        backward = max(rise_kwh * least, rise_kwh * most) < 0
        hearing.defies_setpoints |= backward and rise_kwh * (evidence.told or _NOTHING).net_kwh < 0
        self._unvouched = backward or (evidence.told is None and self.streak.odds_s >= _LONG_ODDS_S)
        if into.fell or out.fell:
            hearing.second = hearing.power  # The rise before may have been the false one.
        elif evidence.charge_kwh is None:
            hearing.in_jumps += Flow.of(hearing.second.net_kwh - heard_kwh)
        flow = ahead + self._hear("registers", slack_kwh, evidence.vote, stalled=stalled)
        if evidence.thaws:
            into.skipped_kwh = out.skipped_kwh = 0.0  # What they have not brought never flowed.
        return flow

    def _is_due(self, sign: int, least: float, most: float, evidence: Evidence) -> bool:
        """Whether all else says that the register for this direction should have moved."""
        told, throughout = evidence.told, min(sign * least, sign * most) > 0
        if self.believed or told is None:
            return not self.believed and throughout
        # As the power starts or stops, the charge shows whether the setpoint was obeyed.
        obeyed = least <= told.net_kwh <= most and sign * (evidence.charge_kwh or 0.0) > 0
        return sign * told.net_kwh > 0 and (throughout or obeyed)

    def _take(self, register: Register, sign: int, risen_kwh: float) -> None:
        """Bring a register into the hearing, with what the power said while it stood still."""
        hearing = self._hearing
        if not (risen_kwh or self.are_coarse):
            self.let_down |= register.ahead_kwh > self.rounding_kwh
        hearing.second += Flow.of(sign * risen_kwh)
        hearing.power += Flow.of(sign * register.power_kwh)
        hearing.counted += Flow.of(sign * register.ahead_kwh)
        hearing.least_kwh += register.least_kwh if sign > 0 else -register.most_kwh
        hearing.most_kwh += register.most_kwh if sign > 0 else -register.least_kwh
        register.settle()

    def _hear(self, second: Witness, slack_kwh: float, vote: Vote, *, stalled: bool) -> Flow:
        """Give a verdict if there is one, and bring the count in line with who is believed."""
        hearing = self._hearing
        power_kwh, second_kwh = hearing.power.net_kwh, hearing.second.net_kwh
        size_kwh, apart_kwh = max(abs(power_kwh), abs(second_kwh)), abs(power_kwh - second_kwh)
        miss_kwh = max(hearing.least_kwh - second_kwh, second_kwh - hearing.most_kwh)
        slack_kwh += hearing.noise_kwh + hearing.flicker_kwh + hearing.skew_kwh
        at_odds, expired = miss_kwh > DISAGREE_BY * size_kwh, hearing.seconds >= _LONGEST_HEARING_S
        alike = size_kwh > 0 and apart_kwh <= _SAME_WITHIN * size_kwh and not self.believed
        proven = size_kwh >= 3 * slack_kwh and apart_kwh <= AGREE_WITHIN * size_kwh
        # A quarrel that is over must be settled in its own slot, and not in a later one.
        over = expired or (not hearing.was_told and _CALM_S <= self.streak.calm_s < hearing.seconds)
        believed = self.believed
        beyond_kwh = slack_kwh + (0.0 if expired and not self.dispute else DISAGREE_BY * size_kwh)
        # The third witness speaks of all the time since the hearing began, so all must be in.
        complete = max(self._in.least_kwh, self._out.least_kwh) <= slack_kwh
        if stalled or (at_odds and miss_kwh > beyond_kwh):
            self._disagree(second, vote, lasted=stalled or expired)
            self._hearing, believed = Hearing(), self.believed
        elif complete and (alike or proven or (over and second_kwh and not at_odds)):
            self._agree()
            self._hearing = Hearing(agreed_kw=second_kwh * HOUR_S / max(hearing.seconds, 1.0))
        elif complete and over and size_kwh:
            self._hearing = Hearing()
        elif not (size_kwh or self._in.least_kwh or self._out.least_kwh):
            hearing.seconds = 0.0  # Nothing has been said yet, so its time has not begun.
        self.undecided = at_odds and self._hearing is hearing
        if not believed:
            # Without setpoints the third witness is weak, so it takes more to leave the registers.
            off = apart_kwh > AGREE_WITHIN * size_kwh if hearing.was_told else at_odds
            if self._hearing is hearing:
                for_power = off and self._leans_to_power(vote)
            else:
                # Running out of time does not overrule a third witness that has spoken twice.
                for_power = off and hearing.leans_to_power and vote(hearing) is False
            believed = "power" if for_power else "registers"
        self._counts_power = hearing.against_second = believed == "power" and bool(second_kwh)
        total = hearing.second if believed == second else hearing.power
        counted, hearing.counted = hearing.counted, total
        over_kwh = counted.in_kwh - total.in_kwh, counted.out_kwh - total.out_kwh
        self.taken_back_kwh = sum(max(kwh, 0.0) for kwh in over_kwh)
        return less(total, counted)

    def _leans_to_power(self, vote: Vote) -> bool:
        """Until there is a verdict, the last word of the third witness stands."""
        hearing = self._hearing
        waiting_kwh = hearing.told.net_kwh or self._in.power_kwh - self._out.power_kwh
        if (for_second := vote(hearing)) is not None:
            hearing.leans_to_power = not for_second
        opposed = waiting_kwh * hearing.second.net_kwh < 0 or hearing.defies_setpoints
        return hearing.leans_to_power or (opposed and not (for_second and hearing.was_told))

    def _agree(self) -> None:
        """One register that moves well does not clear the other."""
        self.believed, dispute, second = None, self.dispute, self._hearing.second
        self.heard_s = 0.0
        if dispute and (dispute.believed != "power" or dispute.power_kwh * second.net_kwh >= 0):
            self.dispute = None

    def _disagree(self, second: Witness, vote: Vote, *, lasted: bool) -> None:
        """A short one may be a reset, a start in mid-period or a clock step, so it takes two."""
        hearing, lasting = self._hearing, lasted or self.believed is not None
        self.heard_s += max(hearing.seconds, self._in.due_s, self._out.due_s)
        for register, sign in ((self._in, 1), (self._out, -1)):
            self._take(register, sign, 0.0)
        waited_s = max(hearing.seconds, self._in.period_s, self._out.period_s) + REGISTER_LAG_S
        most_kwh = self._max_kw * waited_s / HOUR_S
        possible = max(hearing.second.in_kwh, hearing.second.out_kwh) <= most_kwh
        if (for_second := possible and vote(hearing)) is None:
            for_second = self.believed == second
        self.believed = second if for_second else "power"
        if not for_second:
            self._in.skipped_kwh += 0.0 if hearing.second.in_kwh else hearing.power.in_kwh
            self._out.skipped_kwh += 0.0 if hearing.second.out_kwh else hearing.power.out_kwh
        # A battery that does not do as it is told has not lied.
        if lasting and (for_second or second == "registers"):
            self.dispute = Dispute(self.believed, hearing.power.net_kwh, hearing.second.net_kwh)
            self.just_disputed, self._dispute_age_s = True, 0.0


def less(flow: Flow, counted: Flow) -> Flow:
    """Each way by itself. What was counted too much comes back as a flow the other way."""
    in_kwh, out_kwh = flow.in_kwh - counted.in_kwh, flow.out_kwh - counted.out_kwh
    return Flow(max(in_kwh, 0.0) - min(out_kwh, 0.0), max(out_kwh, 0.0) - min(in_kwh, 0.0))
