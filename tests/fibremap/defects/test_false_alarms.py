import numpy as np
import pytest
from scipy.stats import binom, norm

from benchmarks.defects import bundles
from fibremap.defects.zones import normal_scores, zone_search
from fibremap.defects.zones.scan_statistic import ScanStatistic
from kdecore.patterns.pattern import Pattern
from kdecore.patterns.points import ArrayPoints
from kdecore.workspace import InMemory
from tests import direct
from tests.specimens import CORE, CUBE

ALPHA = 0.2


@pytest.mark.parametrize("tail", [1e-3, 1 - 1e-3])
def test_scores_are_normal_in_the_tails_of_simulated_counts(tail):
    rng, mean = np.random.default_rng(0), 25
    counts = rng.poisson(mean, 200_000)
    weights = direct.quartic(rng.uniform(-1, 1, (counts.sum(), 3))).prod(axis=1)
    sums = np.add.reduceat(weights, np.cumsum(counts) - counts)
    count = np.array(mean * weights.mean() ** 2 / np.mean(weights**2))
    assert normal_scores.score(np.quantile(sums, tail) / sums.mean(), count, normal_scores.Tails(3)) == pytest.approx(
        norm.ppf(tail), abs=0.1
    )


def shows_a_zone(points, window):
    pattern = Pattern(ArrayPoints(points), window, InMemory())
    return bool(zone_search.find(pattern, ScanStatistic.bare(pattern).with_scales(pattern), ALPHA).found)


def test_false_alarms_come_as_often_as_asked_for():
    """That is 26 to 55 times in 200. A test at half or at twice the level falls outside."""
    least, most = binom.interval(0.99, 200, ALPHA)
    assert least <= sum(shows_a_zone(bundles(CUBE, 4000, 1, 0.03, seed), CUBE) for seed in range(200)) <= most


def test_bundles_raise_no_more_false_alarms_and_do_not_hide_a_void():
    samples = [bundles(CORE, 4000, 4, 0.03, seed) for seed in range(60)]
    assert sum(shows_a_zone(points, CORE) for points in samples) <= ALPHA * len(samples)
    assert all(shows_a_zone(points[np.linalg.norm(points - (0, 0, 15), axis=1) > 5], CORE) for points in samples[:10])
