import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from service.domain.series import Series

HALF_HOURS = np.arange(0, 7201, 1800)


def test_hours_are_held_and_quarter_hours_averaged_onto_half_hours():
    mixed = Series.regular(0, 3600, [10.1]).updated_with(Series.regular(3600, 900, [1, 3, 5, 9]))
    assert mixed.mean_over(HALF_HOURS).tolist() == [10.1, 10.1, 2, 7]


def test_a_slot_that_is_only_partly_known_is_unknown_not_zero():
    holed = Series.regular(0, 900, [1, 1, np.nan, 1, 1, 1, 1])
    assert np.isnan(holed.mean_over(HALF_HOURS)).tolist() == [False, True, False, True]
    assert holed.known_until_s(0) == 1800
    assert holed.known_until_s(1800) is None
    assert holed.mean_between(0, 3600) is None


def test_a_finer_refetch_replaces_an_hour_only_if_it_has_all_of_it():
    hours = Series.regular(0, 3600, [10, 20])
    merged = hours.updated_with(Series.regular(0, 900, [1, 2, 3, 4, 5]))
    assert merged.values.tolist() == [1, 2, 3, 4, 20]


series = st.builds(
    lambda first, step_s, values: Series.regular(first * step_s, step_s, values),
    st.integers(0, 8),
    st.sampled_from([900, 1800, 3600]),
    st.lists(st.sampled_from([1.0, 2.0, np.nan]), max_size=12),
)


@given(series, series)
def test_an_update_loses_nothing_and_never_overlaps(old, newer):
    merged = old.updated_with(newer)
    assert (merged.starts_s[1:] >= merged.ends_s[:-1]).all()
    for start_s in old.starts_s:
        assert merged.at(start_s) is not None


@given(series)
def test_averaging_keeps_the_integral(some):
    if len(some) and some.known_until_s(some.starts_s[0]) == some.ends_s[-1]:
        mean = some.mean_between(int(some.starts_s[0]), int(some.ends_s[-1]))
        assert mean == pytest.approx(some.values.mean())
