"""What a strategy is told, and what it answers."""

from dataclasses import dataclass, field

import numpy as np

from service.domain.series import Floats
from service.domain.slots import Slots
from service.domain.tariff import Rates

PAST_DAYS = 14
"""How much of the past a strategy is shown."""


def _nothing() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Past:
    """The whole slots just before an outlook, oldest first. NaN where not known; may be empty."""

    surplus_kw: Floats = field(default_factory=_nothing)
    forecast_error_kw: Floats = field(default_factory=_nothing)
    """Measured less forecast surplus."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Outlook:
    """All that one share knows when it plans."""

    slots: Slots
    rates: Rates
    surplus_kw: Floats
    """Forecast generation less demand; zero for the market."""
    stored_kwh: float
    throughput_today_kwh: float = 0.0
    end_target_kwh: float = 0.0
    past: Past = field(default_factory=Past)


@dataclass(frozen=True, kw_only=True)
class Band:
    """The powers between which a share should simply follow the meter."""

    low_kw: float
    high_kw: float

    def power_for(self, surplus_kw: float) -> float:
        return min(max(surplus_kw, self.low_kw), self.high_kw)


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan:
    """One share's slots. A plan that is held to the letter has `low_kw == high_kw == power_kw`."""

    slots: Slots
    power_kw: Floats
    stored_kwh: Floats
    """At each slot's end."""
    low_kw: Floats
    high_kw: Floats
    target_missed_kwh: float = 0.0
    """By how much the end target is out of reach."""

    def band(self, index: int) -> Band:
        return Band(low_kw=float(self.low_kw[index]), high_kw=float(self.high_kw[index]))
