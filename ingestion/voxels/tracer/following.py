"""Follow ridges from seeds, a stride at a time. Places are voxel indices in z, y, x order.

A trace keeps to its ridge, holds its direction through a crossing, and turns only where the way ahead fades. What it
has covered starts no other.
"""

import numpy as np

from ingestion.voxels.tracer.parameters import FOLLOWING, Following
from ingestion.voxels.tracer.ridges import FACE, places_of
from kdecore import compiled
from kdecore.arrays import Array, plain

LEAST_RADIUS = 1.2
"""Voxels."""


_TRIED, _COVERED = 1, 2


def lines(height: Array, depth: Array, seeds: Array, typical: float) -> list[Array]:
    """The centre lines from `seeds`, which are flat indices with the best first. `typical` is a ridge's height."""
    return _all(height, depth, places_of(seeds, height), float(typical), np.vstack([_ways(), -_ways()]), FOLLOWING)[1:]


def stride(depth: float) -> float:
    """Between the points of a line, for a fibre that is so many voxels deep."""
    return FOLLOWING.stride * max(FOLLOWING.radius_of_depth * depth, LEAST_RADIUS)


def line_opening(height: Array, seeds: Array, reach: float) -> Array:
    """For each seed: the least height within `reach` voxels, on the straight line on which that is greatest."""
    return _line_opening(height, places_of(seeds, height), float(reach), _ways())


def heights_at(height: Array, points: Array) -> Array:
    """Interpolated in 3D."""
    return _heights(height, plain(points)) if height.ndim == 3 else height[*np.rint(points).astype(int).T].astype(float)


def _ways() -> Array:
    count = FOLLOWING.directions
    up, angle = (np.arange(count) + 0.5) / count, np.arange(count) * np.pi * (3 - 5**0.5)
    return np.column_stack([up, np.sqrt(1 - up**2) * np.cos(angle), np.sqrt(1 - up**2) * np.sin(angle)])


@compiled.loop(fastmath=True, forceinline=True)
def _height(image: Array, z: float, y: float, x: float) -> float:
    nz, ny, nx = image.shape
    if not (0 <= z < nz - 1 and 0 <= y < ny - 1 and 0 <= x < nx - 1):
        return 0.0
    k, j, i, one = np.uint32(z), np.uint32(y), np.uint32(x), np.uint64(1)  # unsigned, so never counted from the end
    z, y, x = z - k, y - j, x - i
    a = image[k, j, i] * (1 - x) + image[k, j, i + one] * x
    b = image[k, j + one, i] * (1 - x) + image[k, j + one, i + one] * x
    c = image[k + one, j, i] * (1 - x) + image[k + one, j, i + one] * x
    d = image[k + one, j + one, i] * (1 - x) + image[k + one, j + one, i + one] * x
    return (a + (b - a) * y) * (1 - z) + (c + (d - c) * y) * z


@compiled.loop
def _heights(image: Array, points: Array) -> Array:
    out = np.empty(len(points))
    for i in range(len(points)):
        out[i] = _height(image, points[i, 0], points[i, 1], points[i, 2])
    return out


@compiled.loop(forceinline=True)
def _at(image: Array, p: Array) -> int:
    z, y, x = int(p[0] + 0.5), int(p[1] + 0.5), int(p[2] + 0.5)
    return image[z, y, x] if 0 <= z < image.shape[0] and 0 <= y < image.shape[1] and 0 <= x < image.shape[2] else 0


@compiled.loop(fastmath=True, error_model="numpy", forceinline=True)
def _mean(
    height: Array, p: Array, u: Array, start: float, stop: float, probes: int, cap: float, wanted: float
) -> float:
    """Along the line through `p`, from `start` to `stop` voxels; or 0 once it cannot reach what is `wanted`."""
    total, spare = 0.0, probes * (cap - wanted)
    for k in range(probes):
        t = start + (stop - start) * (probes - 1 - k // 2 if k % 2 == 0 else k // 2) / (probes - 1)  # ends first
        total += min(_height(height, p[0] + t * u[0], p[1] + t * u[1], p[2] + t * u[2]), cap)
        if (k + 1) * cap - total > spare:
            return 0.0
    return total / probes


@compiled.loop(fastmath=True)
def _line_opening(height: Array, seeds: Array, reach: float, ways: Array) -> Array:
    out = np.zeros(len(seeds))
    for i, p in enumerate(seeds):
        for u in ways:
            least = 255.0
            for share in (1.0, -1.0, 0.5, -0.5, 0.75, -0.75, 0.25, -0.25):
                t = share * reach
                least = min(least, _height(height, p[0] + t * u[0], p[1] + t * u[1], p[2] + t * u[2]))
                if least <= out[i]:
                    break
            out[i] = max(out[i], least)
    return out


@compiled.loop(fastmath=True)
def _centre(height: Array, p: Array, u: Array, radius: float, how: Following) -> None:
    """Move `p` sideways towards the ridge."""
    a = (0.0, u[2], -u[1]) if abs(u[0]) < 0.7 else (u[1], -u[0], 0.0)
    b = (u[1] * a[2] - u[2] * a[1], u[2] * a[0] - u[0] * a[2], u[0] * a[1] - u[1] * a[0])
    size = how.probe_offset * radius / np.sqrt(a[0] ** 2 + a[1] ** 2 + a[2] ** 2)
    for way in (a, b):
        z, y, x, left, right = size * way[0], size * way[1], size * way[2], 0.0, 0.0
        for t in (-radius, 0.0, radius):
            left += _height(height, p[0] + t * u[0] + z, p[1] + t * u[1] + y, p[2] + t * u[2] + x) / 3
            right += _height(height, p[0] + t * u[0] - z, p[1] + t * u[1] - y, p[2] + t * u[2] - x) / 3
        pull = (left - right) / (left + right + how.damping)
        p[0], p[1], p[2] = p[0] + pull * z, p[1] + pull * y, p[2] + pull * x


@compiled.loop(error_model="numpy")
def _bend(
    height: Array, marks: Array, p: Array, u: Array, radius: float, typical: float, ways: Array, how: Following
) -> int:
    """Which of `ways` the fibre turns to; -1 if there is none, or it ends against the side of another fibre."""
    best, chosen, straight = how.bend_height * typical, -1, 1.0
    for k in range(len(ways)):
        cosine = ways[k, 0] * u[0] + ways[k, 1] * u[1] + ways[k, 2] * u[2]
        if cosine > how.sharpest_bend:
            cost = how.turn_cost * typical * (1 - cosine)
            run = _mean(height, p, ways[k], radius, how.bend_reach * radius, 5, typical, best + cost) - cost
            if run > best:
                best, chosen, straight = run, k, cosine
    if straight > how.slight_bend:
        return chosen
    near, far = p + how.axis_from * radius * ways[chosen], p + how.axis_to * radius * ways[chosen]
    for _ in range(2):
        _centre(height, near, ways[chosen], radius, how)
        _centre(height, far, ways[chosen], radius, how)
    axis = (far - near) / np.sqrt(((far - near) ** 2).sum())
    behind = _mean(height, near, axis, -how.passing_reach * radius / 2, -how.passing_reach * radius, 5, typical, 0.0)
    return chosen if behind < how.passing_height * typical and _at(marks, far) != _COVERED else -1


@compiled.loop(error_model="numpy")
def _follow(
    height: Array,
    marks: Array,
    path: Array,
    n: int,
    u: Array,
    radius: float,
    typical: float,
    ways: Array,
    how: Following,
) -> int:
    """Go on from the first `n` points of `path` until the fibre ends. Returns how many there are then."""
    step, since, good, covered = how.stride * radius, max(n - how.memory, 0), n, 0
    while n < len(path) and (n - good) * how.stride <= how.longest_gap and covered * how.stride <= how.longest_crossing:
        last, p = path[n - 1], path[n]
        may_turn = n == good and n - since >= how.between_bends
        if may_turn and _mean(height, last, u, radius, how.look_ahead * radius, 4, typical, 0.0) < how.fading * typical:
            way = _bend(height, marks, last, u, radius, typical, ways, how)
            if way >= 0:
                u[:], since = ways[way], n - 1
        for a in range(3):
            p[a] = last[a] + step * u[a]
        _centre(height, p, u, radius, how)
        n += 1
        if _height(height, p[0], p[1], p[2]) < how.faded * typical:
            continue
        good, covered = n, covered + 1 if _at(marks, p) == _COVERED else 0
        back = max(n - 1 - how.memory, since)
        for a in range(3):
            u[a] = p[a] - path[back, a] + (how.memory - (n - 1 - back)) * how.inertia * step * u[a]
        u /= np.sqrt(u[0] ** 2 + u[1] ** 2 + u[2] ** 2)
        from_start = (p[0] - path[0, 0]) ** 2 + (p[1] - path[0, 1]) ** 2 + (p[2] - path[0, 2]) ** 2
        if n > how.shortest_ring and from_start < radius**2:
            break
    return good


@compiled.loop(fastmath=True)
def mark(marks: Array, path: Array, reach: float, value: int) -> None:
    """Raise the voxels within `reach` of the points to `value`."""
    for k in range(len(path)):
        pz, py, px = path[k, 0], path[k, 1], path[k, 2]
        for z in range(max(int(pz - reach + 1), 0), min(int(pz + reach) + 1, marks.shape[0])):
            for y in range(max(int(py - reach + 1), 0), min(int(py + reach) + 1, marks.shape[1])):
                left = reach**2 - (z - pz) ** 2 - (y - py) ** 2
                if left > 0:
                    half = np.sqrt(left)
                    for x in range(max(int(px - half + 1), 0), min(int(px + half) + 1, marks.shape[2])):
                        at = np.uint32(z), np.uint32(y), np.uint32(x)
                        marks[at] = max(marks[at], value)


@compiled.loop(error_model="numpy")
def _all(height: Array, depth: Array, seeds: Array, typical: float, ways: Array, how: Following) -> list[Array]:
    """The first line is empty, and only gives the list its type."""
    path, found = np.empty((how.longest_path * max(height.shape), 3)), [np.zeros((0, 3))]
    marks = np.zeros(height.shape, np.uint8)
    for seed in seeds:
        if _at(marks, seed):
            continue
        radius, best, chosen = (
            max(how.radius_of_depth * _at(depth, seed) / FACE, LEAST_RADIUS),
            how.seed_height * typical,
            -1,
        )
        for k in range(len(ways) // 2):
            mean = _mean(
                height,
                seed,
                ways[k],
                -how.seed_reach * radius,
                how.seed_reach * radius,
                9,
                how.seed_cap * typical,
                best,
            )
            if mean > best:
                best, chosen = mean, k
        if chosen < 0:
            continue
        path[0], u = seed, ways[chosen].copy()
        _centre(height, path[0], u, radius, how)
        n = _follow(height, marks, path[: len(path) // 2], 1, u, radius, typical, ways, how)
        path[:n] = path[:n][::-1].copy()
        u = path[n - 1] - path[max(n - 1 - how.memory, 0)] - how.seed_pull * radius * ways[chosen]
        n = _follow(height, marks, path, n, u / np.sqrt((u**2).sum()), radius, typical, ways, how)
        # What runs along a fibre that is already traced, at either end, is that fibre's.
        new = np.flatnonzero(np.array([_at(marks, p) != _COVERED for p in path[:n]]))
        if len(new) * how.stride < how.least_new:
            mark(marks, path[:n], radius, _TRIED)
            continue
        found.append(path[new[0] : new[-1] + 1].copy())
        deep = np.median(np.array([_at(depth, p) for p in found[-1]])) / FACE
        mark(marks, found[-1], max(deep + how.cover, how.least_cover), _COVERED)
    return found
