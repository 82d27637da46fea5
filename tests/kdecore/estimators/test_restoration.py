import numpy as np

from kdecore.estimators.restoration import restored
from kdecore.lattices.levels import Field
from tests.kdecore.binned import pattern
from tests.specimens import CUBE, scatter

LEVELLED = Field(np.ones((2, 33, 33, 33), np.float32), (32, 32, 32))


def test_a_feature_that_was_levelled_comes_back():
    points = scatter(CUBE, 40_000, shape=lambda p: 1 - 0.4 * (np.linalg.norm(p - 5, axis=1) < 2.5))
    f, other = restored(pattern(points, CUBE), LEVELLED).values
    np.testing.assert_allclose([f[13:20, 13:20, 13:20].mean(), f[:6].mean()], np.array([0.6, 1]) / 0.974, atol=0.06)
    assert (other == 1).all()


def test_chance_brings_next_to_nothing_back():
    found = (restored(pattern(scatter(CUBE, 20_000, seed), CUBE), LEVELLED).values[0] for seed in range(10))
    assert np.mean([f.std() for f in found]) < 0.01
