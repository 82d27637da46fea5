import numpy as np
import pytest
from scipy import ndimage

from ingestion.voxels.morphology import dilated, eroded


@pytest.mark.parametrize(("shape", "sides"), [((9, 4, 30), (7, 11, 3)), ((40, 50), (21, 1))])
def test_they_agree_with_scipy(shape, sides):
    image = np.random.default_rng(0).random(shape)
    np.testing.assert_array_equal(dilated(image, sides), ndimage.maximum_filter(image, sides, mode="nearest"))
    np.testing.assert_array_equal(eroded(image, sides), ndimage.minimum_filter(image, sides, mode="nearest"))
