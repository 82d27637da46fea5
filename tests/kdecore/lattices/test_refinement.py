import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from kdecore.lattices.levels import Field, positions
from kdecore.lattices.refinement import converted, patched, refined, sampled
from kdecore.workspace import InMemory

FINE, WHOLE = (128, 8), (slice(0, 129), slice(0, 9))
BLOCKS = (WHOLE, (slice(3, 20), slice(2, 5)), (slice(10, 70), slice(4, 9)))


def polynomials(at):
    y, x = np.meshgrid(*at, indexing="ij")
    return np.stack([1 + x**3 * y**3, x * y - 2])


COARSE = Field(polynomials([np.linspace(0, 1, 9)] * 2).astype(np.float32), (8, 8))


def test_refining_is_exact_for_a_cubic_and_a_linear_channel():
    field, expected = refined(COARSE, FINE), polynomials(positions(FINE, WHOLE))
    for block in BLOCKS:
        np.testing.assert_allclose(field.read(block), expected[:, *block], rtol=1e-5)
        np.testing.assert_allclose(field.values[1, *block], expected[1, *block], rtol=1e-5)


def five_in_three_rows(tile):
    rows = slice(max(tile[0].start, 31), min(tile[0].stop, 34))
    return ((rows, tile[1]), lambda values: values.fill(5)) if rows.start < rows.stop else None


@pytest.mark.parametrize("tile", [32, 200])
def test_only_the_patches_are_changed(tile):
    field, expected = refined(COARSE, FINE), polynomials(positions(FINE, WHOLE))
    expected[:, 31:34] = 5
    for block in BLOCKS:
        found = patched(InMemory(tile), "", field, five_in_three_rows).read(block)
        np.testing.assert_allclose(found, expected[:, *block], rtol=1e-5)
    assert patched(InMemory(tile), "", field, lambda block: None) is None


@pytest.mark.parametrize("tile", [32, 200])
def test_sampling_a_patched_field_is_linear_interpolation_of_all_its_nodes(tile):
    field = patched(InMemory(tile), "", refined(COARSE, FINE), five_in_three_rows)
    at = [np.linspace(0, 1, 301), np.linspace(0, 1, 7)]
    direct = RegularGridInterpolator(positions(FINE, WHOLE), field.read(WHOLE)[1])
    expected = direct(tuple(np.meshgrid(*at, indexing="ij")))
    np.testing.assert_allclose(sampled(field, at, slice(1, 2))[0], expected, atol=1e-5)
    doubled = converted(field, slice(1, 2), lambda values: 2 * values)
    np.testing.assert_allclose(sampled(doubled, at, slice(0, 1))[0], 2 * expected, atol=1e-5)
