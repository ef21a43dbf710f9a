import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from service.study.search import best_step, next_steps, pays


def searched(gains, **how):
    found = {}
    while steps := next_steps(found, len(gains), **how):
        found |= {step: gains[step - 1] for step in steps}
    return found


def last_paying(gains):
    return max((step for step, gain in gains.items() if pays(gain)), default=0)


@st.composite
def concave_gains(draw):
    runs = draw(
        st.lists(st.tuples(st.integers(-40, 40), st.integers(1, 200)), min_size=1, max_size=6)
    )
    slopes, lengths = zip(*sorted(runs, reverse=True), strict=True)
    return np.repeat(slopes, lengths).cumsum().astype(float).tolist()


@given(concave_gains(), st.booleans(), st.booleans())
def test_the_search_finds_the_same_peak_and_edge_as_the_full_grid(gains, dense, edge):
    found, grid = searched(gains, dense=dense, edge=edge), dict(enumerate(gains, 1))
    assert best_step(found) == best_step(grid)
    assert not edge or last_paying(found) == last_paying(grid)


def test_a_thousand_steps_take_a_few_dozen_tries():
    gains = [float(step * (700 - step)) for step in range(1, 1001)]
    found = searched(gains, dense=False, edge=True)
    assert (best_step(found), last_paying(found)) == (350, 699)
    assert len(found) < 40


def test_a_gain_of_less_than_half_a_cent_is_no_deal():
    assert best_step({1: 0.004, 2: -3.0}) == 0
