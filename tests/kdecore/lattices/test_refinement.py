import numpy as np
import pytest

from kdecore.lattices.levels import Field, positions
from kdecore.lattices.refinement import patched, refined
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


@pytest.mark.parametrize("tile", [32, 200])
def test_only_the_tiles_that_differ_are_replaced(tile):
    field, expected = refined(COARSE, FINE), polynomials(positions(FINE, WHOLE))
    expected[:, 15:18] = 5

    def work(block):
        return expected[:, *block] if block[0].start < 18 else None

    for block in BLOCKS:
        np.testing.assert_allclose(patched(InMemory(tile), "", field, work).read(block), expected[:, *block], rtol=1e-5)
    assert patched(InMemory(tile), "", field, lambda block: None) is None
