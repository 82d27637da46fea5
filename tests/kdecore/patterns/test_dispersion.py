import numpy as np
import pytest

from benchmarks.specimens import SPECIMENS
from tests.kdecore.binned import pattern
from tests.specimens import CUBE, scatter


@pytest.mark.parametrize("size", [2, 5])
def test_dispersion_is_the_size_of_small_bundles(size):
    points = np.repeat(scatter(CUBE, 6000), size, axis=0) + np.random.default_rng(0).normal(0, 0.01, (6000 * size, 3))
    assert pattern(points.clip(0, 10), CUBE).dispersion.clear == pytest.approx(size, rel=0.15)


@pytest.mark.parametrize("seed", range(4))
def test_a_tight_ball_or_a_layer_is_not_taken_for_bundling(seed):
    rng = np.random.default_rng(seed)
    ball, layer = rng.normal(5, 0.1 + 0.1 * seed, (2000, 3)), rng.uniform((0, 0, 2), (10, 10, 2.1), (3000, 3))
    assert pattern(np.vstack([scatter(CUBE, 8000, seed), ball, layer]), CUBE).dispersion.clear < 1.3


@pytest.mark.parametrize("n", [3000, 10_000, 100_000])
def test_broad_peaks_are_not_taken_for_bundling(n):
    two_peaks = np.random.default_rng(0).normal([[4], [7]] * np.ones(3), 0.8, (n // 2, 2, 3)).reshape(-1, 3).clip(0, 10)
    assert pattern(two_peaks, CUBE).dispersion.clear < 1.3
    assert pattern(SPECIMENS["blobs"].sample(n) / 10, CUBE).dispersion.clear < 1.5
