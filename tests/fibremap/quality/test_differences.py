import numpy as np
import pytest
from scipy import stats

from fibremap.measurements.measurement import Measurement
from fibremap.quality.differences import between


def side(values, error=0.0, **more):
    return [Measurement(value, name="a", label="Figure", unit="", standard_error=error, **more) for value in values]


@pytest.mark.parametrize(("sizes", "deviations"), [((5, 5), (1, 1)), ((3, 12), (4, 1)), ((3, 12), (0.2, 1))])
def test_groups_get_the_wider_of_students_and_welchs_intervals(sizes, deviations):
    a, b = (
        np.random.default_rng(n).normal(10, s, n) + k for k, (n, s) in enumerate(zip(sizes, deviations, strict=True))
    )
    both = [stats.ttest_ind(b, a, equal_var=equal).confidence_interval(0.99) for equal in (True, False)]
    assert between(side(a), side(b), 0.01, read_alike=True)["interval"] == pytest.approx(max(both, key=np.ptp))


def test_specimens_that_agree_by_chance_keep_their_counting_error():
    found = between(side([1, 1], 0.1), side([1.1, 1.1], 0.1), 0.05, read_alike=True)
    assert found["interval"] == pytest.approx([0.1 - 0.196, 0.1 + 0.196], abs=1e-4)
    assert not found["differs"]


def test_a_systematic_error_cancels_only_in_groups_that_were_read_alike():
    a, b = (
        side(values, 0.001, systematic=(0.2, 0.2), is_relative=True) for values in ([99, 100, 101], [119, 120, 121])
    )
    assert between(a, b, 0.05, read_alike=True)["ratio_interval"] == pytest.approx([1.175, 1.225], abs=0.002)
    assert not between(a, b, 0.05, read_alike=False)["differs"]
    assert not between(a[:1], b[:1], 0.05, read_alike=True)["differs"]
