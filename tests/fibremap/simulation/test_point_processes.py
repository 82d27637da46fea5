import numpy as np
import pytest
from scipy.spatial import KDTree

from fibremap import InputError, simulate
from tests.specimens import CUBE


def test_simulators_have_their_intensity_and_their_pairs():
    def pairs(points, r):
        inner = points[((points > r) & (points < 10 - r)).all(axis=1)]
        return (KDTree(inner).count_neighbors(KDTree(points), r) / len(inner) - 1) / (4 / 3 * np.pi * r**3 * 10)

    plain = simulate.poisson(10, CUBE, seed=0)
    clustered = simulate.matern_cluster(10, CUBE, radius=0.2, size=5, seed=0)
    spaced = simulate.matern_hard_core(10, CUBE, radius=0.25, seed=0)
    cox = [simulate.log_gaussian_cox(10, CUBE, sigma=0.7, scale=1, seed=seed) for seed in range(8)]
    assert [len(plain), len(clustered), len(spaced), np.mean(list(map(len, cox)))] == pytest.approx(
        [10_000] * 4, rel=0.08
    )
    assert (pairs(plain, 0.4), pairs(spaced, 0.25)) == (pytest.approx(1, abs=0.05), 0)
    assert pairs(clustered, 0.4) == pytest.approx(1 + 5 / (4 / 3 * np.pi * 0.4**3 * 10), rel=0.07)
    assert np.mean([pairs(points, 0.6) for points in cox]) == pytest.approx(np.exp(0.49 * np.exp(-0.45)), rel=0.1)
    with pytest.raises(InputError, match="must stay below"):
        simulate.matern_hard_core(10, CUBE, radius=1)
