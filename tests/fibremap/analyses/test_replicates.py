import numpy as np
import pytest

import fibremap
from fibremap import simulate
from tests.processes import in_process
from tests.specimens import CUBE, peak, quietly, write_csv


@quietly
def test_replicates_give_the_intensity_of_one(tmp_path):
    def truth(p):
        return 3 * peak(p)

    specimens = [simulate.poisson(truth, CUBE, most=3, seed=seed) for seed in range(40)]
    mean, together = (
        fibremap.average(specimens, window=CUBE, grid=16),
        fibremap.estimate(np.vstack(specimens), window=CUBE, grid=16),
    )
    np.testing.assert_allclose(mean.intensity, together.intensity / 40, rtol=1e-4)
    assert mean.at((8, 2, 2)) == pytest.approx([0.3], rel=0.15)
    found = fibremap.infill(specimens, (4, 5, 6), window=CUBE)
    assert (found.fixed, found.adaptive) == pytest.approx((3, 3), rel=0.25)
    files = [write_csv(tmp_path / f"{i}.csv", points) for i, points in enumerate(specimens[:3])]
    assert "Adaptive" in in_process("infill", *files, "--at", "4,5,6").stdout
