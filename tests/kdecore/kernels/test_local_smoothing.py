import numpy as np
import pytest

from kdecore.arrays import Computed, block_shape
from kdecore.kernels import local_smoothing
from kdecore.lattices import separable
from kdecore.lattices.levels import Field
from kdecore.windows import Box
from tests import direct
from tests.kdecore.binned import pattern
from tests.specimens import peak, scatter


@pytest.mark.parametrize("d", [2, 3])
def test_sums_with_a_bandwidth_for_each_place_match_direct_sums(d):
    rng, window = np.random.default_rng(1), Box([0] * d, [1] * d)
    points = scatter(window, 30_000, shape=lambda p: peak(10 * p))
    at, h = rng.random((d, 200)), np.exp(rng.uniform(np.log(0.07), np.log(2), (d, 200)))
    found = local_smoothing.kernel_sums(pattern(points, window).pyramid((64,) * d), at, h, span=4).values
    expected = direct.kernel_sum(points, at[::-1].T, h[::-1].T) / len(points)
    np.testing.assert_allclose(found[0], expected, atol=0.01 * expected.max())
    np.testing.assert_allclose(found[1], direct.share_in_box(at.T, h.T, 0, 1), rtol=0.02)


@pytest.mark.parametrize("d", [2, 3])
def test_curvature_with_a_bandwidth_for_each_place_matches_differences_of_direct_sums(d):
    rng, window = np.random.default_rng(2), Box([0] * d, [1] * d)
    points = scatter(window, 30_000, shape=lambda p: peak(10 * p))
    at, h = rng.random((d, 60)), np.exp(rng.uniform(np.log(0.15), np.log(1), (d, 60)))
    pyramid = pattern(points, window).pyramid((64,) * d)
    found, cell = (
        local_smoothing.curvature(pyramid, at, h, span=8, edge=False),
        local_smoothing.kernel_sums(pyramid, at, h, span=8).cell,
    )
    for axis, second in enumerate(found.second):
        step = cell * np.eye(d)[axis][:, None]
        less, here, more = (direct.kernel_sum(points, (at + k * step)[::-1].T, h[::-1].T) for k in (-1, 0, 1))
        expected = (less - 2 * here + more) / cell[axis] ** 2 / len(points)
        np.testing.assert_allclose(second, expected, atol=0.03 * abs(expected).max())


def test_flat_kernels_read_a_fine_level_in_bounded_pieces_and_give_the_same_sums(monkeypatch):
    rng, reads = np.random.default_rng(3), []
    values = rng.random((2, 65, 65, 65), np.float32)
    at, h = rng.uniform(0.45, 0.55, (3, 90)), rng.uniform(0.1, 0.5, (3, 90))
    h[np.arange(90) % 3, np.arange(90)] = 0.05

    def read(block):
        reads.append(np.prod(block_shape(block)))
        return values[:, *block]

    pyramid = [Field(Computed(values.shape, read), (64,) * 3)]
    whole = local_smoothing.kernel_sums(pyramid, at, h, span=3).values
    assert reads.pop() == 65**3
    monkeypatch.setattr(separable, "MOST_READ", 20_000)
    np.testing.assert_array_equal(local_smoothing.kernel_sums(pyramid, at, h, span=3).values, whole)
    assert max(reads) <= 20_000
