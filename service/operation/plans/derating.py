"""A derating that lasts, which plans must reckon with."""

import math

from service.domain.series import HOUR_S
from service.domain.site import Battery
from service.operation.events import BatteryReading
from service.operation.ledger.availability import TAPER_RANGE

_LASTING_S = HOUR_S
_WORTH_PLANNING = 0.02
"""Of the rated power."""


class Derating:
    def __init__(self, battery: Battery) -> None:
        self._battery = battery
        self._charge, self._discharge = _Limit(battery.power_kw), _Limit(battery.power_kw)

    @property
    def limits_kw(self) -> tuple[float, float]:
        """For charging, and for discharging."""
        return self._charge.lasting_kw, self._discharge.lasting_kw

    def see(self, reading: BatteryReading, steady_s: float) -> bool:
        """Whether the limits have changed."""
        before, battery = self.limits_kw, self._battery
        fill = battery.stored_kwh(reading.soc_percent) / battery.usable_kwh()
        if reading.available:
            self._charge.see(reading.max_charge_kw, steady_s, tapers=fill > 1 - TAPER_RANGE)
            self._discharge.see(reading.max_discharge_kw, steady_s, tapers=fill < TAPER_RANGE)
        return self.limits_kw != before


class _Limit:
    """A higher limit counts at once, and a lower one when it has lasted an hour."""

    def __init__(self, rated_kw: float) -> None:
        self.lasting_kw = self._rated_kw = rated_kw
        self._lower: tuple[float, float] | None = None
        """Since when the limit has been lower, and the highest that it has been since."""
        self._is_first = True

    def see(self, limit_kw: float | None, steady_s: float, *, tapers: bool) -> None:
        limit_kw = min(math.inf if limit_kw is None else limit_kw, self._rated_kw)
        step_kw = _WORTH_PLANNING * self._rated_kw
        if limit_kw > self.lasting_kw + step_kw or limit_kw == self._rated_kw:
            self.lasting_kw, self._lower, self._is_first = limit_kw, None, False
        elif tapers or limit_kw > self.lasting_kw - step_kw:
            self._lower = None
        else:
            since_s, highest_kw = self._lower or (steady_s, limit_kw)
            self._lower = since_s, max(highest_kw, limit_kw)
            # The first limit is all that is known. But a battery that is starting up reports 0.
            if steady_s - since_s >= _LASTING_S or (self._is_first and limit_kw):
                self.lasting_kw, self._lower, self._is_first = self._lower[1], None, False
