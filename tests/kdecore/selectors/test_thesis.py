import numpy as np
import pytest

import kdecore
from benchmarks.thesis_tables import CASES, SQUARE, N
from kdecore.bandwidths.plugin import curvature, iterate
from kdecore.patterns.pattern import Pattern
from kdecore.patterns.points import ArrayPoints
from kdecore.workspace import InMemory
from tests import direct


@pytest.mark.parametrize(
    ("inflation", "rho", "steps", "before_local"), [("standard", 1 / 12, 7, 4), ("balanced", 1 / 24, 10, 8)]
)
def test_both_methods_follow_the_thesis_worked_with_direct_sums(inflation, rho, steps, before_local):
    points, at = CASES[0].sample(np.random.default_rng(3)), np.array([(0.75, 0.75)])
    iterates = direct.thesis_global(points, rho, steps)
    overall = kdecore.estimate(points, SQUARE, method="lo-global", inflation=inflation)
    assert overall.global_bandwidth == pytest.approx(iterates[-1], rel=0.02)
    assert overall.at(at) == pytest.approx(direct.kernel_sum(points, at, iterates[-1]), rel=0.01)
    h = direct.thesis_local(points, at[0], iterates[before_local], rho)
    local = kdecore.estimate(points, SQUARE, method="lo-local", inflation=inflation)
    assert local.at(at) == pytest.approx(direct.kernel_sum(points, at, h), rel=0.015)


@pytest.mark.parametrize("case", [CASES[0], CASES[3], CASES[6]], ids=["8.3", "8.5", "8.7"])
def test_errors_at_the_highest_peak_match_the_tables(case):
    _, _, z = case.compare(12)
    assert abs(z[:, np.argmax(case.e_global)]).max() < 3


def test_the_global_bandwidth_stands_in_at_saddles_and_where_there_are_no_points():
    points = CASES[3].sample(np.random.default_rng(0))
    local, overall = (kdecore.estimate(points, SQUARE, method=method) for method in ("lo-local", "lo-global"))
    places = [(0.1, 0.9), (0.625, 0.5), (0.75, 0.75)]
    assert local.uses_global(places).tolist() == [True, True, False]
    assert local.at(places[:2]) == pytest.approx(overall.at(places[:2]), abs=0.002 * 12 * N)


def test_curvature_in_3d_matches_the_closed_form_for_a_normal_law():
    sd, pilot = np.array([0.06, 0.08, 0.1]), np.full(3, 0.1)
    points = np.random.default_rng(0).normal(0.5, sd, (400_000, 3)).clip(0, 1)
    found = curvature(Pattern(ArrayPoints(points), kdecore.Box([0] * 3, [1] * 3), InMemory()), pilot, edge=False)
    s = np.sqrt(sd[::-1] ** 2 + pilot**2 / 7)
    expected = (1 + 2 * np.eye(3)) / (4 * np.outer(s**2, s**2) * (4 * np.pi) ** 1.5 * s.prod())
    np.testing.assert_allclose(found, expected, rtol=0.08)  # second differences blur a little: 1 % of a bandwidth


def test_steps_finer_than_the_lattice_grow_by_the_inflation_factor():
    points = np.random.default_rng(0).random((100_000, 3))
    pattern = Pattern(ArrayPoints(points), kdecore.Box([0] * 3, [1] * 3), InMemory())
    h = iterate(pattern, 1e5, 1 / 14, 2, widest=0.5, edge=False)
    assert h[2] / h[1] == pytest.approx([1e5 ** (1 / 14)] * 3, rel=0.01)
