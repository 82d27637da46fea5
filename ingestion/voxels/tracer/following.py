"""Follow ridges from seeds, a stride at a time. Places are voxel indices in z, y, x order.

A trace keeps to its ridge, holds its direction through a crossing, and turns only where the way ahead fades. What it
has covered starts no other.
"""

import numpy as np

from ingestion.voxels.tracer.parameters import FOLLOWING, Following
from ingestion.voxels.tracer.polylines import Polylines
from ingestion.voxels.tracer.probing import (
    COST,
    Point,
    all_ways,
    best_way,
    height_at,
    helper,
    loop,
    mean_along,
    point,
    probed,
    voxel_at,
    way_of,
)
from ingestion.voxels.tracer.ridges import FACE, places_of
from kdecore.arrays import Array
from kdecore.lattices.simd import LANES, load, spread, times, total

LEAST_RADIUS = 1.2
"""Voxels."""

_TRIED, _COVERED = 1, 2
_AT_ONCE = 2**15
"""Points."""
_PROBES = np.pad(np.array([[-1, 0, 1, -1, 0, 1], [1, 1, 1, -1, -1, -1]], np.float32), [(0, 0), (0, LANES - 6)])
"""For centring: how far along the fibre each lies, and to which side."""


def lines(height: Array, depth: Array, seeds: Array, typical: float) -> Polylines:
    """The centre lines from `seeds`, which are flat indices with the best first. `typical` is a ridge's height."""
    # The second table of ways is room for those that a bend may take.
    marks, ways = np.zeros(height.shape, np.uint8), np.array([all_ways()] * 2)
    room = FOLLOWING.longest_path * max(height.shape)
    places, counts, found, done = places_of(seeds, height), np.zeros(len(seeds), int), [np.zeros((0, 3))], 0
    while done < len(seeds):
        points = np.empty((room + _AT_ONCE, 3))
        done, used = _all(height, depth, marks, places, done, float(typical), ways, FOLLOWING, room, points, counts)
        found.append(points[:used])
    return Polylines(np.vstack(found), counts[counts > 0])


def stride(depth: float) -> float:
    """Between the points of a line, for a fibre that is so many voxels deep."""
    return FOLLOWING.stride * max(FOLLOWING.radius_of_depth * depth, LEAST_RADIUS)


@helper(forceinline=True)
def _put(points: Array, k: int, p: Point) -> None:
    points[np.uint64(k), 0], points[np.uint64(k), 1], points[np.uint64(k), 2] = p


@helper(forceinline=True)
def _moved(p: Point, t: float, u: Point) -> Point:
    return p[0] + t * u[0], p[1] + t * u[1], p[2] + t * u[2]


@helper(forceinline=True)
def _dot(a: Point, b: Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper(forceinline=True)
def _unit(u: Point) -> Point:
    return _moved((0.0, 0.0, 0.0), 1 / np.sqrt(_dot(u, u) + 1e-300), u)


@helper
def _centred(height: Array, p: Point, u: Point, radius: float, how: Following) -> Point:
    """`p`, moved sideways towards the ridge."""
    a = (0.0, u[2], -u[1]) if abs(u[0]) < 0.7 else (u[1], -u[0], 0.0)
    b = (u[1] * a[2] - u[2] * a[1], u[2] * a[0] - u[0] * a[2], u[0] * a[1] - u[1] * a[0])
    size = how.probe_offset * radius / np.sqrt(_dot(a, a) + 1e-300)
    along, side = times(load(_PROBES, 0), spread(radius)), load(_PROBES, LANES)
    for way in (a, b):
        heights = times(probed(height, p, along, u, times(side, spread(size)), way), side)
        p = _moved(p, size * total(heights) / (total(times(heights, side)) + 3 * how.damping), way)
    return p


@helper
def _bend(
    height: Array, marks: Array, p: Point, u: Point, radius: float, typical: float, ways: Array, how: Following
) -> tuple[bool, Point]:
    """Whether the fibre turns, and where to. It does not if it ends against the side of another fibre."""
    every, some, count = ways[0], ways[1], 0
    for k in range(2 * how.directions):
        cosine = _dot(way_of(every, k), u)
        some[0, count], some[1, count], some[2, count] = every[0, k], every[1, k], every[2, k]
        some[COST, count] = how.turn_cost * typical * (1 - cosine)
        count += cosine > how.sharpest_bend
    chosen = best_way(height, p, some, count, how.bend_reach * radius, radius, 5, typical, how.bend_height * typical)
    way = way_of(some, chosen)
    if chosen < 0 or _dot(way, u) > how.slight_bend:
        return chosen >= 0, way
    near, far = _moved(p, how.axis_from * radius, way), _moved(p, how.axis_to * radius, way)
    for _ in range(2):
        near, far = _centred(height, near, way, radius, how), _centred(height, far, way, radius, how)
    axis = _unit(_moved(far, -1.0, near))
    behind = mean_along(height, near, axis, -how.passing_reach * radius / 2, -how.passing_reach * radius, 5, typical)
    return behind < how.passing_height * typical and voxel_at(marks, far) != _COVERED, way


@helper
def _follow(
    height: Array,
    marks: Array,
    path: Array,
    n: int,
    u: Point,
    radius: float,
    typical: float,
    ways: Array,
    how: Following,
) -> int:
    """Go on from the first `n` points of `path` until the fibre ends. Returns how many there are then."""
    step, since, good, covered = how.stride * radius, max(n - how.memory, 0), n, 0
    while n < len(path) and (n - good) * how.stride <= how.longest_gap and covered * how.stride <= how.longest_crossing:
        last = point(path, n - 1)
        may_turn = n == good and n - since >= how.between_bends
        if may_turn and mean_along(height, last, u, radius, how.look_ahead * radius, 4, typical) < how.fading * typical:
            turns, way = _bend(height, marks, last, u, radius, typical, ways, how)
            if turns:
                u, since = way, n - 1
        p = _centred(height, _moved(last, step, u), u, radius, how)
        _put(path, n, p)
        n += 1
        if height_at(height, p) < how.faded * typical:
            continue
        good, covered = n, covered + 1 if voxel_at(marks, p) == _COVERED else 0
        back = max(n - 1 - how.memory, since)
        u = _unit(_moved(_moved(p, -1.0, point(path, back)), (how.memory - (n - 1 - back)) * how.inertia * step, u))
        from_start = _moved(p, -1.0, point(path, 0))
        if n > how.shortest_ring and _dot(from_start, from_start) < radius**2:
            break
    return good


@loop
def mark(marks: Array, path: Array, reach: float, value: int) -> None:
    """Raise the voxels within `reach` of the points to `value`."""
    for k in range(len(path)):
        pz, py, px = point(path, k)
        for z in range(max(int(pz - reach + 1), 0), min(int(pz + reach) + 1, marks.shape[0])):
            for y in range(max(int(py - reach + 1), 0), min(int(py + reach) + 1, marks.shape[1])):
                left = reach**2 - (z - pz) ** 2 - (y - py) ** 2
                if left > 0:
                    half = np.sqrt(left)
                    for x in range(max(int(px - half + 1), 0), min(int(px + half) + 1, marks.shape[2])):
                        at = np.uint32(z), np.uint32(y), np.uint32(x)
                        marks[at] = max(marks[at], value)


@helper
def _median(image: Array, path: Array) -> float:
    """Of the bytes at some points, by halving their range."""
    middle = 0.0
    for rank in ((len(path) - 1) // 2, len(path) // 2):
        low, high = 255, 0
        for k in range(len(path)):
            low, high = min(low, voxel_at(image, point(path, k))), max(high, voxel_at(image, point(path, k)))
        while low < high:
            tried, up_to = (low + high) // 2, 0
            for k in range(len(path)):
                up_to += voxel_at(image, point(path, k)) <= tried
            low, high = (low, tried) if up_to > rank else (tried + 1, high)
        middle += low / 2
    return middle


@loop
def _all(
    height: Array,
    depth: Array,
    marks: Array,
    seeds: Array,
    done: int,
    typical: float,
    ways: Array,
    how: Following,
    room: int,
    points: Array,
    counts: Array,
) -> tuple[int, int]:
    """Go on after the seeds that are `done`, while `points` has `room` for one more line. Each seed gets its count.

    Returns how many seeds are done then, and how many points are used.
    """
    used = 0
    while done < len(seeds) and used + room <= len(points):
        seed, path, done = point(seeds, done), points[used : used + room], done + 1
        if voxel_at(marks, seed):
            continue
        radius = max(how.radius_of_depth * voxel_at(depth, seed) / FACE, LEAST_RADIUS)
        reach, cap, least = how.seed_reach * radius, how.seed_cap * typical, how.seed_height * typical
        chosen = best_way(height, seed, ways[0], how.directions, reach, -reach, 9, cap, least)
        if chosen < 0:
            continue
        way, n = way_of(ways[0], chosen), np.int64(1)
        _put(path, 0, _centred(height, seed, way, radius, how))
        n = _follow(height, marks, path[: room // 2], n, way, radius, typical, ways, how)
        for k in range(n // 2):
            front, back = point(path, k), point(path, n - 1 - k)
            _put(path, k, back)
            _put(path, n - 1 - k, front)
        u = _moved(
            _moved(point(path, n - 1), -1.0, point(path, max(n - 1 - how.memory, 0))), -how.seed_pull * radius, way
        )
        n = _follow(height, marks, path, n, _unit(u), radius, typical, ways, how)
        # What runs along a fibre that is already traced, at either end, is that fibre's.
        new, first, last = 0, n, 0
        for k in range(n):
            if voxel_at(marks, point(path, k)) != _COVERED:
                new, first, last = new + 1, min(first, k), k
        reach, value = radius, _TRIED
        if new * how.stride >= how.least_new:
            n = counts[done - 1] = last + 1 - first
            for k in range(n):
                _put(path, k, point(path, first + k))
            reach, value, used = max(_median(depth, path[:n]) / FACE + how.cover, how.least_cover), _COVERED, used + n
        mark(marks, path[:n], reach, value)
    return done, used
