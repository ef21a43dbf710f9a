"""Which capacities to try next, in steps from 1, given the gains found so far.

Savings flatten as a share grows, and the profit given up never does, so the gain has one peak
and then crosses zero once. Doubling brackets both points and halving finds them.
"""

import math
from collections.abc import Mapping

_FIRST_STEPS = 64
_MAX_DENSE_STEPS = 512
_DEAL_EUR = 0.005
"""A smaller gain is rounding."""


def pays(gain_eur: float) -> bool:
    return gain_eur > _DEAL_EUR


def best_step(gains_eur: Mapping[int, float]) -> int:
    """The smallest of those that gain most, to the cent, or 0 if none pays."""
    most_eur = max(gains_eur.values(), default=0.0)
    if not pays(most_eur):
        return 0
    return min(step for step, gain in gains_eur.items() if gain >= most_eur - _DEAL_EUR)


def next_steps(gains_eur: Mapping[int, float], last: int, *, dense: bool, edge: bool) -> set[int]:
    """Empty once the peak is found, and with `edge` the last step that pays too.

    With `dense`, for when a step costs next to nothing, none is skipped on the way.
    """
    tried = [0, *sorted(gains_eur)]
    top, best = tried[-1], best_step(gains_eur)
    paying = max((step for step, gain in gains_eur.items() if pays(gain)), default=0)
    if not gains_eur:
        wanted = {min(2**power, last) for power in range(_FIRST_STEPS.bit_length())}
    elif top < last and top == (paying if edge else best):
        wanted = {min(2 * top, last)}
    else:
        wanted = _midpoints(tried, best) | (
            _midpoints(tried, paying, below=False) if edge else set()
        )
    if dense:
        wanted |= set(range(1, min(max(top, *wanted, 0), _MAX_DENSE_STEPS) + 1))
    return wanted - set(tried)


def _midpoints(tried: list[int], step: int, *, below: bool = True) -> set[int]:
    index = tried.index(step)
    neighbours = tried[max(0, index - below) : index + 2]
    return {math.ceil((step + each) / 2) for each in neighbours}
