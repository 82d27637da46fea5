import numpy as np
import pytest

from kdecore.bandwidths.trend import Trend
from kdecore.estimators.bias_corrected import Corrected
from kdecore.kernels.families import QUARTIC
from kdecore.lattices.levels import listed, positions
from tests import direct
from tests.kdecore.binned import pattern
from tests.specimens import CUBE, peak, scatter

LEVEL, WHOLE = (64, 32, 64), (slice(0, 65), slice(0, 33), slice(0, 65))
H = np.array([0.2, 0.4, 0.25])


def by_direct_sums(points, at, h):
    """On the unit cube, in array order."""

    def plain(places, weights=1.0):
        return direct.kernel_sum(points, places, h, weights) / direct.share_in_box(places, h, 0, 1)

    return plain(at) * plain(at, 1 / plain(points)) / len(points)


def estimate(points, trend=None):
    return Corrected(H, LEVEL, QUARTIC, trend).of(pattern(points, CUBE).at(LEVEL))


def test_it_agrees_with_direct_sums():
    points = scatter(CUBE, 3000, shape=peak)
    expected = by_direct_sums(points[:, ::-1] / 10, listed(positions(LEVEL, WHOLE)).T[::277], H)
    np.testing.assert_allclose(estimate(points).read(WHOLE)[0].ravel()[::277], expected, atol=0.01 * expected.max())


def test_a_block_is_the_same_as_its_part_of_the_whole():
    field, block = estimate(scatter(CUBE, 3000, shape=peak)), (slice(0, 1), slice(5, 9), slice(40, 65))
    np.testing.assert_allclose(field.read(block), field.read(WHOLE)[:, *block], rtol=1e-6)


def test_the_variance_is_that_between_samples():
    middle = (slice(24, 41), slice(16, 17), slice(24, 41))
    f, volume, _ = np.swapaxes([estimate(scatter(CUBE, 2000, seed)).read(middle) for seed in range(150)], 0, 1)
    # The number of points is fixed, which takes 1 / N off the variance.
    assert f.var(axis=0).mean() == pytest.approx((1 / volume.mean() - 1) / 2000, rel=0.15)


def test_a_trend_keeps_its_slope_up_to_the_faces():
    points = scatter(CUBE, 200_000, shape=lambda p: 1 - 0.08 * p[:, 2])
    trend = Trend(np.array([-0.8 / 0.6, 0, 0]), np.full(3, 0.5), np.zeros(3))
    truth = (1 - 0.8 * np.linspace(0, 1, 65)) / 0.6
    with_it, without = (abs(estimate(points, t).read(WHOLE)[0].mean(axis=(1, 2)) - truth).max() for t in (trend, None))
    assert with_it < 0.02 < without
