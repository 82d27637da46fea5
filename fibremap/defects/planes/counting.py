"""Count the segments that meet every slab of a stack, and hold each slab against its neighbours.

A segment meets a slab if it begins below the slab's top and does not end below its bottom. So two running sums of ends
give the count of every slab at once. A slab of no thickness is a plane, and a segment of no length is a centre.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fibremap.defects.planes.columns import Column
from kdecore import compiled
from kdecore.arrays import Array

POOR, _PROMISING = 0.7, 0.8
"""A plane with more than this share of its neighbours' count is no defect, however many fibres show it. A slab that
is not yet turned to fit may have the second."""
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
        shifts = 1 - (self.first - self.slopes @ column.middle) / self.step
        terms = np.column_stack([np.full(len(shifts), 1 / self.step), -self.slopes / self.step, shifts])
        rows, places = np.empty((6, len(segments)), np.float32), np.empty((2, len(segments)), np.uint32)
        out, extents = np.zeros((len(terms), 2, self.count + 1), np.int32), np.zeros(len(terms))
        _sums(segments, terms.astype(np.float32), rows, places, out, extents)
        return out[..., :-1], extents

    def crossing(self, column: Column, segments: Array) -> Array:
        sums = self.sums(column, segments)[0]
        return sums[:, 0] - sums[:, 1]


class Dips(NamedTuple):
    """For each slope and plane, the slab around it that is most clearly poorer than those on both sides."""

    score: Array
    """The normal score, with no sign; or 0."""
    thickness: Array
    observed: Array
    expected: Array
    extent: Array
    """For each slope: of the fibres along the normal. It and `thickness` are in offsets."""


def dips(column: Column, stack: Stack, thicknesses: Array, thinnest: float, bundles: float, least: float) -> Dips:
    """A slab's thickness and the fibres' extent together are at least `thinnest`. Scores below `least` may be 0."""
    sums, extents = stack.sums(column, column.fibres)
    out = np.zeros((4, len(sums), stack.count), np.float32)
    steps = np.unique(np.rint(thicknesses / stack.step).astype(int))
    numbers = map(float, (stack.step, thinnest, bundles, least))
    pad = 3 * int(steps[-1]) + int((_GAP + _SIDE_RANGE[1]) / stack.step) + 4
    work = np.zeros((6, stack.count + 2 * pad))
    _dips(sums, stack.crossing(column, column.rays), extents, steps, *numbers, work, out)
    return Dips(out[0], out[1] * stack.step, out[2], out[3], extents * stack.step)


def reach(thickness: float, extent: float) -> float:
    """From the middle of a slab to the far side of its neighbours."""
    return 1.5 * thickness + _GAP + float(np.clip(_SIDE * (thickness + extent), *_SIDE_RANGE))


@compiled.in_place(fastmath=True)
def _sums(segments: Array, terms: Array, rows: Array, places: Array, out: Array, extents: Array) -> None:
    """`terms` give an end's place in the stack, from its u, v, w and 1. `rows` and `places` are room to work in."""
    n, top, zero, points = len(segments), np.float32(out.shape[2] - 1), np.float32(0), True
    for i in range(n):
        for k in range(3):
            rows[k, i], rows[3 + k, i] = segments[i, 0, k], segments[i, 1, k]
            points &= segments[i, 0, k] == segments[i, 1, k]
    u, v, w, u2, v2, w2, lows, highs = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], places[0], places[1]
    for s in range(len(terms)):
        a, b, c, shift, total, squares = terms[s, 0], terms[s, 1], terms[s, 2], terms[s, 3], zero, zero
        begin, end = out[s, 0], out[s, 1]
        if points:
            for i in range(n):
                lows[i] = np.int32(min(max(a * u[i] + b * v[i] + c * w[i] + shift, zero), top))
        else:
            for i in range(n):
                first, second = a * u[i] + b * v[i] + c * w[i] + shift, a * u2[i] + b * v2[i] + c * w2[i] + shift
                lows[i] = np.int32(min(max(min(first, second), zero), top))
                highs[i] = np.int32(min(max(max(first, second), zero), top))
                total, squares = total + abs(first - second), squares + (first - second) * (first - second)
            for i in range(n):
                end[highs[i]] += 1
            extents[s] = squares / max(total, np.float32(1e-9))
        for i in range(n):
            begin[lows[i]] += 1
        begun = ended = 0
        for k in range(len(begin)):
            begun += begin[k]
            ended = begun if points else ended + end[k]
            begin[k], end[k] = begun, ended


@compiled.in_place(error_model="numpy", fastmath=True)
def _dips(
    sums: Array,
    rays: Array,
    extents: Array,
    steps: Array,
    step: float,
    thinnest: float,
    bundles: float,
    least: float,
    running: Array,
    out: Array,
) -> None:
    """`running` is room to work in: six rows with a place for each plane, and some more on both sides."""
    pad, fibres, room, expecting = (running.shape[1] - rays.shape[1]) // 2, running[3], running[4], running[5]
    for s in range(len(sums)):
        start, stop = _run_up(sums[s], rays[s], pad, running)
        for thick in steps:
            span, n = thick + extents[s], stop - start - thick
            if span * step < thinnest or n < 1:
                continue
            gap = thick + int(min(extents[s] / 2, _GAP / step))
            side = int(min(max(_SIDE * span, _SIDE_RANGE[0] / step), _SIDE_RANGE[1] / step)) + 1
            # The fibres and the rays of all slabs before each, from the far side of the first one's neighbours.
            at = pad + start - gap - side
            begun, ended = running[0, at + thick :], running[1, at:]
            low, high = running[2, at:], running[2, at + thick + 1 :]
            for k in range(n + 2 * (gap + side) + 1):
                fibres[k], room[k] = begun[k] - ended[k], (high[k] - low[k]) * (1 / (thick + 1))
            per_slab = (side + span) / span / side  # overlapping slabs share their fibres
            _against_sides(fibres, room, gap, side, per_slab, least**2 * bundles, n, expecting)
            for k in range(n):
                expected = expecting[k]
                if expected > 0:
                    own, after, plane = k + side + gap, k + side + 2 * gap + 1, start + k + thick // 2
                    observed, area = fibres[own + 1] - fibres[own], room[own + 1] - room[own]
                    beside = min(room[k + side] - room[k], room[after + side] - room[after])
                    score = _score((observed + 0.3) / bundles, expected / bundles, beside * per_slab / area)
                    if score > out[0, s, plane]:
                        out[0, s, plane], out[1, s, plane] = score, thick
                        out[2, s, plane], out[3, s, plane] = observed, expected


@compiled.helper
def _run_up(sums: Array, rays: Array, pad: int, out: Array) -> tuple[int, int]:
    """Running sums of both `sums`, and twice over of the `rays`. Returns the range of planes with enough rays."""
    count, start, stop, begun, ended, crossed, twice = len(rays), len(rays), 0, 0, 0, 0, 0
    for k in range(count + pad - 1):
        twice, at = twice + crossed, min(k, count - 1)
        begun, ended, crossed = begun + sums[0, at], ended + sums[1, at], crossed + rays[at]
        out[0, pad + k + 1], out[1, pad + k + 1], out[2, pad + k + 1] = begun, ended, twice
        if rays[at] >= _FEWEST_RAYS:
            start, stop = min(start, at), at + 1
    return start, stop


@compiled.helper(error_model="numpy", fastmath=True)
def _against_sides(
    fibres: Array, room: Array, gap: int, side: int, per_slab: float, least: float, n: int, out: Array
) -> None:
    """The fibres that each slab's poorer side would put in it; 0 where the deviance is surely below `least`."""
    at = (0, side, side + gap, side + gap + 1, side + 2 * gap + 1, 2 * (side + gap) + 1)
    f0, f1, f2, f3, f4, f5 = fibres, fibres[at[1] :], fibres[at[2] :], fibres[at[3] :], fibres[at[4] :], fibres[at[5] :]
    r0, r1, r2, r3, r4, r5 = room, room[at[1] :], room[at[2] :], room[at[3] :], room[at[4] :], room[at[5] :]
    for k in range(n):
        under, over, lower, upper = f1[k] - f0[k], f5[k] - f4[k], r1[k] - r0[k], r5[k] - r4[k]
        observed, area, poorer = f3[k] - f2[k], r3[k] - r2[k], min(under * upper, over * lower)
        expected = area * poorer / (lower * upper + 1e-9)
        tested = (
            (area >= _FEWEST_RAYS)
            & (min(lower, upper) * per_slab >= _LEAST_SIDE * area)
            & (observed < _PROMISING * expected)
        )
        out[k] = expected if tested & (2 * (expected - observed) ** 2 > least * (expected + observed)) else 0.0


@compiled.helper(error_model="numpy")
def _score(observed: float, expected: float, times: float) -> float:
    """The root of the deviance of two Poisson counts, where `expected` comes from `times` as much room."""
    pooled = (observed + expected * times) / (1 + times)
    deviance = 2 * (observed * np.log(observed / pooled) + expected * times * np.log(expected / pooled))
    return float(np.sqrt(max(deviance, 0))) if observed < expected else 0.0
