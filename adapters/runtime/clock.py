"""The real clock, and one that moves only when told to."""

import time
from dataclasses import dataclass

from service.operation.events import Now


def real_clock() -> Now:
    return Now(wall_s=time.time(), steady_s=time.monotonic())


@dataclass
class ManualClock:
    wall_s: float
    steady_s: float = 0.0

    def __call__(self) -> Now:
        return Now(wall_s=self.wall_s, steady_s=self.steady_s)

    def advance(self, seconds: float) -> None:
        self.wall_s += seconds
        self.steady_s += seconds
