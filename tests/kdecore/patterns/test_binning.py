import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kdecore.lattices.levels import listed, positions
from kdecore.patterns.binning import bin_points
from kdecore.patterns.points import ArrayPoints
from kdecore.windows import Box
from tests.kdecore.binned import pattern
from tests.specimens import CORE, scatter

UNIT = Box((0, 0, 0), (1, 1, 1))


def whole(level):
    return tuple(slice(0, cells + 1) for cells in level)


@given(st.integers(0, 1000), st.integers(5, 40))
def test_binning_keeps_mass_and_mean_whatever_the_tile(seed, tile):
    points = np.vstack([scatter(UNIT, 50, seed), [(0, 0, 0), (1, 1, 1)]])
    level = (8, 16, 32)
    shares = pattern(points, UNIT, tile).at(level).values[0].ravel()
    assert shares.sum() == pytest.approx(1, abs=1e-5)
    assert (listed(positions(level, whole(level))) @ shares)[::-1] == pytest.approx(points.mean(axis=0), abs=1e-5)


def test_halving_equals_binning_on_the_coarse_level():
    points, level = scatter(CORE, 3000), (8, 32, 16)
    binned = bin_points(ArrayPoints(points), CORE, level, whole(level))
    np.testing.assert_allclose(pattern(points, CORE).at(level).values[0], binned, atol=1e-8)
