import numpy as np
import pytest

from benchmarks import papers
from kdecore.analyses import infill
from tests.direct import spherical


def test_the_infill_papers_example():
    fixed, adaptive = papers.cox_example()
    assert (fixed.bandwidth, fixed.mse, adaptive.bandwidth, adaptive.mse) == pytest.approx(
        (0.24645, 32493.6, 0.43312, 8767.2), rel=1e-3
    )


def test_the_3d_bias_constant_by_quadrature():
    def intensity(p):
        return 2 + np.sin(p[:, 0] + 2 * p[:, 1]) * np.cos(p[:, 2]) + p[:, 0] * p[:, 2] ** 2

    at, h = np.array([0.3, 0.2, 0.5]), 0.05
    u = (np.indices((61,) * 3).reshape(3, -1).T - 30) / 27
    level, values = intensity(at[None])[0], intensity(at + h * u)
    c = np.sqrt(values / level)
    bias = (values * c**3 * spherical(u * c[:, None], 8)).sum() / spherical(u, 8).sum() - level
    assert bias / level / h**4 == pytest.approx(infill.bias_constant(intensity, at, 8, 0.01), rel=0.02)
