import numpy as np
import pytest
from scipy.stats import beta

import fibremap
from benchmarks.papers import SQUARE
from fibremap import InputError, simulate
from tests.specimens import CORE, CUBE, quietly, scatter


@quietly
@pytest.mark.parametrize("method", ["beta", "modified-beta"])
def test_beta_kernels_agree_with_direct_sums_and_do_not_fall_at_the_faces(method):
    points, b = simulate.poisson(lambda p: 2000 + 4000 * p[:, 0], SQUARE, most=6000, seed=0), 0.04
    at = np.array([(0, 0.5), (0.03, 0.99), (0.5, 0.5), (1, 0.2)])

    def shape(x):
        rho = 2 * b**2 + 2.5 - np.sqrt(abs(4 * b**4 + 6 * b**2 + 2.25 - x**2 - x / b))
        return x / b + 1 if method == "beta" else np.where(x < 2 * b, rho, x / b)

    expected = [beta.pdf(points, shape(x), shape(1 - x)).prod(axis=1).sum() for x in at]
    assert fibremap.estimate(points, window=SQUARE, method=method, bandwidth=b, grid=8).at(at) == pytest.approx(
        expected, rel=0.01
    )
    chosen = fibremap.estimate(
        scatter(CUBE, 20_000, shape=lambda p: 0.5 + p[:, 2] / 20), window=CUBE, method=method, grid=16
    )
    assert chosen.at([(5, 5, 0), (5, 5, 10)]) == pytest.approx([40 / 3, 80 / 3], rel=0.15)
    with pytest.raises(InputError, match="needs a box"):
        fibremap.estimate(scatter(CORE, 2000), method=method)
