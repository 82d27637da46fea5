"""Follow ridges from seeds, a stride at a time. Places are voxel indices in z, y, x order.

A trace keeps to its ridge, holds its direction through a crossing, and turns only where the way ahead fades. What it
has covered starts no other.
"""

from functools import partial
from typing import Any

import numpy as np

from ingestion.voxels.tracer.parameters import FOLLOWING, Following
from ingestion.voxels.tracer.polylines import Polylines
from ingestion.voxels.tracer.ridges import FACE, places_of
from kdecore import compiled
from kdecore.arrays import Array
from kdecore.lattices import trilinear
from kdecore.lattices.simd import LANES, counting, keep_first, load, plus_product, positive, spread, store, times, total

LEAST_RADIUS = 1.2
"""Voxels."""

_TRIED, _COVERED = 1, 2
_AT_ONCE = 2**15
"""Points."""
_COST, _SCORE = 3, 4
"""A table of ways has rows of z, y and x; then one of their costs, and one for the scores of a vector of them."""
_PROBES = np.pad(np.array([[-1, 0, 1, -1, 0, 1], [1, 1, 1, -1, -1, -1]], np.float32), [(0, 0), (0, LANES - 6)])
"""For centring: how far along the fibre each lies, and to which side."""

_Point = tuple[float, float, float]
_loop, _step = (partial(kind, fastmath=True, error_model="numpy") for kind in (compiled.in_place, compiled.helper))


def lines(height: Array, depth: Array, seeds: Array, typical: float) -> Polylines:
    """The centre lines from `seeds`, which are flat indices with the best first. `typical` is a ridge's height."""
    # The second table of ways is room for those that a bend may take.
    marks, ways = np.zeros(height.shape, np.uint8), np.array([_ways()] * 2)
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


def line_opening(height: Array, seeds: Array, reach: float) -> Array:
    """For each seed: the least height within `reach` voxels, on the straight line on which that is greatest."""
    out = np.zeros(len(seeds))
    _line_opening(height, places_of(seeds, height), float(reach), _ways(), FOLLOWING.directions, out)
    return out


def heights_at(height: Array, points: Array) -> Array:
    """Interpolated in 3D."""
    if height.ndim == 2:
        return height[*np.rint(points).astype(int).T].astype(float)
    rows = np.zeros((4, -(-len(points) // LANES) * LANES), np.float32)
    rows[:3, : len(points)] = points.T
    _heights(height, rows, rows[3])
    return rows[3, : len(points)].astype(float)


def _ways() -> Array:
    """The table of the directions in a hemisphere, and then of their opposites."""
    count = FOLLOWING.directions
    up, angle = (np.arange(count) + 0.5) / count, np.arange(count) * np.pi * (3 - 5**0.5)
    half = np.array([up, np.sqrt(1 - up**2) * np.cos(angle), np.sqrt(1 - up**2) * np.sin(angle)])
    ways = np.zeros((_SCORE + 1, 2 * count + LANES), np.float32)
    ways[:3, : 2 * count] = np.hstack([half, -half])
    return ways


@_step(forceinline=True)
def _row(points: Array, k: int) -> _Point:
    return points[np.uint64(k), 0], points[np.uint64(k), 1], points[np.uint64(k), 2]


@_step(forceinline=True)
def _put(points: Array, k: int, p: _Point) -> None:
    points[np.uint64(k), 0], points[np.uint64(k), 1], points[np.uint64(k), 2] = p


@_step(forceinline=True)
def _moved(p: _Point, t: float, u: _Point) -> _Point:
    return p[0] + t * u[0], p[1] + t * u[1], p[2] + t * u[2]


@_step(forceinline=True)
def _dot(a: _Point, b: _Point) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@_step(forceinline=True)
def _unit(u: _Point) -> _Point:
    return _moved((0.0, 0.0, 0.0), 1 / np.sqrt(_dot(u, u) + 1e-300), u)


@_step
def _probed(height: Array, p: _Point, t: Any, u: _Point, s: Any, v: _Point) -> Any:
    """The heights at p + t u + s v, for vectors of numbers t and s."""
    z = plus_product(plus_product(spread(p[0]), t, spread(u[0])), s, spread(v[0]))
    y = plus_product(plus_product(spread(p[1]), t, spread(u[1])), s, spread(v[1]))
    x = plus_product(plus_product(spread(p[2]), t, spread(u[2])), s, spread(v[2]))
    return trilinear.or_zero(height, z, y, x)


@_step(forceinline=True)
def _short_of(cap: float, heights: Any) -> Any:
    return positive(plus_product(spread(cap), spread(-1), heights))


@_step(forceinline=True)
def _mean(height: Array, p: _Point, u: _Point, start: float, stop: float, probes: int, cap: float) -> float:
    """Along the line through `p`, from `start` to `stop` voxels, with heights cut off at `cap`."""
    t = plus_product(spread(start), counting(0), spread((stop - start) / (probes - 1)))
    return cap - total(keep_first(_short_of(cap, _probed(height, p, t, u, spread(0), u)), probes)) / probes


@_step(forceinline=True)
def _height(height: Array, p: _Point) -> float:
    return float(total(keep_first(_probed(height, p, spread(0), p, spread(0), p), 1)))


@_loop
def _heights(image: Array, points: Array, out: Array) -> None:
    width = len(out)
    for k in range(0, width, LANES):
        store(out, k, trilinear.or_zero(image, load(points, k), load(points, width + k), load(points, 2 * width + k)))


@_step(forceinline=True)
def _at(image: Array, p: _Point) -> int:
    z, y, x = np.uint64(int(p[0] + 0.5)), np.uint64(int(p[1] + 0.5)), np.uint64(int(p[2] + 0.5))
    return image[z, y, x] if (z < image.shape[0]) & (y < image.shape[1]) & (x < image.shape[2]) else 0


@_step
def _ahead(height: Array, p: _Point, t: float, ways: Array, k: int) -> Any:
    """The heights `t` voxels from `p`, along the ways from number `k` on."""
    width = ways.shape[1]
    z = plus_product(spread(p[0]), spread(t), load(ways, k))
    y = plus_product(spread(p[1]), spread(t), load(ways, width + k))
    return trilinear.or_zero(height, z, y, plus_product(spread(p[2]), spread(t), load(ways, 2 * width + k)))


@_loop
def _line_opening(height: Array, seeds: Array, reach: float, ways: Array, count: int, out: Array) -> None:
    for i in range(len(seeds)):
        for k in range(0, count, LANES):
            room = keep_first(spread(255), count - k)
            for share in (1.0, -1.0, 0.5, -0.5, 0.75, -0.75, 0.25, -0.25):
                heights = _ahead(height, _row(seeds, i), share * reach, ways, k)
                room = plus_product(room, spread(-1), positive(plus_product(room, spread(-1), heights)))
                if total(positive(plus_product(room, spread(-1), spread(out[i])))) == 0:
                    break
            else:
                store(ways[_SCORE], 0, room)
                for lane in range(LANES):
                    out[i] = max(out[i], ways[_SCORE, lane])


@_step
def _best_way(
    height: Array, p: _Point, ways: Array, count: int, far: float, near: float, probes: int, cap: float, best: float
) -> int:
    """Which of so many `ways` has the highest `_mean` less its cost; or -1 if that is not above `best`."""
    chosen = -1
    for k in range(0, count, LANES):
        score = keep_first(_short_of(cap, load(ways[_COST], k)), count - k)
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


@_step(forceinline=True)
def _way(ways: Array, k: int) -> _Point:
    return np.float64(ways[0, k]), np.float64(ways[1, k]), np.float64(ways[2, k])


@_step
def _centred(height: Array, p: _Point, u: _Point, radius: float, how: Following) -> _Point:
    """`p`, moved sideways towards the ridge."""
    a = (0.0, u[2], -u[1]) if abs(u[0]) < 0.7 else (u[1], -u[0], 0.0)
    b = (u[1] * a[2] - u[2] * a[1], u[2] * a[0] - u[0] * a[2], u[0] * a[1] - u[1] * a[0])
    size = how.probe_offset * radius / np.sqrt(_dot(a, a) + 1e-300)
    along, side = times(load(_PROBES, 0), spread(radius)), load(_PROBES, LANES)
    for way in (a, b):
        heights = times(_probed(height, p, along, u, times(side, spread(size)), way), side)
        p = _moved(p, size * total(heights) / (total(times(heights, side)) + 3 * how.damping), way)
    return p


@_step
def _bend(
    height: Array, marks: Array, p: _Point, u: _Point, radius: float, typical: float, ways: Array, how: Following
) -> tuple[bool, _Point]:
    """Whether the fibre turns, and where to. It does not if it ends against the side of another fibre."""
    every, some, count = ways[0], ways[1], 0
    for k in range(2 * how.directions):
        cosine = _dot(_way(every, k), u)
        some[0, count], some[1, count], some[2, count] = every[0, k], every[1, k], every[2, k]
        some[_COST, count] = how.turn_cost * typical * (1 - cosine)
        count += cosine > how.sharpest_bend
    chosen = _best_way(height, p, some, count, how.bend_reach * radius, radius, 5, typical, how.bend_height * typical)
    way = _way(some, chosen)
    if chosen < 0 or _dot(way, u) > how.slight_bend:
        return chosen >= 0, way
    near, far = _moved(p, how.axis_from * radius, way), _moved(p, how.axis_to * radius, way)
    for _ in range(2):
        near, far = _centred(height, near, way, radius, how), _centred(height, far, way, radius, how)
    axis = _unit(_moved(far, -1.0, near))
    behind = _mean(height, near, axis, -how.passing_reach * radius / 2, -how.passing_reach * radius, 5, typical)
    return behind < how.passing_height * typical and _at(marks, far) != _COVERED, way


@_step
def _follow(
    height: Array,
    marks: Array,
    path: Array,
    n: int,
    u: _Point,
    radius: float,
    typical: float,
    ways: Array,
    how: Following,
) -> int:
    """Go on from the first `n` points of `path` until the fibre ends. Returns how many there are then."""
    step, since, good, covered = how.stride * radius, max(n - how.memory, 0), n, 0
    while n < len(path) and (n - good) * how.stride <= how.longest_gap and covered * how.stride <= how.longest_crossing:
        last = _row(path, n - 1)
        may_turn = n == good and n - since >= how.between_bends
        if may_turn and _mean(height, last, u, radius, how.look_ahead * radius, 4, typical) < how.fading * typical:
            turns, way = _bend(height, marks, last, u, radius, typical, ways, how)
            if turns:
                u, since = way, n - 1
        p = _centred(height, _moved(last, step, u), u, radius, how)
        _put(path, n, p)
        n += 1
        if _height(height, p) < how.faded * typical:
            continue
        good, covered = n, covered + 1 if _at(marks, p) == _COVERED else 0
        back = max(n - 1 - how.memory, since)
        u = _unit(_moved(_moved(p, -1.0, _row(path, back)), (how.memory - (n - 1 - back)) * how.inertia * step, u))
        from_start = _moved(p, -1.0, _row(path, 0))
        if n > how.shortest_ring and _dot(from_start, from_start) < radius**2:
            break
    return good


@_loop
def mark(marks: Array, path: Array, reach: float, value: int) -> None:
    """Raise the voxels within `reach` of the points to `value`."""
    for k in range(len(path)):
        pz, py, px = _row(path, k)
        for z in range(max(int(pz - reach + 1), 0), min(int(pz + reach) + 1, marks.shape[0])):
            for y in range(max(int(py - reach + 1), 0), min(int(py + reach) + 1, marks.shape[1])):
                left = reach**2 - (z - pz) ** 2 - (y - py) ** 2
                if left > 0:
                    half = np.sqrt(left)
                    for x in range(max(int(px - half + 1), 0), min(int(px + half) + 1, marks.shape[2])):
                        at = np.uint32(z), np.uint32(y), np.uint32(x)
                        marks[at] = max(marks[at], value)


@_step
def _median(image: Array, path: Array) -> float:
    """Of the bytes at some points, by halving their range."""
    middle = 0.0
    for rank in ((len(path) - 1) // 2, len(path) // 2):
        low, high = 255, 0
        for k in range(len(path)):
            low, high = min(low, _at(image, _row(path, k))), max(high, _at(image, _row(path, k)))
        while low < high:
            tried, up_to = (low + high) // 2, 0
            for k in range(len(path)):
                up_to += _at(image, _row(path, k)) <= tried
            low, high = (low, tried) if up_to > rank else (tried + 1, high)
        middle += low / 2
    return middle


@_loop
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
        seed, path, done = _row(seeds, done), points[used : used + room], done + 1
        if _at(marks, seed):
            continue
        radius = max(how.radius_of_depth * _at(depth, seed) / FACE, LEAST_RADIUS)
        reach, cap, least = how.seed_reach * radius, how.seed_cap * typical, how.seed_height * typical
        chosen = _best_way(height, seed, ways[0], how.directions, reach, -reach, 9, cap, least)
        if chosen < 0:
            continue
        way, n = _way(ways[0], chosen), np.int64(1)
        _put(path, 0, _centred(height, seed, way, radius, how))
        n = _follow(height, marks, path[: room // 2], n, way, radius, typical, ways, how)
        for k in range(n // 2):
            front, back = _row(path, k), _row(path, n - 1 - k)
            _put(path, k, back)
            _put(path, n - 1 - k, front)
        u = _moved(
            _moved(_row(path, n - 1), -1.0, _row(path, max(n - 1 - how.memory, 0))), -how.seed_pull * radius, way
        )
        n = _follow(height, marks, path, n, _unit(u), radius, typical, ways, how)
        # What runs along a fibre that is already traced, at either end, is that fibre's.
        new, first, last = 0, n, 0
        for k in range(n):
            if _at(marks, _row(path, k)) != _COVERED:
                new, first, last = new + 1, min(first, k), k
        reach, value = radius, _TRIED
        if new * how.stride >= how.least_new:
            n = counts[done - 1] = last + 1 - first
            for k in range(n):
                _put(path, k, _row(path, first + k))
            reach, value, used = max(_median(depth, path[:n]) / FACE + how.cover, how.least_cover), _COVERED, used + n
        mark(marks, path[:n], reach, value)
    return done, used
