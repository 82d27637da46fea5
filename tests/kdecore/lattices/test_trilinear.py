import numba
import numpy as np
import pytest
from scipy import ndimage

from kdecore.lattices import trilinear
from kdecore.lattices.simd import LANES, load, store


@numba.njit
def both(image, places):
    out, count = np.empty((2, places.shape[1]), np.float32), places.shape[1]
    for k in range(0, count, LANES):
        z, y, x = load(places, k), load(places, count + k), load(places, 2 * count + k)
        store(out, k, trilinear.or_zero(image, z, y, x))
        store(out, count + k, trilinear.or_nearest(image, z, y, x))
    return out


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
@pytest.mark.parametrize("shape", [(5, 7, 6), (1, 4, 9), (3, 1, 2)])
def test_it_agrees_with_scipy_inside_a_block_and_beyond_it(dtype, shape):
    rng, last = np.random.default_rng(0), np.array(shape)[:, None] - 1
    image = rng.uniform(0, 256, shape).astype(dtype)
    places = rng.uniform(-1, last + 1, (3, 64 * LANES)).astype(np.float32)
    places[:, :200], places[0, -2:] = places[:, :200].round(), (1e30, -np.inf)
    expected = ndimage.map_coordinates(image.astype(float), np.clip(places, 0, last), order=1, mode="nearest")
    inside = ((places >= 0) & (places < last)).all(axis=0)
    np.testing.assert_allclose(both(image, places), [expected * inside, expected], atol=1e-3)
    places[:] = np.nan
    assert (both(image, places) == [[0], [image[0, 0, 0]]]).all()
