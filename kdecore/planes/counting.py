"""Count the segments that meet every slab of a stack, and hold each slab against its neighbours.

A segment meets a slab if it begins below the slab's top and does not end below its bottom. So two running sums of ends
give the count of every slab at once. A slab of no thickness is a plane, and a segment of no length is a centre.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numba
import numpy as np

from kdecore.arrays import Array
from kdecore.planes.columns import Column

POOR = 0.8
"""A plane with more than this share of its neighbours' fibres is no defect, however many fibres show it."""
_FEWEST_RAYS = 12
_GAP, _SIDE, _SIDE_RANGE = 0.075, 2.5, (0.08, 0.3)
"""A slab's neighbours begin half a fibre's extent from it, but at most this far. They reach this many times its
thickness and that extent, within these offsets."""
_LEAST_SIDE = 0.3
"""The neighbours on each side must have room for this share of the slab's fibres."""


@dataclass(frozen=True)
class Stack:
    """Parallel planes at evenly spaced offsets, for each of some slopes (n, 2)."""

    slopes: Array
    first: float
    step: float
    count: int

    @classmethod
    def over(cls, slopes: Array, lo: float, hi: float, step: float) -> "Stack":
        return cls(slopes, lo, step, int((hi - lo) / step) + 2)

    @property
    def offsets(self) -> Array:
        return self.first + self.step * np.arange(self.count)

    def sums(self, column: Column, segments: Array) -> tuple[Array, Array]:
        """(slope, 2, plane): the segments that begin, and that end, below it. Also their extent, weighted by itself."""
        rows = np.ascontiguousarray((segments - np.append(self.first, column.middle)).T / self.step, np.float32)
        points = bool((segments[:, 0] == segments[:, 1]).all())
        return _sums(rows, self.slopes.astype(np.float32), self.count, points)

    def crossing(self, column: Column, segments: Array) -> Array:
        sums = self.sums(column, segments)[0]
        return sums[:, 0] - sums[:, 1]


class Dips(NamedTuple):
    """For each slope and plane, the slab around it that is most clearly poorer than those on both sides."""

    score: Array
    """The normal score, with no sign; or 0."""
    thickness: Array
    seen: Array
    expected: Array
    extent: Array
    """For each slope: of the fibres along the normal. It and `thickness` are in offsets."""


def dips(column: Column, stack: Stack, thicknesses: Array, thinnest: float, bundles: float) -> Dips:
    """A slab's thickness and the fibres' extent together are at least `thinnest`."""
    sums, extents = stack.sums(column, column.fibres)
    out = np.zeros((4, len(sums), stack.count), np.float32)
    steps = np.unique(np.rint(thicknesses / stack.step).astype(int))
    _dips(sums, stack.crossing(column, column.rays), extents, steps, stack.step, thinnest, bundles, out)
    return Dips(out[0], out[1] * stack.step, out[2], out[3], extents * stack.step)


def reach(thickness: float, extent: float) -> float:
    """From the middle of a slab to the far side of its neighbours."""
    return 1.5 * thickness + _GAP + float(np.clip(_SIDE * (thickness + extent), *_SIDE_RANGE))


@numba.njit(nogil=True, cache=True, fastmath=True)
def _sums(rows: Array, slopes: Array, count: int, points: bool) -> tuple[Array, Array]:
    n, top, zero, one = rows.shape[2], np.float32(count), np.float32(0), np.float32(1)
    out, extents = np.zeros((len(slopes), 2, count), np.int32), np.zeros(len(slopes))
    lows, highs, tally = np.empty(n, np.uint32), np.empty(n, np.uint32), np.empty((2, count + 1), np.int32)
    u, v, w, u2, v2, w2 = rows[0, 0], rows[1, 0], rows[2, 0], rows[0, 1], rows[1, 1], rows[2, 1]
    for s in range(len(slopes)):
        b, c, total, squares = slopes[s, 0], slopes[s, 1], zero, zero
        tally[:] = 0
        if points:
            for i in range(n):
                lows[i] = np.int32(min(max(u[i] - b * v[i] - c * w[i] + one, zero), top))
        else:
            for i in range(n):
                first, second = u[i] - b * v[i] - c * w[i] + one, u2[i] - b * v2[i] - c * w2[i] + one
                lows[i] = np.int32(min(max(min(first, second), zero), top))
                highs[i] = np.int32(min(max(max(first, second), zero), top))
                total, squares = total + abs(first - second), squares + (first - second) ** 2
            for i in range(n):
                tally[1, highs[i]] += 1
            extents[s] = squares / max(total, np.float32(1e-9))
        for i in range(n):
            tally[0, lows[i]] += 1
        begun = ended = 0
        for k in range(count):
            begun += tally[0, k]
            ended = begun if points else ended + tally[1, k]
            out[s, 0, k], out[s, 1, k] = begun, ended
    return out, extents


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _dips(
    sums: Array, rays: Array, extents: Array, steps: Array, step: float, thinnest: float, bundles: float, out: Array
) -> None:
    count = rays.shape[1]
    fibres, room, below = np.zeros(count + 1), np.zeros(count + 1), np.zeros(count + 1)
    for s in range(len(sums)):
        for k in range(count):
            below[k + 1] = below[k] + rays[s, k]
        for thick in steps:
            span, slabs = thick + extents[s], count - thick
            if span * step < thinnest or slabs < 1:
                continue
            per_plane = 1 / (thick + 1)
            for k in range(slabs):
                fibres[k + 1] = fibres[k] + sums[s, 0, k + thick] - sums[s, 1, k]
                room[k + 1] = room[k] + (below[k + thick + 1] - below[k]) * per_plane
            gap = thick + int(min(extents[s] / 2, _GAP / step))
            side = int(min(max(_SIDE * span, _SIDE_RANGE[0] / step), _SIDE_RANGE[1] / step)) + 1
            per_slab = (side + span) / span / side  # overlapping slabs share their fibres
            for k in range(gap + 1, slabs - gap - 1):
                seen, area = fibres[k + 1] - fibres[k], room[k + 1] - room[k]
                a, b, c, e = max(k - gap - side, 0), k - gap, k + gap + 1, min(k + gap + 1 + side, slabs)
                lower, upper = room[b] - room[a], room[e] - room[c]
                under, over = fibres[b] - fibres[a], fibres[e] - fibres[c]
                if seen * lower >= POOR * area * under or seen * upper >= POOR * area * over:
                    continue
                if area < _FEWEST_RAYS or min(lower, upper) * per_slab < _LEAST_SIDE * area:
                    continue
                beside, others = (lower, under) if under * upper < over * lower else (upper, over)
                expected, at = area * others / beside, k + thick // 2
                if (expected - seen) ** 2 < 2 * bundles * expected:
                    continue
                score = _score((seen + 0.3) / bundles, expected / bundles, beside * per_slab / area)
                if score > out[0, s, at]:
                    out[0, s, at], out[1, s, at], out[2, s, at], out[3, s, at] = score, thick, seen, expected


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _score(seen: float, expected: float, times: float) -> float:
    """The root of the deviance of two Poisson counts, where `expected` comes from `times` as much room."""
    pooled = (seen + expected * times) / (1 + times)
    deviance = 2 * (seen * np.log(seen / pooled) + expected * times * np.log(expected / pooled))
    return float(np.sqrt(max(deviance, 0))) if seen < expected else 0.0
