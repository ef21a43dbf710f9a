"""For an inverter that does nothing below some power."""

import math


class Pulses:
    """Turns a power that is too low into spells at the least power, with the same energy."""

    def __init__(self, least_kw: float, hold_s: float) -> None:
        self._least_kw, self._hold_s = least_kw, hold_s
        self._owed_kw_s = self._short_kw = self._since_steady_s = 0.0

    def power_kw(self, wanted_kw: float, steady_s: float) -> float:
        """What to send now. It is taken to hold until the next call."""
        if not 0 < abs(wanted_kw) < self._least_kw:
            self._owed_kw_s = self._short_kw = 0.0
            return wanted_kw
        self._owed_kw_s += self._short_kw * min(steady_s - self._since_steady_s, self._hold_s)
        due_kw = wanted_kw + self._owed_kw_s / self._hold_s
        pulse_kw = math.copysign(self._least_kw, wanted_kw)
        power_kw = pulse_kw if due_kw / pulse_kw >= 0.5 else 0.0
        self._short_kw, self._since_steady_s = wanted_kw - power_kw, steady_s
        return power_kw
