"""The plane within 45° of a section that the fewest fibres cross, for its area."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kdecore.arrays import Array
from kdecore.planes import columns, search
from kdecore.planes.columns import Column
from kdecore.planes.counting import Stack
from kdecore.planes.dips import grid
from kdecore.planes.poor import Plane

_SLOPES, _WORK = (9, 41), 1e8
"""Along each axis; and the most fibres times slopes."""
_STARTS, _ROUNDS, _PLANES = 4, 6, 400
_MOST_MARGIN = 0.4
_LEAST_AREA = 0.6
"""Of the area that three sections in four have. A smaller plane only cuts off a corner."""


@dataclass(frozen=True)
class Weakest:
    centre: Array
    normal: Array
    seen: int
    area: float
    tests: float
    """About how many separate planes it was picked from."""


def find(whole: Column, margins: Sequence[float], poor: Sequence[Plane]) -> Weakest:
    """It leaves out `margins` at the two ends, as lengths. The `poor` planes are among those that are tried."""
    first, last = np.minimum(np.divide(margins, whole.size[0]), _MOST_MARGIN)
    column = whole.between(first, 1 - last)
    sections = Stack.over(np.zeros((1, 2)), 0, 1, 0.01).crossing(column, column.rays)
    fewest, steep = _LEAST_AREA * np.quantile(sections[sections > 0], 0.25), column.size[1:] / column.size[0]

    def densities(stack: Stack) -> Array:
        rays, tilt = stack.crossing(column, column.rays), np.linalg.norm(stack.slopes / steep, axis=1)[:, None]
        allowed = (tilt <= 1.0001) & (rays >= fewest)
        seen = stack.crossing(column, column.fibres) + 1
        return np.where(allowed, seen / np.maximum(rays, 1) / np.hypot(1, tilt), np.inf)

    def refined(slopes: Array, offset: float, half: Array) -> tuple[float, float, Array]:
        for turn in range(_ROUNDS):
            reach = half.sum() / 2**turn
            around = grid(column, slopes, half / 2**turn, 5)
            stack = Stack(around, offset - reach, reach / 32, 65)
            found = densities(stack)
            slope, plane = np.unravel_index(found.argmin(), found.shape)
            slopes, offset = around[slope], stack.offsets[plane]
        return float(found.min()), offset, slopes

    count = int(np.clip(np.sqrt(_WORK / len(whole.fibres)), *_SLOPES))
    most = np.minimum(steep, 1 / _LEAST_AREA)  # a steeper plane leaves through the ends
    stack = Stack.over(grid(column, np.zeros(2), most, count), 0, 1, 1 / _PLANES)
    coarse, half = densities(stack), 2 * most / count
    ends: list[tuple[float, float, Array]] = []
    extent = columns.extent(whole.fibres)
    while np.isfinite(coarse.min()) and len(ends) < _STARTS:
        slope, plane = np.unravel_index(coarse.argmin(), coarse.shape)
        ends.append(refined(stack.slopes[slope], stack.offsets[plane], half))
        coarse[:, abs(stack.offsets - stack.offsets[plane]) < max(extent / 2, half.sum())] = np.inf
    for known in poor:
        normal, centre = (np.roll(vector, -column.axis) for vector in (known.normal, known.centre))
        if normal[0] ** 2 >= 1 / 2:
            slopes = -normal[1:] / normal[0] * steep
            offset = float(column.heights((centre - column.origin) / column.size, slopes))
            ends.append(refined(slopes, offset, np.minimum(half, extent) / 4))
    _, offset, slopes = min(ends, key=lambda end: end[0], default=(0, 0.5, np.zeros(2)))
    points = column.met(column.rays, slopes, offset)
    return Weakest(
        column.places(points.mean(axis=0)),
        column.normal(slopes),
        len(column.met(column.fibres, slopes, offset)),
        column.area(slopes, len(points)),
        search.tests(column, 0, extent),
    )
