"""The few things that the core lets its callers choose."""

from typing import Protocol

from service.domain.history import MeterHistory
from service.domain.plant import Weather
from service.domain.series import Floats
from service.domain.slots import Slots


class Forecaster(Protocol):
    def surplus_kw(self, slots: Slots, history: MeterHistory, weather: Weather | None) -> Floats:
        """Generation less demand in each slot, never NaN, from history before the first slot."""
