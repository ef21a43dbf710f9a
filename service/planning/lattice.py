"""The inner loop of the dynamic programme: from every state, the best move of one slot."""

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

Table = NDArray[np.float32]
"""By error, stored energy and throughput left. In EUR per kWh of a lattice step."""

_OFF_THE_LATTICE = 1e30
"""Not infinity, which a chance of 0 would turn into NaN."""
_BUFFER_SIZE = 256
"""With its usual, larger buffer numpy copies our rows before it adds to them, at twice the cost."""


class Lattice:
    """A table inside a margin of states that cannot be reached.

    With that margin, a move of k steps is the same shift along one long row for every state. So all
    moves are views of one array, and three calls try them all.
    """

    def __init__(self, shape: tuple[int, int, int], reach: int) -> None:
        """`reach` is the most steps that one slot can move."""
        errors, rows, columns = shape
        width = reach + columns
        padded = np.full((errors, rows + 2 * reach + 1, width), _OFF_THE_LATTICE, dtype=np.float32)
        self._reach, self._shape = reach, (errors, rows, width)
        self._after = padded[:, reach + 1 : reach + 1 + rows, reach:]
        idle = padded[:, reach + 1 :].reshape(errors, -1)
        size, strides = (reach + 1, errors, rows * width), idle.strides
        self._charged = as_strided(idle, size, ((width - 1) * idle.itemsize, *strides))
        self._discharged = as_strided(idle, size, (-(width + 1) * idle.itemsize, *strides))
        self._tried = np.empty((2 * reach + 1, errors, rows * width), dtype=np.float32)

    def before(self, after: Table, cost: Table, most: tuple[int, int], chances: Table) -> Table:
        """The expected cost before a slot, from the cost after it.

        `cost` is by move and error, with idling in its middle row. `most` is the steps that the
        slot can move in, and out. `chances` has a row for each error of the slot before.
        """
        (most_in, most_out), idle = most, self._reach
        self._after[:] = after
        tried, cost = self._tried[: most_in + most_out + 1], cost[..., None]
        with np.errstate():
            np.setbufsize(_BUFFER_SIZE)
            ins, outs = tried[: most_in + 1], tried[most_in + 1 :]
            np.add(self._charged[: most_in + 1], cost[idle:][: most_in + 1], out=ins)
            np.add(self._discharged[1 : most_out + 1], cost[:idle][::-1][:most_out], out=outs)
            best = np.minimum.reduce(tried)
        return np.asarray(chances @ best).reshape(self._shape)[..., idle:]
