import numpy as np
import pytest

from service.planning.lattice import Lattice


@pytest.mark.parametrize("most", [(3, 3), (0, 2), (3, 0), (0, 0)])
@pytest.mark.parametrize("shape", [(2, 5, 7), (1, 6, 4)])
def test_it_finds_what_trying_every_move_from_every_state_finds(shape, most):
    random, (errors, rows, _) = np.random.default_rng(3), shape
    after = random.normal(size=shape).astype(np.float32)
    cost = random.normal(size=(7, errors)).astype(np.float32)
    chances = random.dirichlet(np.ones(errors), errors).astype(np.float32)
    best = np.empty(shape)
    for error, stored, left in np.ndindex(shape):
        best[error, stored, left] = min(
            cost[3 + move, error] + after[error, stored + move, left - abs(move)]
            for move in range(-most[1], most[0] + 1)
            if 0 <= stored + move < rows and abs(move) <= left
        )
    found = Lattice(shape, 3).before(after, cost, most, chances)
    assert found == pytest.approx(np.tensordot(chances, best, 1), abs=1e-5)
