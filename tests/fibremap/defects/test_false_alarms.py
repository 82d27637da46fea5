import numpy as np
import pytest
from scipy.stats import norm

from benchmarks.defects import bundles
from fibremap.defects.zones import normal_scores, zone_search
from fibremap.defects.zones.scan_statistic import ScanStatistic
from kdecore.patterns.pattern import Pattern
from kdecore.patterns.points import ArrayPoints
from kdecore.workspace import InMemory
from tests import direct
from tests.specimens import CORE, CUBE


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


@pytest.mark.parametrize(("window", "size"), [(CUBE, 1), (CORE, 4)])
def test_false_alarms_come_as_often_as_asked_for(window, size):
    def alarm(seed):
        pattern = Pattern(ArrayPoints(bundles(window, 4000, size, 0.03, seed)), window, InMemory())
        return bool(zone_search.find(pattern, ScanStatistic.bare(pattern).with_scales(pattern), 0.2).found)

    assert 0.02 < np.mean([alarm(seed) for seed in range(80)]) < 0.3
