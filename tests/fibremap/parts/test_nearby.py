import numpy as np
import pytest

import fibremap
from fibremap.parts.nearby import Nearby


@pytest.mark.filterwarnings("ignore:The centres crowd")
def test_a_box_holds_the_fibres_on_its_faces_too(tmp_path):
    points = np.random.default_rng(0).integers(0, (1000, 1000, 3), (2000, 3)).astype(float)
    result = fibremap.run(points, tmp_path / "a.zarr", project="xy", grid=8, bandwidth=300, inspect=False)
    found = Nearby.of(result._stored).segments(np.array([100, 0, 0.0]), np.array([400, 999, 2.0]))
    assert sorted(found[:, 0].tolist()) == sorted(points[abs(points[:, 0] - 250) <= 150].tolist())
