import numpy as np
import pytest
from scipy.stats import norm

from fibremap.defects.zones import normal_scores
from kdecore.patterns.lines import Lines
from tests import direct


def test_the_variance_and_tail_of_long_fibres_are_those_of_simulated_sums():
    rng, length, mean = np.random.default_rng(0), 3.0, 60
    steps = rng.normal(size=(200_000, 3))
    steps *= length / np.linalg.norm(steps, axis=1, keepdims=True)
    centres, along = rng.uniform(-2.5, 2.5, steps.shape), (np.arange(24) + 0.5) / 24 - 0.5
    weights = sum(direct.quartic(centres + share * steps).prod(axis=1) for share in along) / len(along)
    variance, classes = Lines.of(steps, np.ones(len(steps)), np.zeros(len(steps)), 0).under(np.ones(3))
    assert variance == pytest.approx(np.mean(weights**2) * 5**3 / (5 / 7) ** 3, rel=0.04)

    met = weights[weights > 0]
    counts = rng.poisson(mean, 100_000)
    sums = np.add.reduceat(rng.choice(met, counts.sum()), np.cumsum(counts) - counts)
    count = np.array(mean * met.mean() ** 2 / np.mean(met**2))
    score = normal_scores.score(np.quantile(sums, 1e-3) / sums.mean(), count, normal_scores.Tails(3, weights=classes))
    assert score == pytest.approx(norm.ppf(1e-3), abs=0.1)
