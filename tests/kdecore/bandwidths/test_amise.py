import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import minimize

from kdecore.bandwidths import amise
from kdecore.kernels import quartic
from tests import direct


def solve(curvature, n=1000, lo=1e-6, hi=1e6):
    d = len(curvature)
    return amise.minimise(np.array(curvature, float), 1 / n, np.full(d, 0.1), np.full(d, lo), np.full(d, hi))


def test_kernel_constants_match_quadrature():
    assert quad(lambda u: u**2 * direct.quartic(u), -1, 1)[0] == pytest.approx(quartic.VARIANCE)
    rough = quad(lambda u: direct.quartic(u) ** 2, -1, 1)[0]
    own = quad(lambda u: direct.quartic_second(u) ** 2, -1, 1)[0]
    cross = quad(lambda u: direct.quartic_second(u) * direct.quartic(u), -1, 1)[0]
    assert rough == pytest.approx(quartic.ROUGHNESS)
    assert quartic.curvature_noise(np.ones(3))[0] == pytest.approx([own * rough**2, cross**2 * rough, cross**2 * rough])


def test_agrees_with_the_root_of_the_quartic():
    h = solve([[4, 1, 0.5], [1, 9, 2], [0.5, 2, 1.5]])
    assert (h[1:] / h[0]) ** 2 == pytest.approx([0.583557, 1.401787], abs=1e-6)


def test_equal_curvature_where_the_quartic_has_a_double_root():
    assert solve([[3, 1, 1], [1, 3, 1], [1, 1, 3]]) == pytest.approx([((5 / 7) ** 3 * 49 / 5000) ** (1 / 7)] * 3)


def test_a_flat_direction_goes_to_the_limit():
    h = solve([[50, 0], [0, 0]], hi=4)
    assert h == pytest.approx([((5 / 7) ** 2 * 49 / (1000 * 4 * 50)) ** (1 / 5), 4])


@given(st.integers(0, 10**6), st.sampled_from([2, 3]))
def test_no_general_optimiser_does_better(seed, d):
    root = np.random.default_rng(seed).normal(size=(d, d)) * 30
    curvature = root @ root.T

    def cost(h):
        return np.log((5 / 7) ** d / (1000 * h.prod()) + h**2 @ curvature @ h**2 / 196)

    other = minimize(cost, np.full(d, 0.2), bounds=[(0.02, 0.5)] * d)
    assert cost(solve(curvature, lo=0.02, hi=0.5)) <= other.fun + 1e-7


@pytest.mark.parametrize("second", [[-3.0, -20.0], [2.0, 5.0, 40.0]])
def test_pointwise_formula_minimises_the_pointwise_error(second):
    found = amise.pointwise(np.array(second)[:, None], np.array([1e-3]))[:, 0]
    assert found == pytest.approx(solve(np.outer(second, second)), rel=1e-5)


def test_pointwise_formula_has_no_answer_at_a_saddle():
    assert np.isnan(amise.pointwise(np.array([[1.0], [-1.0]]), np.array([1e-3]))).all()
