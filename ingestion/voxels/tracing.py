"""Tell touching fibres apart in one block of a binary mask, by following their centre lines.

A trace starts where a fibre runs free, keeps to the ridge of the distance from the background, and
holds its direction through a crossing. The clearest starts go first, and what a trace has covered
starts no other. Places are voxel indices in z, y, x order.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numba
import numpy as np

from kdecore.arrays import Array
from kdecore.connected.in_block import numbered

# Lengths are in radii of the fibre, unless another unit is named.
_FACE = 3
"""The depth map counts a step across a face as this."""
_STOUT, _LEAST_DEPTH = 2.2, 1.3
"""A piece holds no fibre if its radius of gyration is under this many times its depth, of at least this many voxels."""

# Seeds
_SEED_REACH = 3.5
"""A seed takes its direction from the voxels this far around it."""
_POWER_STEPS = 12
_SEED_PULL = 2
"""A trace that turns round at its seed gives the seed's own direction the weight of this much path."""

# Keeping to the ridge
_STRIDE = 0.7
"""From one point of a trace to the next."""
_MEMORY = 8
"""The strides over which a trace takes its direction."""
_INERTIA = 0.5
"""The weight of the direction from before, for each of those strides that a trace has not yet made."""
_GAIN = 1.3
"""A point moves this many times the way to the weighted centre of its probes."""
_SIDEWAYS, _BEYOND = 0.6, 2.1
"""Probes whose squared distance from the axis is over the first also look for another fibre, this many times as far."""
_CROWD = 3.0
"""Probes around a trace that, by meeting another fibre, halve its pull to the ridge."""

# Bends and ends. A run is the ridge that lies straight ahead, counted in probes.
_PROBE, _ON_RIDGE = 0.5, 0.8
"""From one probe of a run to the next; and the depth at which one counts in full."""
_AHEAD, _STRAIGHT_ON, _CLEAR_WAY = 6, 3.5, 4.5
"""Of this many probes, the run that a trace needs to go straight on, and to turn."""
_WAYS = 150
"""The directions that are tried at a bend."""
_SHARPEST, _TURN_COST = 0.42, 0.5
"""The cosine of the sharpest bend, 65 degrees; and the run that a right angle would cost."""
_BETWEEN_BENDS = 2
"""The fewest strides."""
_SLIGHT, _SETTLED = 0.92, 4
"""A bend is taken on trust if its cosine is above this, 23 degrees, or the last was under this many strides ago."""
_NEAR, _FAR = 2, 4.5
"""Where, along a new way, its axis is measured."""
_BEHIND, _PASSES_BY = 14, 10.5
"""Of this many probes back along that axis, the run that shows it to be another fibre."""
_LONGEST_CROSSING = 45
"""After this many strides along earlier traces, a trace has ended."""
_SHORTEST_RING = 30
"""Strides."""
_LONGEST_PATH = 8
"""Points, for each voxel along the block's longest side."""

# Which traces are fibres
_NEW, _THINNEST, _NEW_SHARE = 4.0, 2.25, 0.3
"""A further trace in one piece is a fibre if this length of it, at a radius of no fewer voxels than this, is its own,
and over this share of what lies between its ends."""
_PAINT = 0.7
"""Voxels beyond its radius that a trace covers."""


@dataclass(frozen=True)
class Traced:
    labels: Array
    """One number for each fibre or whole object, from 1."""
    crowded: Array
    """For each number: whether it shares its connected piece with another."""
    points: Array
    """(n, 3): in order along each traced centre line."""
    owners: Array
    """The number that each point belongs to."""


class _Seeds(NamedTuple):
    """Points on ridges."""

    places: Array
    directions: Array
    radii: Array
    clarity: Array
    """How clearly one fibre alone passes there."""


def _ball(steps: int) -> Array:
    grid = np.mgrid[tuple([slice(-1, 1, (2 * steps + 1) * 1j)] * 3)].reshape(3, -1).T
    return np.ascontiguousarray(grid[(grid**2).sum(axis=1) <= 1.001])


def _hemisphere(count: int) -> Array:
    height, angle = (np.arange(count) + 0.5) / count, np.arange(count) * np.pi * (3 - 5**0.5)
    return np.column_stack([height, np.sqrt(1 - height**2) * np.cos(angle), np.sqrt(1 - height**2) * np.sin(angle)])


def trace(mask: Array) -> Traced:
    """Every voxel of `mask` gets a number. A piece in which at most one fibre is found stays whole."""
    if not mask.any():
        return Traced(np.zeros(mask.shape, np.int32), np.zeros(1, bool), np.zeros((0, 3)), np.zeros(0, int))
    padded = np.pad(mask != 0, 1).view(np.uint8)
    pieces, count = numbered(padded)
    voxels = np.flatnonzero(padded)
    depth = _depth(padded, voxels)
    seeds = _Seeds(*_seeds(depth, pieces, _compact(pieces, count, depth, voxels), voxels, _ball(5)))
    order = np.argsort(-seeds.clarity, kind="stable")
    labels = np.zeros(padded.shape, np.int32)
    points, owners, found = _trace_all(
        depth,
        pieces,
        labels,
        seeds.places[order],
        seeds.directions[order],
        seeds.radii[order],
        _ball(3),
        _hemisphere(_WAYS),
    )
    crowded = _fill(labels, pieces, count, found, voxels)
    return Traced(labels[1:-1, 1:-1, 1:-1], crowded, points - 1, owners)


@numba.njit(nogil=True, cache=True)
def _neighbours(shape: tuple[int, int, int]) -> tuple[Array, Array]:
    """The 26 offsets in a flat array, the 13 before a voxel first, and the length of each step."""
    offsets, lengths, k = np.empty(26, np.int64), np.empty(26, np.int64), 0
    for dz in (-1, 0, 1):
        for dy in (-1, 0, 1):
            for dx in (-1, 0, 1):
                if dz or dy or dx:
                    offsets[k], lengths[k] = (
                        (dz * shape[1] + dy) * shape[2] + dx,
                        _FACE - 1 + abs(dz) + abs(dy) + abs(dx),
                    )
                    k += 1
    return offsets, lengths


@numba.njit(nogil=True, cache=True)
def _depth(mask: Array, voxels: Array) -> Array:
    """The chamfer distance to the background."""
    depth = np.zeros(mask.shape, np.uint8)
    flat, (offsets, lengths) = depth.ravel(), _neighbours(mask.shape)
    for voxel in voxels:
        least = 255
        for k in range(13):
            least = min(least, flat[voxel + offsets[k]] + lengths[k])
        flat[voxel] = least
    for voxel in voxels[::-1]:
        least = int(flat[voxel])
        for k in range(13, 26):
            least = min(least, flat[voxel + offsets[k]] + lengths[k])
        flat[voxel] = least
    return depth


@numba.njit(nogil=True, cache=True)
def _compact(pieces: Array, count: int, depth: Array, voxels: Array) -> Array:
    """Whether each piece is too stout to hold fibres: a pore, a grain or a speck."""
    size, squares, deepest = np.zeros(count + 1), np.zeros(count + 1), np.zeros(count + 1)
    sum_z, sum_y, sum_x = np.zeros(count + 1), np.zeros(count + 1), np.zeros(count + 1)
    _, ny, nx = pieces.shape
    flat, depths = pieces.ravel(), depth.ravel()
    for voxel in voxels:
        z, y, x, piece = voxel // (ny * nx), voxel // nx % ny, voxel % nx, flat[voxel]
        size[piece] += 1
        sum_z[piece] += z
        sum_y[piece] += y
        sum_x[piece] += x
        squares[piece] += z * z + y * y + x * x
        deepest[piece] = max(deepest[piece], depths[voxel] / _FACE)
    n = np.maximum(size, 1)
    gyration = squares / n - (sum_z**2 + sum_y**2 + sum_x**2) / n**2
    return gyration < (_STOUT * np.maximum(deepest, _LEAST_DEPTH)) ** 2


@numba.njit(nogil=True, cache=True, inline="always")
def _at(image: Array, z: float, y: float, x: float) -> int:
    inside = 0 < z < image.shape[0] - 1 and 0 < y < image.shape[1] - 1 and 0 < x < image.shape[2] - 1
    return image[int(z + 0.5), int(y + 0.5), int(x + 0.5)] if inside else 0


@numba.njit(nogil=True, cache=True)
def _seeds(
    depth: Array, pieces: Array, compact: Array, voxels: Array, ball: Array
) -> tuple[Array, Array, Array, Array]:
    """The fields of `_Seeds`."""
    _, ny, nx = depth.shape
    flat, owners, offsets = depth.ravel(), pieces.ravel(), _neighbours(depth.shape)[0]
    taken, rows = np.zeros(len(flat) // 8 + 1, np.uint8), []
    moments, direction = np.zeros((3, 3)), np.zeros(3)
    for voxel in voxels:
        ridge = not compact[owners[voxel]]
        for offset in offsets:
            other = voxel + offset
            if not ridge or flat[other] > flat[voxel] + 1 or taken[other >> 3] >> (other & 7) & 1:
                ridge = False
                break
        if not ridge:
            continue
        taken[voxel >> 3] |= 1 << (voxel & 7)
        z, y, x, radius = voxel // (ny * nx), voxel // nx % ny, voxel % nx, max(flat[voxel] / _FACE, 1.0)
        reach = _SEED_REACH * radius
        moments[:] = 0
        for k in range(len(ball)):
            if _at(pieces, z + reach * ball[k, 0], y + reach * ball[k, 1], x + reach * ball[k, 2]) == owners[voxel]:
                for a in range(3):
                    for b in range(3):
                        moments[a, b] += ball[k, a] * ball[k, b]
        total, largest = moments[0, 0] + moments[1, 1] + moments[2, 2] + 1e-9, 0.0
        direction[:] = moments[np.argmax(np.diag(moments))] + 1e-9
        for _ in range(_POWER_STEPS):
            u, v, w = direction
            for a in range(3):
                direction[a] = moments[a, 0] * u + moments[a, 1] * v + moments[a, 2] * w + 1e-12
            largest = np.sqrt(direction[0] ** 2 + direction[1] ** 2 + direction[2] ** 2)
            direction /= largest
        rows.append(
            ((float(z), float(y), float(x)), (direction[0], direction[1], direction[2]), radius, largest / total)
        )
    n = len(rows)
    places, directions, radii, clarity = np.empty((n, 3)), np.empty((n, 3)), np.empty(n), np.empty(n)
    for i in range(n):
        place, way, radii[i], clarity[i] = rows[i]
        for k in range(3):
            places[i, k], directions[i, k] = place[k], way[k]
    return places, directions, radii, clarity


@numba.njit(nogil=True, cache=True)
def _centre(depth: Array, p: Array, u: Array, radius: float, ball: Array) -> None:
    """Move `p` sideways towards the ridge; hardly at all where a second fibre is near."""
    weight = z = y = x = others = 0.0
    for k in range(len(ball)):
        a, b, c = radius * ball[k, 0], radius * ball[k, 1], radius * ball[k, 2]
        w = float(_at(depth, p[0] + a, p[1] + b, p[2] + c)) ** 2
        weight, z, y, x = weight + w, z + w * a, y + w * b, x + w * c
        along = a * u[0] + b * u[1] + c * u[2]
        if a * a + b * b + c * c - along * along > _SIDEWAYS * radius * radius:
            others += _at(depth, p[0] + _BEYOND * a, p[1] + _BEYOND * b, p[2] + _BEYOND * c) > 0
    if weight > 0:
        along, gain = z * u[0] + y * u[1] + x * u[2], _GAIN / (1 + (others / _CROWD) ** 2) / weight
        p[0], p[1], p[2] = (
            p[0] + gain * (z - along * u[0]),
            p[1] + gain * (y - along * u[1]),
            p[2] + gain * (x - along * u[2]),
        )


@numba.njit(nogil=True, cache=True)
def _run(depth: Array, p: Array, u: Array, sign: float, radius: float, most: int) -> float:
    """How much of the ridge lies straight ahead, of `most` probes."""
    total = 0.0
    for k in range(1, most + 1):
        t = sign * _PROBE * radius * k
        here = _at(depth, p[0] + t * u[0], p[1] + t * u[1], p[2] + t * u[2])
        if not here:
            break
        total += min(here / (_FACE * radius), _ON_RIDGE) / _ON_RIDGE
    return total


@numba.njit(nogil=True, cache=True)
def _passes_by(depth: Array, p: Array, u: Array, way: Array, radius: float, ball: Array) -> bool:
    """Whether `way` is another fibre, against whose side this one ends: a bend does not also run backwards."""
    if (u * way).sum() > _SLIGHT:
        return False
    near, far = p + _NEAR * radius * way, p + _FAR * radius * way
    for _ in range(3):
        _centre(depth, near, way, radius, ball)
        _centre(depth, far, way, radius, ball)
    axis = (far - near) / np.sqrt(((far - near) ** 2).sum())
    return _run(depth, near, axis, -1.0, radius, _BEHIND) > _PASSES_BY


@numba.njit(nogil=True, cache=True)
def _follow(
    depth: Array, labels: Array, path: Array, first: int, u: Array, radius: float, ball: Array, ways: Array
) -> int:
    """Go on from `path[first - 1]` until the fibre ends. Returns the path's new length."""
    n, step, since, p = first, _STRIDE * radius, max(first - _MEMORY, 0), np.empty(3)
    covered = 0
    while n < len(path) and covered < _LONGEST_CROSSING:
        ahead = _run(depth, path[n - 1], u, 1.0, radius, _AHEAD)
        if ahead < _STRAIGHT_ON:
            # The fibre bends or ends. It bends if there is a clear way on.
            best, turned = _CLEAR_WAY, -1
            for k in range(len(ways)):
                cosine = ways[k, 0] * u[0] + ways[k, 1] * u[1] + ways[k, 2] * u[2]
                if abs(cosine) > _SHARPEST:
                    run = _run(depth, path[n - 1], ways[k], np.sign(cosine), radius, _AHEAD)
                    run = run + _TURN_COST * abs(cosine) - _TURN_COST
                    if run > best:
                        best, turned = run, k
            if turned >= 0 and (n - since >= _BETWEEN_BENDS or n == first):
                way = ways[turned] * np.sign((ways[turned] * u).sum())
                if n - since >= _SETTLED and _passes_by(depth, path[n - 1], u, way, radius, ball):
                    break
                u[:] = way
                since = n - 1
        for a in range(3):
            p[a] = path[n - 1, a] + step * u[a]
        _centre(depth, p, u, radius, ball)
        if not _at(depth, p[0], p[1], p[2]):
            break
        path[n] = p
        covered = covered + 1 if _at(labels, p[0], p[1], p[2]) else max(covered - 2, 0)
        n += 1
        back = max(n - 1 - _MEMORY, since)
        # Until the path is long enough to tell, the direction from before stands in for the part that is missing.
        for a in range(3):
            u[a] = p[a] - path[back, a] + (_MEMORY - (n - 1 - back)) * _INERTIA * step * u[a]
        u /= np.sqrt(u[0] ** 2 + u[1] ** 2 + u[2] ** 2)
        from_start = (p[0] - path[0, 0]) ** 2 + (p[1] - path[0, 1]) ** 2 + (p[2] - path[0, 2]) ** 2
        if n > _SHORTEST_RING and from_start < radius**2:
            break
    return n


@numba.njit(nogil=True, cache=True)
def _paint(depth: Array, labels: Array, path: Array, radius: float, number: int) -> None:
    reach = radius + _PAINT
    for p in path:
        for z in range(max(int(p[0] - reach) + 1, 0), min(int(p[0] + reach) + 1, depth.shape[0])):
            for y in range(max(int(p[1] - reach) + 1, 0), min(int(p[1] + reach) + 1, depth.shape[1])):
                left = reach**2 - (z - p[0]) ** 2 - (y - p[1]) ** 2
                if left > 0:
                    for x in range(max(int(p[2] - left**0.5) + 1, 0), min(int(p[2] + left**0.5) + 1, depth.shape[2])):
                        if depth[z, y, x] and not labels[z, y, x]:
                            labels[z, y, x] = number


@numba.njit(nogil=True, cache=True)
def _trace_all(
    depth: Array, pieces: Array, labels: Array, places: Array, directions: Array, radii: Array, ball: Array, ways: Array
) -> tuple[Array, Array, int]:
    """Follow each seed in turn, and paint `labels`. Returns `Traced.points` and `owners`, and the number of traces."""
    path, lines = np.empty((_LONGEST_PATH * max(depth.shape), 3)), [np.zeros((0, 3))]
    tried, begun = np.zeros(depth.shape, np.bool_), np.zeros(pieces.max() + 1, np.bool_)
    for seed in range(len(places)):
        place, direction, radius = places[seed], directions[seed], radii[seed]
        z, y, x = int(place[0]), int(place[1]), int(place[2])
        if labels[z, y, x] or tried[z, y, x]:
            continue
        path[0], u = place, direction.copy()
        _centre(depth, path[0], u, radius, ball)
        n = _follow(depth, labels, path[: len(path) // 2], 1, u, radius, ball, ways)
        path[:n] = path[:n][::-1].copy()
        u = path[n - 1] - path[max(n - 1 - _MEMORY, 0)] - _SEED_PULL * radius * direction
        n = _follow(depth, labels, path, n, u / np.sqrt((u**2).sum()), radius, ball, ways)
        # What runs along a fibre that is already traced, at either end, is that fibre's.
        new = np.array([_at(labels, p[0], p[1], p[2]) == 0 for p in path[:n]])
        start, stop = np.argmax(new), n - np.argmax(new[::-1])
        typical = np.median(np.array([_at(depth, p[0], p[1], p[2]) for p in path[start:stop]])) / _FACE
        own = new.sum() * _STRIDE * radius >= _NEW * max(typical, _THINNEST) and new[start:stop].mean() > _NEW_SHARE
        if own or not begun[pieces[z, y, x]]:
            begun[pieces[z, y, x]] = True
            _paint(depth, labels, path[start:stop], max(typical, 1.0), len(lines))
            lines.append(path[start:stop].copy())
        else:
            for p in path[:n]:
                tried[int(p[0] + 0.5), int(p[1] + 0.5), int(p[2] + 0.5)] = True
    count = sum([len(line) for line in lines])
    points, owners, row = np.empty((count, 3)), np.empty(count, np.int64), 0
    for number, line in enumerate(lines):
        points[row : row + len(line)], owners[row : row + len(line)] = line, number
        row += len(line)
    return points, owners, len(lines) - 1


@numba.njit(nogil=True, cache=True)
def _fill(labels: Array, pieces: Array, count: int, found: int, voxels: Array) -> Array:
    """Give every voxel the nearest trace of its own piece, or else a number for the piece. Returns `Traced.crowded`."""
    flat, owners, offsets = labels.ravel(), pieces.ravel(), _neighbours(labels.shape)[0]
    # A trace belongs to the piece that holds most of it, by majority vote. Its paint may have brushed another.
    home, votes = np.zeros(found + 1, np.int32), np.zeros(found + 1, np.int64)
    for voxel in voxels:
        number = flat[voxel]
        if votes[number] == 0:
            home[number] = owners[voxel]
        votes[number] += 1 if home[number] == owners[voxel] else -1
    queue, end = np.empty(len(voxels), np.int64), 0
    for voxel in voxels:
        if flat[voxel] and home[flat[voxel]] != owners[voxel]:
            flat[voxel] = 0
        if flat[voxel]:
            queue[end] = voxel
            end += 1
    done = 0
    while done < end:
        voxel = queue[done]
        done += 1
        for offset in offsets:
            if owners[voxel + offset] and not flat[voxel + offset]:
                flat[voxel + offset], queue[end] = flat[voxel], voxel + offset
                end += 1
    for voxel in voxels:
        if not flat[voxel]:
            flat[voxel] = found + owners[voxel]
    crowded = np.zeros(found + count + 1, np.bool_)
    crowded[1 : found + 1] = np.bincount(home[1:], minlength=count + 1)[home[1:]] > 1
    return crowded
