import numpy as np

from tests.kdecore.binned import pattern
from tests.specimens import CUBE


def test_a_background_far_below_the_mean_is_no_packing():
    rng = np.random.default_rng(0)
    points = np.vstack([rng.uniform(0, 10, (60_000, 3)), rng.normal(5, 0.3, (40_000, 3))])
    binned = pattern(points, CUBE)
    assert binned.counter.packing(binned.space, "test", binned.at((16, 16, 16)), 1.5, 1.0) == 1
