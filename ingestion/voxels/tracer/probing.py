"""Read the heights of ridges at points, and along many *ways*, or directions, at once.

Places are voxel indices in z, y, x order. After a change here, touch `following.py`, or numba keeps its cached loops.
"""

from functools import partial
from typing import Any

import numpy as np

from ingestion.voxels.tracer.parameters import FOLLOWING
from ingestion.voxels.tracer.ridges import places_of
from kdecore import compiled
from kdecore.arrays import Array
from kdecore.lattices import trilinear
from kdecore.lattices.simd import LANES, counting, keep_first, load, plus_product, positive, spread, store, total

COST, _SCORE = 3, 4
"""A table of ways has rows of z, y and x; then one of their costs, and one for the scores of a vector of them."""

Point = tuple[float, float, float]
loop, helper = (partial(kind, fastmath=True, error_model="numpy") for kind in (compiled.in_place, compiled.helper))


def line_opening(height: Array, seeds: Array, reach: float) -> Array:
    """For each seed: the least height within `reach` voxels, on the straight line on which that is greatest."""
    out = np.zeros(len(seeds))
    _line_opening(height, places_of(seeds, height), float(reach), all_ways(), FOLLOWING.directions, out)
    return out


def heights_at(height: Array, points: Array) -> Array:
    """Interpolated in 3D."""
    if height.ndim == 2:
        return height[*np.rint(points).astype(int).T].astype(float)
    rows = np.zeros((4, -(-len(points) // LANES) * LANES), np.float32)
    rows[:3, : len(points)] = points.T
    _heights(height, rows, rows[3])
    return rows[3, : len(points)].astype(float)


def all_ways() -> Array:
    """The table of the directions in a hemisphere, and then of their opposites."""
    count = FOLLOWING.directions
    up, angle = (np.arange(count) + 0.5) / count, np.arange(count) * np.pi * (3 - 5**0.5)
    half = np.array([up, np.sqrt(1 - up**2) * np.cos(angle), np.sqrt(1 - up**2) * np.sin(angle)])
    ways = np.zeros((_SCORE + 1, 2 * count + LANES), np.float32)
    ways[:3, : 2 * count] = np.hstack([half, -half])
    return ways


@helper(forceinline=True)
def point(points: Array, k: int) -> Point:
    return points[np.uint64(k), 0], points[np.uint64(k), 1], points[np.uint64(k), 2]


@helper(forceinline=True)
def way_of(ways: Array, k: int) -> Point:
    return np.float64(ways[0, k]), np.float64(ways[1, k]), np.float64(ways[2, k])


@helper
def probed(height: Array, p: Point, t: Any, u: Point, s: Any, v: Point) -> Any:
    """The heights at p + t u + s v, for vectors of numbers t and s."""
    z = plus_product(plus_product(spread(p[0]), t, spread(u[0])), s, spread(v[0]))
    y = plus_product(plus_product(spread(p[1]), t, spread(u[1])), s, spread(v[1]))
    x = plus_product(plus_product(spread(p[2]), t, spread(u[2])), s, spread(v[2]))
    return trilinear.or_zero(height, z, y, x)


@helper(forceinline=True)
def _short_of(cap: float, heights: Any) -> Any:
    return positive(plus_product(spread(cap), spread(-1), heights))


@helper(forceinline=True)
def mean_along(height: Array, p: Point, u: Point, start: float, stop: float, probes: int, cap: float) -> float:
    """Along the line through `p`, from `start` to `stop` voxels, with heights cut off at `cap`."""
    t = plus_product(spread(start), counting(0), spread((stop - start) / (probes - 1)))
    return cap - total(keep_first(_short_of(cap, probed(height, p, t, u, spread(0), u)), probes)) / probes


@helper(forceinline=True)
def height_at(height: Array, p: Point) -> float:
    return float(total(keep_first(probed(height, p, spread(0), p, spread(0), p), 1)))


@loop
def _heights(image: Array, points: Array, out: Array) -> None:
    width = len(out)
    for k in range(0, width, LANES):
        store(out, k, trilinear.or_zero(image, load(points, k), load(points, width + k), load(points, 2 * width + k)))


@helper(forceinline=True)
def voxel_at(image: Array, p: Point) -> int:
    z, y, x = np.uint64(int(p[0] + 0.5)), np.uint64(int(p[1] + 0.5)), np.uint64(int(p[2] + 0.5))
    return image[z, y, x] if (z < image.shape[0]) & (y < image.shape[1]) & (x < image.shape[2]) else 0


@helper
def _ahead(height: Array, p: Point, t: float, ways: Array, k: int) -> Any:
    """The heights `t` voxels from `p`, along the ways from number `k` on."""
    width = ways.shape[1]
    z = plus_product(spread(p[0]), spread(t), load(ways, k))
    y = plus_product(spread(p[1]), spread(t), load(ways, width + k))
    return trilinear.or_zero(height, z, y, plus_product(spread(p[2]), spread(t), load(ways, 2 * width + k)))


@loop
def _line_opening(height: Array, seeds: Array, reach: float, ways: Array, count: int, out: Array) -> None:
    for i in range(len(seeds)):
        for k in range(0, count, LANES):
            room = keep_first(spread(255), count - k)
            for share in (1.0, -1.0, 0.5, -0.5, 0.75, -0.75, 0.25, -0.25):
                heights = _ahead(height, point(seeds, i), share * reach, ways, k)
                room = plus_product(room, spread(-1), positive(plus_product(room, spread(-1), heights)))
                if total(positive(plus_product(room, spread(-1), spread(out[i])))) == 0:
                    break
            else:
                store(ways[_SCORE], 0, room)
                for lane in range(LANES):
                    out[i] = max(out[i], ways[_SCORE, lane])


@helper
def best_way(
    height: Array, p: Point, ways: Array, count: int, far: float, near: float, probes: int, cap: float, best: float
) -> int:
    """Which of so many `ways` has the highest `mean_along` less its cost; or -1 if that is not above `best`."""
    chosen = -1
    for k in range(0, count, LANES):
        score = keep_first(_short_of(cap, load(ways[COST], k)), count - k)
        for probe in range(probes):
            # From the outside in, so that poor ways soon drop out.
            place = probe if far * near > 0 else probes - 1 - probe // 2 if probe % 2 else probe // 2
            heights = _ahead(height, p, far + (near - far) * place / (probes - 1), ways, k)
            score = plus_product(score, spread(-1 / probes), _short_of(cap, heights))
            if total(positive(plus_product(score, spread(-1), spread(best)))) == 0:
                break
        else:
            store(ways[_SCORE], 0, score)
            for lane in range(LANES):
                if ways[_SCORE, lane] > best:
                    best, chosen = ways[_SCORE, lane], k + lane
    return chosen
