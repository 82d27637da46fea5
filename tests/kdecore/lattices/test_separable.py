import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kdecore.arrays import Computed
from kdecore.kernels.families import QUARTIC
from kdecore.lattices import separable
from kdecore.lattices.separable import Band


def random_band(rng, size):
    kind = rng.integers(4)
    if kind == 0:
        return separable.unchanged(size)
    count, taps = rng.integers(1, 40), 1 if kind == 1 else rng.integers(1, size + 1)
    start = np.sort(rng.integers(0, size - taps + 1, count))
    return Band(start, np.ones((count, 1)) if kind == 1 else rng.normal(size=(count, taps)))


def matrix(band, size):
    dense = np.zeros((len(band.start), size))
    np.put_along_axis(dense, band.start[:, None] + np.arange(band.weights.shape[1]), band.weights, axis=1)
    return dense


@pytest.mark.parametrize("d", [1, 2, 3])
@given(st.integers(0, 10**6))
def test_bands_act_as_their_dense_matrices_on_any_layout(d, seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 40, d)
    values = np.full((2, *(sizes + 2)), np.nan, np.float32)[:, *[slice(1, -1)] * d]  # what lies beside must not leak in
    values[:] = rng.normal(size=values.shape)
    values = [values, values[..., ::-1], np.asfortranarray(values)][seed % 3]
    bands, expected = [random_band(rng, size) for size in sizes], values.astype(float)
    for band, size in zip(bands, sizes, strict=True):
        expected = np.tensordot(expected, matrix(band, size), (1, 1))
    np.testing.assert_allclose(separable.apply(values, bands), expected, atol=1e-5 * abs(expected).max())


def test_any_block_of_the_output_is_the_same_to_the_last_bit():
    values, at = np.random.default_rng(0).random((1, 65, 65, 65), np.float32), np.arange(65) / 64
    whole = separable.apply(values, QUARTIC.bands([at] * 3, (64,) * 3, np.full(3, 0.1)))
    block = slice(3, 20), slice(60, 65), slice(17, 50)
    part = separable.apply(values, QUARTIC.bands([at[s] for s in block], (64,) * 3, np.full(3, 0.1)))
    np.testing.assert_array_equal(part, whole[:, *block])


def test_outputs_far_apart_read_little_at_a_time(monkeypatch):
    values, at, reads = np.random.default_rng(0).random((1, 65, 65, 65), np.float32), [np.linspace(0, 1, 9)] * 3, []
    whole = separable.interpolate(values, (64,) * 3, at, 3)
    monkeypatch.setattr(separable, "MOST_READ", 5000)
    source = Computed(values.shape, lambda block: reads.append(values[:, *block]) or reads[-1])
    np.testing.assert_array_equal(separable.interpolate(source, (64,) * 3, at, 3), whole)
    assert max(read.size for read in reads) <= 5000
