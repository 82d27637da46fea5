import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.specimens import SPECIMENS
from kdecore.kernels import local_smoothing
from kdecore.lattices.levels import listed, positions
from kdecore.patterns.binning import bin_points
from kdecore.patterns.pattern import Pattern
from kdecore.patterns.points import ArrayPoints
from kdecore.patterns.repeats import is_repeat
from kdecore.patterns.rounding import rounding_steps
from kdecore.windows import Box
from kdecore.workspace import InMemory
from tests import direct
from tests.specimens import CORE, CUBE, peak, scatter

UNIT = Box((0, 0, 0), (1, 1, 1))


def whole(level):
    return tuple(slice(0, cells + 1) for cells in level)


def pattern(points, window, tile=64):
    return Pattern(ArrayPoints(points), window, InMemory(tile))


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


@pytest.mark.parametrize("size", [2, 5])
def test_dispersion_is_the_size_of_small_bundles(size):
    points = np.repeat(scatter(CUBE, 6000), size, axis=0) + np.random.default_rng(0).normal(0, 0.01, (6000 * size, 3))
    assert pattern(points.clip(0, 10), CUBE).dispersion.clear == pytest.approx(size, rel=0.15)


@pytest.mark.parametrize("seed", range(4))
def test_a_tight_ball_or_a_layer_is_not_taken_for_bundling(seed):
    rng = np.random.default_rng(seed)
    ball, layer = rng.normal(5, 0.1 + 0.1 * seed, (2000, 3)), rng.uniform((0, 0, 2), (10, 10, 2.1), (3000, 3))
    assert pattern(np.vstack([scatter(CUBE, 8000, seed), ball, layer]), CUBE).dispersion.clear < 1.3


@given(st.integers(0, 1000))
def test_repeats_are_all_but_the_first_of_equal_rows(seed):
    points = np.random.default_rng(seed).integers(-2, 3, (200, 3)).astype(float)
    first = np.unique(points, axis=0, return_index=True)[1]
    assert np.flatnonzero(~is_repeat(points)).tolist() == sorted(first)


def test_repeats_are_found_within_each_run_of_rows():
    points = np.array([(0.0, 1), (-0.0, 1), (0, 2), (5, 5), (5, 6), (5, 5)])
    assert np.flatnonzero(is_repeat(points, [0, 3, 3])).tolist() == [1, 5]


def test_rounding_is_found_axis_by_axis_and_not_in_repeated_points():
    points = scatter(CUBE, 5000)
    assert not rounding_steps(np.repeat(points[:100], 20, axis=0)).any()
    points[:, 2] = np.round(points[:, 2] / 0.4) * 0.4
    assert rounding_steps(points) == pytest.approx([0, 0, 0.4])


@pytest.mark.parametrize("n", [3000, 10_000, 100_000])
def test_broad_peaks_are_not_taken_for_bundling(n):
    two_peaks = np.random.default_rng(0).normal([[4], [7]] * np.ones(3), 0.8, (n // 2, 2, 3)).reshape(-1, 3).clip(0, 10)
    assert pattern(two_peaks, CUBE).dispersion.clear < 1.3
    assert pattern(SPECIMENS["blobs"].sample(n) / 10, CUBE).dispersion.clear < 1.5
