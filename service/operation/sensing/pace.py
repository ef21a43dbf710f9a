"""A power worked out from counted energy, to stand in for one that is doubted."""

import math

from service.domain.series import HOUR_S

_PATIENCE = 1.5
"""Of the time between the last two moves."""


class Pace:
    """A coarse register, or one on a topic of its own, does not move with every reading."""

    def __init__(self) -> None:
        self._kw, self._still_s, self._period_s, self._holds_s = 0.0, 0.0, math.inf, 0.0

    def kw(self, net_kwh: float, seconds: float) -> float:
        """After a reading that has counted this much, so long after the one before."""
        self._still_s += seconds
        if net_kwh:
            # After a rest, the energy has flowed in the last period alone.
            span_s = min(self._still_s, max(seconds, _PATIENCE * self._period_s))
            self._kw = net_kwh * HOUR_S / span_s
            self._holds_s = _PATIENCE * span_s if span_s > seconds else 0.0
            self._period_s, self._still_s = self._still_s, 0.0
        return self._kw if self._still_s <= self._holds_s else 0.0
