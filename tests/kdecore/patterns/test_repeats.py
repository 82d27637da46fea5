import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from kdecore.patterns.repeats import is_repeat


@given(st.integers(0, 1000))
def test_repeats_are_all_but_the_first_of_equal_rows(seed):
    points = np.random.default_rng(seed).integers(-2, 3, (200, 3)).astype(float)
    first = np.unique(points, axis=0, return_index=True)[1]
    assert np.flatnonzero(~is_repeat(points)).tolist() == sorted(first)


def test_repeats_are_found_within_each_run_of_rows():
    points = np.array([(0.0, 1), (-0.0, 1), (0, 2), (5, 5), (5, 6), (5, 5)])
    assert np.flatnonzero(is_repeat(points, [0, 3, 3])).tolist() == [1, 5]
