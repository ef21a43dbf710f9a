"""How many cycles a battery lasts, by their depth."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from service.domain.series import Floats


@dataclass(frozen=True, kw_only=True)
class CycleLife:
    """A datasheet's table, or else the stress curve of Xu et al. (2018) taken to 20 % fade."""

    table: tuple[tuple[float, float], ...] = ()
    """Pairs of depth (0 to 1) and cycles, shallowest first."""

    def life_per_cycle(self, depth: ArrayLike) -> Floats:
        """1/N: the part of the battery's life that one cycle from full to this depth uses."""
        depths = np.clip(np.asarray(depth, dtype=np.float64), 0.0, 1.0)
        if not self.table:
            # 1 / (0.2 (1.4e5 x^-0.501 - 1.23e5)), rearranged so that depth 0 gives 0.
            stress = depths**0.501
            return stress / (0.2 * (1.4e5 - 1.23e5 * stress))
        knots = [(0.0, 0.0), *((x, 1 / cycles) for x, cycles in self.table)]
        (x0, y0), (x1, y1) = knots[-2:]
        if x1 < 1:
            knots.append((1.0, y1 + (y1 - y0) / (x1 - x0) * (1 - x1)))
        return np.asarray(np.interp(depths, [x for x, _ in knots], [y for _, y in knots]))
