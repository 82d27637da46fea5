"""The plane within 45° of a section that the fewest fibres cross, for its area."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fibremap.defects.planes import columns, search
from fibremap.defects.planes.columns import Column
from fibremap.defects.planes.counting import Stack
from fibremap.defects.planes.dips import grid
from fibremap.defects.planes.poor import PoorPlane
from kdecore.arrays import Array

_SLOPES, _WORK = (9, 41), 1e8
"""Along each axis; and the most fibres times slopes."""
_STARTS, _ROUNDS, _PLANES = 4, 6, 400
_MOST_LEFT_OUT, _INNER = 0.4, 0.6
"""The second is the least share of a plane that must lie beyond the margins."""
_LEAST_AREA, _LEAST_VOLUME, _FEWEST_RAYS = 0.6, 0.15, 20
"""A plane only cuts off a corner if it has less than this share of the area that three sections in four have, and
leaves less than this share of the volume on one side."""
_STEEPEST, _SMALLER, _ABOUT_45 = 4, 0.9, 0.69


@dataclass(frozen=True)
class Weakest:
    centre: Array
    normal: Array
    observed: int
    area: float
    tests: float
    """About how many separate planes it was picked from."""


def find(whole: Column, ends: Sequence[float], poor: Sequence[PoorPlane]) -> list[Weakest]:
    """The weakest of several places, and the `poor` planes. It leaves out `ends` at the two ends, as lengths."""
    first, last = np.minimum(np.divide(ends, whole.size[0]), _MOST_LEFT_OUT)
    column, steep, extent = whole.between(first, 1 - last), whole.size[1:] / whole.size[0], columns.extent(whole.fibres)
    # The ends of a specimen that lies askew are not those of its box, so each ray is shortened too.
    lengths = np.diff(whole.rays[..., 0])
    shortened = whole.rays + np.minimum([first, last], _MOST_LEFT_OUT * lengths)[..., None] * [[1, 0, 0], [-1, 0, 0]]
    inner = replace(whole, rays=shortened).between(first, 1 - last).rays
    count = int(np.clip(np.sqrt(_WORK / len(whole.fibres)), *_SLOPES))
    most = np.minimum(steep, _STEEPEST)
    stack = Stack.over(grid(column, np.zeros(2), most, count), -most.sum() / 2, 1 + most.sum() / 2, 1 / _PLANES)
    (densities, rays), half = _densities(column, inner, stack), 2 * most / count
    fewest, below = _LEAST_AREA * np.quantile(rays[0][rays[0] > 0], 0.25), np.cumsum(rays, axis=1) / rays[0].sum()
    densities[(rays < fewest) & (abs(below - 0.5) > 0.5 - _LEAST_VOLUME)] = np.inf
    starts: list[tuple[Array, float, Array]] = []
    while np.isfinite(densities.min()) and len(starts) < _STARTS:
        slope, plane = np.unravel_index(densities.argmin(), densities.shape)
        starts.append((stack.slopes[slope], stack.offsets[plane], half))
        densities[:, abs(stack.offsets - stack.offsets[plane]) < max(extent / 2, half.sum())] = np.inf
    for known in poor:
        normal, centre = (np.roll(vector, -column.axis) for vector in (known.normal, known.centre))
        normal = normal * np.sign(normal[0])
        if normal[0] > _ABOUT_45:
            slopes = -normal[1:] / max(normal[0], float(np.linalg.norm(normal[1:]))) * steep
            offset = float(column.heights((centre - column.origin) / column.size, slopes))
            starts.append((slopes, offset, np.minimum(half, extent) / 4))
    found = (_refined(column, inner, *start, fewest, search.tests(column, 0, extent)) for start in starts)
    return [plane for plane in found if plane]


def _densities(column: Column, inner: Array, stack: Stack) -> tuple[Array, Array]:
    """In proportion to the fibres per area, or infinite where a plane does not count; and the rays.

    `inner` are the rays without what lies near their ends.
    """
    rays = stack.crossing(column, column.rays)
    tilt = np.linalg.norm(stack.slopes * column.size[0] / column.size[1:], axis=1)[:, None]
    densities = (stack.crossing(column, column.fibres) + 1) / np.maximum(rays, 1) / np.hypot(1, tilt)
    counts = (tilt <= 1.0001) & (rays >= _FEWEST_RAYS) & (stack.crossing(column, inner) >= _INNER * rays)
    return np.where(counts, densities, np.inf), rays


def _refined(
    column: Column, inner: Array, slopes: Array, offset: float, half: Array, fewest: float, tests: float
) -> Weakest | None:
    """A plane with fewer rays than `fewest` may hardly grow smaller still."""
    fewest = min(fewest, _SMALLER * len(column.met(column.rays, slopes, offset)))
    for turn in range(_ROUNDS):
        reach = half.sum() / 2**turn + 1e-9
        stack = Stack(grid(column, slopes, half / 2**turn, 5), offset - reach, reach / 32, 65)
        densities, rays = _densities(column, inner, stack)
        densities[rays < fewest] = np.inf
        if not np.isfinite(densities.min()):
            return None
        slope, plane = np.unravel_index(densities.argmin(), densities.shape)
        slopes, offset = stack.slopes[slope], stack.offsets[plane]
    points, observed = column.met(column.rays, slopes, offset), len(column.met(column.fibres, slopes, offset))
    return Weakest(
        column.places(points.mean(axis=0)), column.normal(slopes), observed, column.area(slopes, len(points)), tests
    )
