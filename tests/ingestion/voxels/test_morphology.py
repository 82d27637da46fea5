import numpy as np
import pytest
from scipy import ndimage

from ingestion.voxels.morphology import Packed, dilated, eroded


@pytest.mark.parametrize(("shape", "sides"), [((9, 4, 30), (7, 11, 3)), ((40, 50), (21, 1))])
def test_they_agree_with_scipy(shape, sides):
    image = np.random.default_rng(0).random(shape)
    np.testing.assert_array_equal(dilated(image, sides), ndimage.maximum_filter(image, sides, mode="nearest"))
    np.testing.assert_array_equal(eroded(image, sides), ndimage.minimum_filter(image, sides, mode="nearest"))


@pytest.mark.parametrize("width", [1, 7, 62, 63, 64, 65, 127, 128, 300])
@pytest.mark.parametrize("sides", [(3, 5, 1), (1, 3, 5), (3, 1, 15), (1, 1, 261)])
def test_a_mask_agrees_with_scipy_across_the_ends_of_its_words_and_rows(width, sides):
    mask = np.random.default_rng(width).random((6, 9, width)) < 0.7 / np.prod(np.minimum(sides, width))
    np.testing.assert_array_equal(dilated(mask, sides), ndimage.maximum_filter(mask, sides, mode="nearest"))
    np.testing.assert_array_equal(eroded(~mask, sides), ndimage.minimum_filter(~mask, sides, mode="nearest"))


@pytest.mark.parametrize("shape", [(9, 8, 130), (30, 64)])
def test_specks_are_what_lies_beside_no_cube_of_two_voxels(shape):
    mask = np.random.default_rng(0).random(shape) < 0.2 * len(shape)
    cubes = ndimage.binary_erosion(mask, np.ones((2,) * len(shape)))
    expected = mask & ndimage.maximum_filter(cubes, 3)
    assert 0.02 < expected.mean() < mask.mean() / 2 + 0.05
    np.testing.assert_array_equal(Packed.of(mask, 3).without_specks().mask(), expected)
