"""A community's meter, simulated from a series."""

import random
from collections import deque
from dataclasses import dataclass
from typing import Any

from adapters.mqtt.outgoing import instant
from service.domain.history import History


@dataclass(frozen=True, kw_only=True)
class MeterFlaws:
    noise_percent: float = 0.0
    """The standard deviation of demand and of generation around the slot's value."""
    delay_s: float = 0.0


class SimulatedMeter:
    def __init__(self, history: History, flaws: MeterFlaws, seed: str) -> None:
        self.history = history
        self._flaws = flaws
        self._random = random.Random(seed)
        self._on_the_way: deque[tuple[float, dict[str, Any]]] = deque()

    def report(self, now_s: float) -> list[dict[str, Any]]:
        """Take a reading, and return those whose delay is over."""
        history, found = self.history, self.history.slots.index_at(now_s)
        index = len(history.slots) - 1 if found is None else found
        reading: dict[str, Any] = {"time": instant(now_s)}
        for name, values in (
            ("demand_kw", history.demand_kw),
            ("generation_kw", history.generation_kw),
        ):
            flicker = self._random.gauss(1.0, self._flaws.noise_percent / 100)
            reading[name] = 0.0 if values is None else round(float(values[index]) * flicker, 3)
        self._on_the_way.append((now_s + self._flaws.delay_s, reading))
        arrived = []
        while self._on_the_way and self._on_the_way[0][0] <= now_s:
            arrived.append(self._on_the_way.popleft()[1])
        return arrived
