"""The charge, held against the energy that is counted. All figures are points of charge."""

from dataclasses import dataclass

from service.domain.series import HOUR_S
from service.domain.site import Battery
from service.operation.events import BatteryReading
from service.operation.saved import SavedCharge
from service.operation.sensing.witnesses import DISAGREE_BY

_AGREE_WITHIN = 0.25
_LONGEST_HEARING_S = 6 * HOUR_S
_REST_S = 600.0
_ERRATIC_AFTER = 4


@dataclass(slots=True)
class Move:
    """How far the other witnesses say that the charge has moved since the last reading."""

    counted: float
    least: float
    most: float
    idle: bool = False
    """Whether the setpoints, too, say that nothing has flowed."""
    undecided: bool = False
    """Whether the witnesses of the energy are still at odds among themselves."""
    unseen: tuple[float, float] | None = None
    """Where the charge may have got to while the readings stood still."""
    countable: bool = True
    thaws: bool = False
    """Whether all readings had frozen, and now change."""


class Charge:
    """Follows the reading while that moves with the count, and the count while it does not."""

    def __init__(self, battery: Battery, saved: SavedCharge) -> None:
        self._floor, self._ceiling = battery.min_soc_percent, battery.max_soc_percent
        self._jitter = battery.soc_jitter_percent
        self.step = max(self._jitter, 1.0)
        """The least that a reading can tell. Many come in whole per cent."""
        self._jump, self.telling = 1.5 * self.step, 4 * self.step
        self.percent, self.problem = saved.percent, saved.problem
        self.confirmed = saved.confirmed
        """False until a second reading has agreed with the first."""
        self.read, self._former = saved.read_percent, saved.former_percent
        """The last reading; and the count from before a jump, until the new level proves itself."""
        self._from, self._counted, self._from_s = saved.hearing
        self._unshown, self.below, self.above = saved.unshown, 0.0, 0.0
        """What was counted since the reading last changed; and its jitter, down and up."""
        self._held: tuple[float, float] | None = None
        """When a reading jumped, and how far."""
        self._rest_until_s, self._idle, self._leaps, self._slot_s = saved.rest_until_s, True, 0, 0

    def saved(self) -> SavedCharge:
        return SavedCharge(
            percent=self.percent,
            read_percent=self.read,
            former_percent=self._former,
            confirmed=self.confirmed,
            hearing=(self._from, self._counted, self._from_s),
            unshown=self._unshown,
            problem=self.problem,
            rest_until_s=self._rest_until_s,
        )

    @property
    def proven_percent(self) -> float | None:
        """The charge without any jump that has yet to prove itself."""
        if not self.confirmed:
            return None
        return self.percent if self._former is None else self._former

    @property
    def is_unproven(self) -> bool:
        """Whether it has jumped, and has yet to move as expected from its new level."""
        return self._former is not None

    @property
    def holds_jump(self) -> bool:
        """Whether a reading has jumped, and waits for a second that agrees."""
        return self._held is not None

    def is_resting(self, time_s: float) -> bool:
        """After each failed trial of a doubted charge, the battery idles for a while."""
        return bool(self.problem) and 0 < self._rest_until_s - time_s <= _REST_S

    def bounds(self) -> tuple[float, float]:
        """The lowest and the highest that the true charge is taken to be."""
        percent = self.percent or 0.0
        if self.problem:
            # No room is left toward the limit that was nearer when this trial began.
            if 2 * (percent - self._counted) > self._floor + self._ceiling:
                return percent, max(percent, self._ceiling)
            return min(percent, self._floor), percent
        count, slack = self._from + self._counted, 2 * self.step
        former = percent if self._former is None else self._former
        return (
            min(percent - self.below, percent + self._unshown, count + slack, former),
            max(percent + self.above, percent + self._unshown, count - slack, former),
        )

    def fits(self, soc_percent: float, least: float, most: float) -> bool:
        """Whether a reading is no jump, after a move of somewhere between these two."""
        before = soc_percent if self.percent is None else self.percent
        return least - self._jump <= soc_percent - before <= most + self._jump

    def has_leapt(self, soc_percent: float, least: float, most: float) -> bool:
        """The same, but from the last reading, believed or not."""
        return not least - self._jump <= soc_percent - self.read <= most + self._jump

    def waits_after_gap(self, reading: BatteryReading, counted: float) -> bool:
        """With nothing recent to count on from, a jump is left unread until another reading."""
        if self.percent is None or self.problem or self.fits(reading.soc_percent, counted, counted):
            return False
        self._held = self._held or (reading.time_s, reading.soc_percent - self.percent - counted)
        return 0 <= self._held[0] - reading.as_of_s <= _REST_S

    def see(self, reading: BatteryReading, move: Move, slot_s: int) -> bool:
        """Whether the believed charge has jumped, so that the plans are out of date."""
        soc, time_s = reading.soc_percent, reading.time_s
        leapt = self.has_leapt(soc, move.least, move.most)
        changed, self.read, self._leaps = soc != self.read, soc, (self._leaps + 1) * leapt
        if self.percent is None:
            self._start(soc, time_s)
            return False
        before, fits = self.percent, self.fits(soc, move.least, move.most)
        count = self.percent = before + move.counted
        self._counted, self._idle = self._counted + move.counted, self._idle and move.idle
        if self._former is not None:
            self._former += move.counted
        if self.problem:
            return self._try(time_s, move, count, leapt=leapt, changed=changed)
        if not fits:
            return self._jumped(reading, move, count)
        self.percent, self._held = soc, None
        self.confirmed = self.confirmed or reading.as_of_s > self._from_s
        self._widen(soc - before, move, slot_s, changed=changed)
        return not move.undecided and self._hear(time_s, changed=changed)

    def _widen(self, seen: float, move: Move, slot_s: int, *, changed: bool) -> None:
        """What a still reading has yet to show is doubted in full, and jitter for its slot.

        Otherwise each flicker at the edge of the range would start the battery, or turn it round.
        """
        self._unshown = 0.0 if changed else self._unshown + move.counted
        if slot_s != self._slot_s:
            self.below, self.above, self._slot_s = 0.0, 0.0, slot_s
        else:
            self.below = min(max(self.below + seen - move.most, 0.0), self._jitter)
            self.above = min(max(self.above + move.least - seen, 0.0), self._jitter)

    def _jumped(self, reading: BatteryReading, move: Move, count: float) -> bool:
        soc, time_s, held = reading.soc_percent, reading.time_s, self._held
        low, high = move.unseen or (count, count)
        low, high = min(low, count + self._unshown, count), max(high, count + self._unshown, count)
        caught_up = high - low > self.step and low - self.step <= soc <= high + self.step
        if caught_up or not self.confirmed:
            self._former = None
        elif not held or abs(soc - count - held[1]) > self._jump or time_s < held[0]:
            self._held = (time_s, soc - count)
            erratic = self._leaps >= _ERRATIC_AFTER and abs(soc - count) > self.telling
            return erratic and self._doubt(time_s, "The charge jumps about from reading to reading")
        elif reading.as_of_s <= held[0]:
            return False
        elif not move.countable:
            self._former = None
        elif self._former is None:
            self._former = self._from + self._counted
        self._start(soc, time_s)
        low, high = self.bounds()
        if high - low > max(self._ceiling - self._floor - self.telling - self.step, self.telling):
            # It would have no room in which to prove itself.
            self._doubt(time_s, f"The charge jumped from {count:.0f} to {soc:.0f} %")
        return True

    def _hear(self, time_s: float, *, changed: bool) -> bool:
        seen, agrees = self.read - self._from, self._verdict(changed=changed)
        if agrees is False:
            # A battery that recalibrates may slide to its new level rather than jump.
            slid = abs(seen) > abs(self._counted) and (self._idle or self._former is None)
            if not slid:
                return self._doubt(time_s, self._mismatch())
            self._former = self._from + self._counted if self._former is None else self._former
        elif agrees:
            self._former = None
        elif not changed or abs(time_s - self._from_s) < _LONGEST_HEARING_S:
            return False
        self._begin_hearing(time_s)
        return agrees is False

    def _try(self, time_s: float, move: Move, count: float, *, leapt: bool, changed: bool) -> bool:
        """The way back: the reading returns to the count, or moves with it once more."""
        soc, (low, high) = self.read, move.unseen or (count, count)
        near = min(low, count) - self._jump <= soc <= max(high, count) + self._jump
        returned = near and (leapt or (move.thaws and changed))
        agrees = None if leapt or move.undecided else self._verdict(changed=changed)
        if returned or agrees:
            self._former = count if returned and not move.unseen else None
            self.problem = None
            self._start(soc, time_s)
            return True
        if agrees is False:
            self.problem, self._rest_until_s = self._mismatch(), time_s + _REST_S
        if leapt or agrees is False:
            self._begin_hearing(time_s)
        return False

    def _verdict(self, *, changed: bool) -> bool | None:
        """Whether the reading has moved as the count has; None while it is too soon to say."""
        seen, counted = self.read - self._from, self._counted
        size, apart = max(abs(seen), abs(counted)), abs(seen - counted)
        if apart > DISAGREE_BY * size + 2 * self.step:
            return False
        return (changed and size >= self.telling and apart <= _AGREE_WITHIN * size) or None

    def _mismatch(self) -> str:
        seen = self.read - self._from
        return f"The charge moved {seen:+.1f} points where the power says {self._counted:+.1f}"

    def _doubt(self, time_s: float, problem: str) -> bool:
        self.percent = self._from + self._counted if self._former is None else self._former
        self.problem, self._rest_until_s = problem, time_s + _REST_S
        self._former, self._held, self.confirmed = None, None, True
        self._begin_hearing(time_s)
        return True

    def _start(self, soc_percent: float, time_s: float) -> None:
        self.percent, self._held = soc_percent, None
        self._unshown = self.below = self.above = 0.0
        self._begin_hearing(time_s)

    def _begin_hearing(self, time_s: float) -> None:
        self._from, self._counted, self._from_s, self._idle = self.read, 0.0, time_s, True
