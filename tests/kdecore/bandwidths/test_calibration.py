import numpy as np
import pytest
from scipy.stats import poisson

from kdecore.bandwidths import calibration

CELLS = 20_000


def fitted(means, seed=0):
    """The curve for a histogram whose cells have these means, and the histogram."""
    counts = np.random.default_rng(seed).poisson(means)
    n, window = counts.sum(), np.full(CELLS, 1 / CELLS)
    f, own = counts * CELLS / n, np.full(CELLS, CELLS / n)
    sums = calibration.partial_sums(np.stack([counts / n, window]), f, own, own, 1.0)
    return *calibration.fit(sums, n, 1.0), f.astype(np.float32), n / CELLS


def test_the_curve_of_a_histogram_is_the_posterior_mean():
    levels, shares = np.array([25, 60]), np.array([0.3, 0.7])
    curve, _, _, mean = fitted(np.repeat(levels, (shares * CELLS).astype(int)))
    counts = np.arange(18, 76)
    chances = shares * poisson.pmf(counts[:, None], levels)
    bayes, found = chances @ levels / chances.sum(axis=1), mean * curve.on((counts / mean).astype(np.float32))[0]
    weights = chances.sum(axis=1)
    assert np.average((found - bayes) ** 2, weights=weights) < 0.05 * np.average((counts - bayes) ** 2, weights=weights)


@pytest.mark.parametrize("seed", range(3))
def test_the_score_falls_by_as_much_as_the_true_error(seed):
    means = np.random.default_rng(seed).gamma(30, 1.5, CELLS)
    curve, added, f, _ = fitted(means, seed)
    truth = means / means.mean()
    assert added == pytest.approx(np.mean((curve.on(f)[0] - truth) ** 2 - (f - truth) ** 2), rel=0.15)


def test_a_few_very_full_cells_leave_the_rest_alone():
    curve, _, f, mean = fitted(np.where(np.arange(CELLS) < 20, 100_000, 12))
    values, factor = curve.on(f)
    assert mean * values[20:].mean() == pytest.approx(12, rel=0.02)
    assert factor.min() >= 1
    assert (np.diff(calibration.VALUES + curve.change) > -1e-5).all()
