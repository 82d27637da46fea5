import numpy as np
import pytest
from scipy.stats import norm

import fibremap
from benchmarks.papers import SQUARE
from fibremap import Box, simulate
from tests.direct import gaussian, gaussian_share, spherical
from tests.specimens import integral, peak, quietly, scatter

KERNELS = {
    "triweight": lambda u: (35 / 32 * np.clip(1 - u**2, 0, None) ** 3).prod(-1),
    "gaussian": lambda u: norm.pdf(u).prod(-1),
    "beta:0": lambda u: spherical(u, 0),
    "beta:1": lambda u: spherical(u, 1),
    "beta:6.5": lambda u: spherical(u, 6.5),
}


@quietly
@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("name", KERNELS)
def test_kernels_agree_with_direct_sums(name, d):
    window, h = Box([0] * d, [10] * d), np.array([2.5, 3, 3.5][:d]) / (3 if name == "gaussian" else 1)
    points = scatter(window, 20_000, shape=peak)
    expected = KERNELS[name]((points[:60, None] - points) / h).sum(axis=1) / h.prod()
    result = fibremap.estimate(points, window=window, kernel=name, bandwidth=h, edge="none", grid=8)
    np.testing.assert_allclose(result.at(points[:60]), expected, atol=0.01 * expected.max())
    assert result.global_bandwidth == pytest.approx(h)


def test_edge_corrections_agree_with_closed_forms():
    points = simulate.poisson(lambda p: 600 * p[:, 0], SQUARE, most=600, seed=0)
    sums = gaussian(points, points, 0.1)
    for edge, expected in {
        "global": sums.sum(axis=1) / gaussian_share(points, 0.1),
        "mass": sums @ (1 / gaussian_share(points, 0.1)),
    }.items():
        result = fibremap.estimate(points, window=SQUARE, kernel="gaussian", bandwidth=0.1, edge=edge, grid=64)
        np.testing.assert_allclose(result.at(points), expected, rtol=0.005)
    assert integral(result) == pytest.approx(len(points), rel=0.002)


@pytest.mark.parametrize("kernel", ["gaussian", "triweight"])
def test_the_default_method_gives_much_the_same_map_with_another_kernel(points, reference, kernel):
    result = fibremap.estimate(points, grid=24, kernel=kernel)
    assert float(abs(result.intensity - reference.intensity).max() / reference.intensity.max()) < 0.06
