"""How far the host's clock can be believed."""

from service.operation.events import Now

STEP_S = 30.0
_STEP_SHOWN_S = 900


class Clock:
    def __init__(self) -> None:
        self.confirmed: Now | None = None
        """When a fresh reading last showed that another clock agrees with ours."""
        self._stepped_steady_s, self._step_s = float("-inf"), 0.0

    def confirm(self, now: Now) -> bool:
        """Whether this is the first time."""
        first, self.confirmed = self.confirmed is None, now
        return first

    def notice_step(self, last: Now, now: Now) -> bool:
        step_s = (now.wall_s - last.wall_s) - (now.steady_s - last.steady_s)
        if abs(step_s) > STEP_S:
            self._stepped_steady_s, self._step_s = now.steady_s, step_s
        return abs(step_s) > STEP_S

    def recent_step_s(self, now: Now) -> float | None:
        return self._step_s if now.steady_s - self._stepped_steady_s < _STEP_SHOWN_S else None

    def trusted_s(self, now: Now) -> float:
        """Time counts only as far as a reading vouches for it, so a wild clock ends nothing."""
        confirmed = self.confirmed or now
        return min(now.wall_s, confirmed.wall_s + now.steady_s - confirmed.steady_s)
