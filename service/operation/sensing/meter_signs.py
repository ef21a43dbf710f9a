"""What a meter's values say of the meter itself, held against its own past and the battery."""

from service.domain.series import HOUR_S
from service.domain.site import Battery, Community
from service.operation.sensing.stream import size_kw
from service.operation.sensing.witnesses import Hearing

_LONGEST_QUIET_S = 12 * HOUR_S
_QUIET_BY_DIGITS_S = ((2, _LONGEST_QUIET_S), (3, 3 * HOUR_S))
"""A round value can last all night. One with four digits or more cannot last ten minutes."""
_SHORTEST_QUIET_S = 600.0
_FROZEN_AFTER_USUAL, _STANDS_AFTER_USUAL = 10, 2
_STEADY_OF_RATED, _STEP_OF_RATED, _STEP_WITHIN_S = 0.02, 0.1, 900.0
_ECHOES_TO_BE_SURE = 4
_PAST_THE_COMMUNITY = 5
"""Times its size: no step of its own is so large."""


class Habits:
    """How a meter's power usually moves, to tell when it has stopped."""

    def __init__(self, saved: tuple[float, float, float] | None) -> None:
        unknown = (0.0, 0.0, _LONGEST_QUIET_S / _FROZEN_AFTER_USUAL)
        self._kw, self.still_s, self._usual_s = saved or unknown
        self.flicker_kw = 0.0
        """The usual change from one reading to the next."""

    def saved(self) -> tuple[float, float, float]:
        return self._kw, self.still_s, self._usual_s

    def see(self, net_kw: float, seconds: float) -> None:
        self.still_s += seconds
        if net_kw != self._kw:
            if self.still_s and not self.stands_too_long():
                self._usual_s = max(self.still_s, 0.7 * self._usual_s + 0.3 * self.still_s)
            # One wild value must not excuse the next.
            change_kw = min(abs(net_kw - self._kw), 3 * self.flicker_kw + 0.02 * abs(net_kw))
            self.flicker_kw += 0.1 * (change_kw - self.flicker_kw)
            self._kw, self.still_s = net_kw, 0.0

    def stands_too_long(self) -> bool:
        return self.still_s >= _SHORTEST_QUIET_S and self.still_s >= self._patience_s()

    def may_freeze(self) -> bool:
        """Whether it stands still, and will soon have done so for too long."""
        return self._usual_s < self.still_s < self._patience_s() <= 2 * _SHORTEST_QUIET_S

    def _patience_s(self) -> float:
        kw = round(self._kw, 6)
        quiet_s = next((s for n, s in _QUIET_BY_DIGITS_S if float(f"{kw:.{n}g}") == kw), 0.0)
        usual_s = min(_FROZEN_AFTER_USUAL * self._usual_s, _LONGEST_QUIET_S)
        return max(quiet_s, usual_s, _SHORTEST_QUIET_S)

    def vote(self, hearing: Hearing) -> bool | None:
        """The liar is the one that stands still, or else the one that broke with the past."""
        if not (hearing.second.in_kwh or hearing.second.out_kwh):
            return False
        hearing.power_stood |= self.still_s > _STANDS_AFTER_USUAL * self._usual_s
        if hearing.power_stood:
            return True
        if hearing.agreed_kw is None:
            return None
        past_kwh = hearing.agreed_kw * hearing.seconds / HOUR_S
        by_second, by_power = (abs(x.net_kwh - past_kwh) for x in (hearing.second, hearing.power))
        return (
            by_second < by_power
            if max(by_second, by_power) > 2 * min(by_second, by_power)
            else None
        )


class Echo:
    """Does the meter step whenever the battery does? Then the battery is behind it."""

    def __init__(self, battery: Battery, community: Community, echoes: int) -> None:
        self.echoes = echoes
        self._rated_kw, self._size_kw = battery.power_kw, size_kw(community)
        # Taking off a battery that is not there leaves its mirror image.
        self._sign = -1 if community.meter_includes_battery else 1
        self._battery_kw = 0.0
        self._steady: tuple[float, float, float] | None = None

    @property
    def is_sure(self) -> bool:
        return self.echoes >= _ECHOES_TO_BE_SURE

    def see(self, time_s: float, net_kw: float, battery_kw: float) -> None:
        """Only steady powers are compared, as the two are never read at the same moment."""
        before_kw, self._battery_kw = self._battery_kw, battery_kw
        if abs(battery_kw - before_kw) > _STEADY_OF_RATED * self._rated_kw:
            return
        before, self._steady = self._steady, (time_s, net_kw, battery_kw)
        if before is None or not 0 <= time_s - before[0] <= _STEP_WITHIN_S:
            return
        step_kw = self._sign * (battery_kw - before[2])
        if abs(step_kw) < _STEP_OF_RATED * self._rated_kw:
            return
        if abs(net_kw - before[1] - step_kw) > abs(step_kw) / 4:
            self.echoes = 0
        elif 0 < _PAST_THE_COMMUNITY * self._size_kw < abs(step_kw):
            self.echoes = _ECHOES_TO_BE_SURE
        elif self._sign > 0:  # A share that follows its meter mirrors it too.
            self.echoes = min(self.echoes + 1, _ECHOES_TO_BE_SURE)
