"""Points and weights for integrals over finite elements.

Every solid is taken as a hexahedron, and every plane element as a quadrilateral, some of whose corners coincide.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from kdecore.arrays import Array, groups

CORNERS = {
    "hexahedron": (0, 1, 3, 2, 4, 5, 7, 6),
    "wedge": (0, 1, 2, 2, 3, 4, 5, 5),
    "pyramid": (0, 1, 3, 2, 4, 4, 4, 4),
    "tetra": (0, 1, 2, 2, 3, 3, 3, 3),
    "quad": (0, 1, 3, 2),
    "triangle": (0, 1, 2, 2),
}
"""The node at each corner of a cube or a square, in C order."""
_ORDERS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96])
"""Gauss points along an edge."""
_SPARE = 0.5
"""Points beyond those that fit an edge, so that one alone is enough only for a short one."""
_LEAST_WEIGHT = 1e-200
"""The weight of each point in an element of no thickness, such as a cohesive one."""
_BUDGET, _AT_ONCE = 2**23, 2**19
"""Points beyond the fewest, in all; and points in a batch."""


def orders(points: Array, corners: Array, step: float, fewest: Array) -> Array:
    """For each element, the Gauss points along each of its directions: about `step` apart, as the budget allows.

    An element whose `fewest` is 0 gets one point, whatever its size.
    """
    d, lengths = corners.shape[1].bit_length() - 1, []
    for axis in range(d):
        starts, stops = np.moveaxis(corners.reshape(-1, *[2] * d), axis + 1, 0).reshape(2, len(corners), -1)
        edges = (np.linalg.norm(points[b] - points[a], axis=1) for a, b in zip(starts.T, stops.T, strict=True))
        lengths.append(reduce(np.maximum, edges) * (fewest > 0))

    def spaced(step: float) -> Array:
        wanted = np.clip(np.transpose(lengths) / step + _SPARE, fewest[:, None], _ORDERS[-1])
        return _ORDERS[np.searchsorted(_ORDERS, wanted)]

    most = spaced(np.inf).prod(axis=1).sum() + _BUDGET
    while (found := spaced(step)).prod(axis=1).sum() > most:
        step *= 1.25
    return found


def quadrature(points: Array, corners: Array, orders: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Batches of some elements' rows, their points (element, point, 3), and the volume or area that each stands for."""
    for group in groups(np.ravel_multi_index(tuple(orders.T), [_ORDERS[-1] + 1] * orders.shape[1])):
        values, slopes, weights = _rule(np.maximum(orders[group[0]], 2))  # two give the volume exactly
        for rows in np.array_split(group, min(len(group), len(group) * len(weights) // _AT_ONCE + 1)):
            nodes = points[corners[rows]]
            first, second, *third = (slope @ nodes for slope in slopes)
            normal = np.cross(first, second)
            size = abs(np.einsum("eqi,eqi->eq", normal, third[0])) if third else np.linalg.norm(normal, axis=2)
            places, size = values @ nodes, np.maximum(size * weights, _LEAST_WEIGHT)
            if orders[group[0]].max() == 1:
                whole = size.sum(axis=1, keepdims=True)
                places, size = (size / whole)[:, None] @ places, whole
            yield rows, places, size


def _rule(counts: Array) -> tuple[Array, list[Array], Array]:
    """The corners' shape functions at the Gauss points, their slopes along each direction, and the points' weights."""
    places, weights = zip(*map(np.polynomial.legendre.leggauss, counts), strict=True)
    lines = [np.column_stack([1 - x, 1 + x]) / 2 for x in places]
    slopes = [
        reduce(np.kron, [0 * line + (-0.5, 0.5) if k == axis else line for k, line in enumerate(lines)])
        for axis in range(len(lines))
    ]
    return reduce(np.kron, lines), slopes, reduce(np.kron, weights)
