import numpy as np
import pytest
from scipy import stats

from fibremap.specimen.lengths import LengthDistribution


def test_it_is_the_product_limit_estimate_over_real_ends():
    rng = np.random.default_rng(0)
    seen, cut = rng.gamma(3, size=300).round(1) + 0.1, rng.random((300, 2)) < 0.3
    whole, one = ~cut.any(axis=1), cut.sum(axis=1) == 1
    expected = stats.ecdf(stats.CensoredData(np.repeat(seen[whole], 2), right=seen[one])).cdf
    found = LengthDistribution.of(seen, cut)
    for length in (1.05, 2.55, 4.05, 6.05):
        assert found.shares[found.values <= length].sum() == pytest.approx(expected.evaluate(length))


def test_too_few_whole_fibres_give_no_lengths():
    assert LengthDistribution.of(np.ones(500), np.arange(1000).reshape(-1, 2) > 20) is None


@pytest.mark.parametrize(("spread", "known"), [(0, True), (0.6, False)])
def test_a_few_whole_fibres_show_the_length_only_if_all_are_alike(spread, known):
    rng = np.random.default_rng(0)
    lengths, room = 10 * rng.lognormal(0, spread, 2000), rng.exponential(2.8 if known else 1.8, 2000)
    found = LengthDistribution.of(np.minimum(lengths, room), np.column_stack([room < lengths, np.zeros(2000, bool)]))
    assert 0.01 < np.mean(room > lengths) < 0.05
    assert found.mean == pytest.approx(10) if known else found is None


@pytest.mark.parametrize("cut_share", [0, 0.3])
def test_the_errors_of_the_means_are_their_scatter_between_samples(cut_share):
    """Fibres lie at random along a line, and a stretch of it is sawn out."""
    rng, found = np.random.default_rng(0), []
    for _ in range(400):
        lengths, starts = rng.gamma(5, 0.2, 600), rng.uniform(-4, 6 if cut_share else 1e6, 600)
        ends = np.column_stack([starts, starts + lengths])
        seen = np.clip(ends, 0, 6) if cut_share else ends
        kept = seen[:, 1] > seen[:, 0]
        found.append(LengthDistribution.of(np.diff(seen[kept]).ravel(), (seen != ends)[kept]))
    scatter = np.std([(each.mean, each.weighted_mean) for each in found], axis=0)
    assert np.mean([each.errors for each in found], axis=0) == pytest.approx(scatter, rel=0.12)
