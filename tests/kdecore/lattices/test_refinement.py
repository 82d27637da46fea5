import numpy as np
import pytest

from kdecore.lattices.levels import Field, listed, positions
from kdecore.lattices.refinement import refined
from kdecore.workspace import InMemory

FINE = (128, 128)


def cubic(at):
    y, x = np.meshgrid(*at, indexing="ij")
    return np.stack([1 + x**3 * y, 2 - x * y])


def near_a_corner(block):
    y, x = np.meshgrid(*positions(FINE, block), indexing="ij")
    return np.hypot(x - 0.25, y - 0.1) < 0.08


@pytest.mark.parametrize("tile", [32, 200])
def test_only_the_wanted_nodes_are_worked_out_and_the_rest_is_interpolated(tile):
    asked, whole = [], (slice(0, 129),) * 2

    def work(block, chosen):
        asked.append(chosen.sum())
        return 5 + listed(positions(FINE, block), chosen)

    coarse = Field(cubic([np.linspace(0, 1, 9)] * 2).astype(np.float32), (8, 8))
    field = refined(InMemory(tile), "fine", 2, coarse, FINE, near_a_corner, work)
    expected, wanted = cubic(positions(FINE, whole)), near_a_corner(whole)
    expected[:, wanted] = 5 + listed(positions(FINE, whole), wanted)
    assert sum(asked) == wanted.sum()
    for block in (whole, (slice(3, 20), slice(25, 30)), (slice(10, 70), slice(30, 129))):
        np.testing.assert_allclose(field.read(block), expected[:, *block], rtol=1e-5)
        np.testing.assert_allclose(field.values[1, *block], expected[1, *block], rtol=1e-5)
