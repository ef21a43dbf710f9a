"""Cycle wear, counted two ways that must agree. Calendar ageing is not modelled."""

from dataclasses import dataclass

import numpy as np
import rainflow

from service.domain.cycle_life import CycleLife
from service.domain.series import Floats

_FULL = 1 - 1e-6


@dataclass(frozen=True, kw_only=True)
class Wear:
    cycles: float
    """Equivalent full cycles."""
    life_used_regular: float
    """By cycles whose top is a full battery."""
    life_used_irregular: float

    @property
    def life_used(self) -> float:
        return self.life_used_regular + self.life_used_irregular


def rainflow_wear(soc_ratio: Floats, life: CycleLife) -> Wear:
    """Each rainflow cycle uses n |1/N(1 - bottom) - 1/N(1 - top)|, with n 1 or 1/2."""
    # The library misses the only half cycle of a series of two points, so the last is repeated.
    path = np.append(soc_ratio, soc_ratio[-1:])
    found = np.array(list(rainflow.extract_cycles(path.tolist()))).reshape(-1, 5)
    ends = path[found[:, 3:].astype(int)]
    count, top, bottom = found[:, 2], ends.max(axis=1), ends.min(axis=1)
    used = count * np.abs(life.life_per_cycle(1 - bottom) - life.life_per_cycle(1 - top))
    return Wear(
        cycles=float(count @ (top - bottom)),
        life_used_regular=float(used[top >= _FULL].sum()),
        life_used_irregular=float(used[top < _FULL].sum()),
    )


def life_used_by_step(soc_ratio: Floats, life: CycleLife) -> Floats:
    """Half the variation of 1/N(1 - soc) in each step. It sums to the rainflow total."""
    used = life.life_per_cycle(1 - soc_ratio)
    return np.abs(used[1:] - used[:-1]) / 2


@dataclass
class JitterFilter:
    """Follows a charge, but believes a change of direction only once it passes the jitter."""

    soc_ratio: float | None = None
    direction: int = 0

    def follow(self, soc_ratio: float, jitter_ratio: float) -> float:
        if self.soc_ratio is None:
            self.soc_ratio = soc_ratio
        move = soc_ratio - self.soc_ratio
        if move * self.direction > 0 or abs(move) > jitter_ratio * (1 + 1e-9):
            self.soc_ratio, self.direction = soc_ratio, 1 if move > 0 else -1
        return self.soc_ratio


def without_jitter(soc_ratio: Floats, jitter_ratio: float) -> Floats:
    """A whole record of charge as the filter follows it."""
    follow = JitterFilter().follow
    return np.array([follow(each, jitter_ratio) for each in soc_ratio.tolist()])


@dataclass
class WearCounter(JitterFilter):
    """The total-variation form, kept reading by reading in constant memory."""

    cycles: float = 0.0
    life_used: float = 0.0

    def add(self, soc_ratio: float, life: CycleLife, jitter_ratio: float) -> None:
        before = self.soc_ratio
        after = self.follow(soc_ratio, jitter_ratio)
        if before is not None and after != before:
            self.cycles += abs(after - before) / 2
            self.life_used += float(life_used_by_step(np.array([before, after]), life)[0])
