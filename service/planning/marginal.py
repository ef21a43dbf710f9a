"""What stored energy is worth, slot by slot, averaged over scenarios.

Let Q[t](m) be the stored energy after slot t at which one more kWh is worth m, and change[t](m) the
best thing to do in slot t with energy of that worth. For one store the LP's optimum obeys

    Q[t-1](m) = clip(Q[t](m) - change[t](m), 0, capacity)

for each m alone. So evenly spaced values of m are run side by side, each on a scenario of its own.
The mean worth of energy at level E is then in proportion to how many of them have Q above E, and
sorting the Q gives the level for any worth. With one scenario this is the LP's own answer.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from service.domain.series import Floats
from service.domain.storage import Storage
from service.planning.problem import (
    DIRECTION,
    FROM_GRID,
    FROM_SURPLUS,
    TO_DEFICIT,
    TO_GRID,
    most_moved_kwh,
)

Samples = NDArray[np.float32]
SAMPLES = 256
_STEPS = (np.arange(SAMPLES) - 0.5) / (SAMPLES - 2)
"""From just below 0 to just above 1."""
_TIE_EUR_PER_KWH = 1e-6


@dataclass(frozen=True, kw_only=True)
class EndValue:
    """What a kWh left at the horizon is worth: falling evenly from an empty store to a full one."""

    empty_eur_per_kwh: float
    full_eur_per_kwh: float

    @property
    def mean_eur_per_kwh(self) -> float:
        return (self.empty_eur_per_kwh + self.full_eur_per_kwh) / 2


def levels_kwh(
    storage: Storage,
    hours: Floats,
    cost_eur_per_kwh: Floats,
    surplus_kw: Samples,
    end: EndValue,
    end_target_kwh: float,
) -> Floats:
    """For each flow and slot, the stored energy at which the flow stops paying.

    `surplus_kw` has one column for each sample, or one for all. Among equals, the flows that need
    no grid act now.
    """
    break_even = cost_eur_per_kwh * DIRECTION[:, None]
    lowest = min(break_even.min(), end.full_eur_per_kwh) - _TIE_EUR_PER_KWH
    highest = max(break_even.max(), end.empty_eur_per_kwh) + _TIE_EUR_PER_KWH
    worth = lowest + (highest - lowest) * _STEPS
    below = worth.searchsorted(break_even)

    level = np.empty((len(hours), SAMPLES), dtype=np.float32)
    level[:-1] = _changes_kwh(storage, hours[1:], below[:, 1:], surplus_kw[1:])
    fall = max(end.empty_eur_per_kwh - end.full_eur_per_kwh, _TIE_EUR_PER_KWH)
    kept_kwh = storage.capacity_kwh * (end.empty_eur_per_kwh - worth) / fall
    level[-1] = np.minimum(np.maximum(kept_kwh, end_target_kwh), storage.capacity_kwh)
    empty, full = np.zeros(SAMPLES, np.float32), np.full(SAMPLES, storage.capacity_kwh, np.float32)
    after = level[-1]
    for row in level[-2::-1]:
        np.subtract(after, row, row)
        after = np.minimum(np.maximum(row, empty, out=row), full, out=row)
    level.sort(axis=1)

    rank = SAMPLES - below
    rank[FROM_GRID] -= 1
    rank[TO_DEFICIT] -= 1
    found = level[np.arange(len(hours)), rank]
    return np.where(found < full[0], found.astype(np.float64), storage.capacity_kwh)


def _changes_kwh(
    storage: Storage, hours: Floats, below: NDArray[np.intp], surplus_kw: Samples
) -> Samples:
    """change[t](m) = clip(surplus, low, high), where each end is full power or nothing."""
    most_in_kwh, most_out_kwh = (
        each.astype(np.float32)[:, None] for each in most_moved_kwh(storage, hours)
    )
    above = np.arange(SAMPLES, dtype=np.int16) >= below.astype(np.int16)[:, :, None]
    low_kwh = above[FROM_GRID] * most_in_kwh - ~above[TO_DEFICIT] * most_out_kwh
    high_kwh = above[FROM_SURPLUS] * most_in_kwh - ~above[TO_GRID] * most_out_kwh
    own_kwh = surplus_kw * hours.astype(np.float32)[:, None]
    own_kwh = np.minimum(
        own_kwh * storage.charge_efficiency, own_kwh / storage.discharge_efficiency
    )
    return np.asarray(np.minimum(np.maximum(own_kwh, low_kwh), high_kwh), dtype=np.float32)
