import numpy as np
import pytest

from ingestion.elements import integration

SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
TRIANGLE = [(0, 0, 0), (1, 0, 0), (0, 1, 0)]


@pytest.mark.parametrize(
    ("shape", "nodes", "size", "centre"),
    [
        ("hexahedron", [*SQUARE, *((x, y, 1) for x, y, _ in SQUARE)], 1, (0.5, 0.5, 0.5)),
        ("wedge", [*TRIANGLE, *((x, y, 1) for x, y, _ in TRIANGLE)], 1 / 2, (1 / 3, 1 / 3, 0.5)),
        ("pyramid", [*SQUARE, (0, 0, 1)], 1 / 3, (3 / 8, 3 / 8, 1 / 4)),
        ("tetra", [*TRIANGLE, (0, 0, 1)], 1 / 6, (1 / 4, 1 / 4, 1 / 4)),
        ("quad", SQUARE, 1, (0.5, 0.5, 0)),
        ("triangle", TRIANGLE, 1 / 2, (1 / 3, 1 / 3, 0)),
    ],
)
@pytest.mark.parametrize("step", [0.3, np.inf])
def test_size_and_centre_are_exact(shape, nodes, size, centre, step):
    stretch = np.array([2, -3, 1])
    points, corners = np.multiply(nodes, stretch, dtype=float), np.array([integration.CORNERS[shape]])
    orders = integration.orders(points, corners, step, np.array([1]))
    ((_, places, weights),) = integration.quadrature(points, corners, orders)
    assert weights.sum() == pytest.approx(6 * size)
    assert np.average(places[0], axis=0, weights=weights[0]) == pytest.approx(stretch * centre)
