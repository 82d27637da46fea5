import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from skimage import measure

from ingestion.connected.in_block import SUM_X, VOXELS, pieces


@given(st.integers(0, 1000), st.tuples(*[st.integers(1, 9)] * 3))
def test_pieces_match_scikit_image(seed, shape):
    block = np.random.default_rng(seed).choice(4, shape, p=[0.6, 0.2, 0.1, 0.1])
    expected = [
        (block[tuple(r.coords[0])], r.area, *r.coords.sum(axis=0)[::-1])
        for r in measure.regionprops(measure.label(block))
    ]
    assert sorted(map(tuple, pieces(block, (0, 0, 0))[:, :5])) == sorted(expected)


def test_sums_far_from_the_origin_are_exact():
    (row,) = pieces(np.ones((40, 40, 41), "u1"), (0, 0, 2**24 + 1))
    assert row[SUM_X] / row[VOXELS] == 2**24 + 21
