"""A slab that is poorer than its neighbours, and how it is turned and moved to where that is clearest."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from fibremap.defects.parameters import PLANES
from fibremap.defects.planes import counting
from fibremap.defects.planes.columns import Balls, Column, extent
from fibremap.defects.planes.counting import Stack
from kdecore.arrays import Array


@dataclass(frozen=True)
class EvenSpecimen:
    """What an even specimen is like, for this search."""

    work: float = 0
    """About how many times a fibre may be counted, for one axis and width of column, if that is more than usual."""
    bundles: float = 1.0
    thinnest: float = 0.0
    """As a length. Thinner slabs would lie between the rows of a packing."""
    walls: Callable[[Column], "WallShare"] | None = None
    """If it was cast in a mould."""
    loaded: int | None = None
    """The axis across which a verdict rests on the search."""
    voids: Balls = ()
    clumps: Balls = ()
    """A plane must be poor without either."""


@dataclass(frozen=True)
class Dip:
    """A slab of a column, as in `counting.Dips`."""

    column: Column
    slopes: Array
    offset: float
    score: float
    thickness: float
    observed: float
    expected: float
    extent: float
    slope_error: float = 0.0
    """By how much its slopes may be off."""

    @classmethod
    def at(cls, column: Column, stack: Stack, dips: counting.Dips, flat_index: int) -> "Dip":
        slope, plane = divmod(flat_index, stack.count)
        score, thickness, observed, expected = (float(values[slope, plane]) for values in dips[:4])
        offset = stack.first + stack.step * (plane + round(thickness / stack.step) % 2 / 2)
        return cls(column, stack.slopes[slope], offset, score, thickness, observed, expected, float(dips.extent[slope]))

    @property
    def span(self) -> float:
        return self.thickness + self.extent

    @property
    def is_break(self) -> bool:
        """Whether next to no fibre crosses the whole section. That is a plane, however thick it is."""
        return bool(self.column.is_whole and self.observed < PLANES.break_ratio * self.expected)

    def against(self, observed: float, expected: float) -> float:
        """The share of its score that it would have with these shares of its counts."""
        roots = np.sqrt([self.expected, self.observed])
        return float(min((roots * np.sqrt([expected, observed])) @ [1, -1] / (roots @ [1, -1]), 1))

    def without(self, voids: Balls) -> float:
        """The share of its score that remains without some balls."""
        column = self.column
        # A zone that is not nearly as poor as the plane is the plane's own doing.
        voids = tuple(void for void in voids if void[-1] < self.observed / self.expected + PLANES.void_margin)

        def beside(segments: Array, thickness: float) -> float:
            points = column.met(segments, self.slopes, self.offset, thickness)
            return float(column.outside(points, voids).mean()) if len(points) else 1.0

        if not voids or self.is_break:
            return 1.0
        observed, room = beside(column.fibres, self.thickness), beside(column.rays, 0)
        is_poor = room > 1 / 2 and observed * self.observed < counting.POOR * room * self.expected
        return self.against(observed, room) if is_poor else 0.0

    @cached_property
    def turned(self) -> float:
        """Of the count beside it, the share that would meet it with the same fibre content, as its own fibres lie.

        Few fibres cross a plane where they lie along it, as in the core of a moulded plate. That is no joint.
        At a weld line they turn by more than is allowed for here.
        """
        lengths = np.linalg.norm(np.diff(self.column.fibres, axis=1)[:, 0] * self.column.size, axis=1)
        heights = self.column.heights(self.column.fibres[lengths > 0], self.slopes) - self.offset
        low, high, lengths = heights.min(axis=1), heights.max(axis=1) + 1e-9, lengths[lengths > 0]
        meeting = (self.thickness + high - low) / lengths

        def between(first: float, last: float) -> tuple[float, float]:
            """The fibres that meet such a slab for each unit of their length there, and its standard error."""
            within = lengths * np.maximum(np.minimum(high, last) - np.maximum(low, first), 0) / (high - low)
            if np.count_nonzero(within) < PLANES.fewest_bundles:
                return np.nan, np.nan
            mean = within @ meeting / within.sum()
            return mean, np.linalg.norm(within * (meeting - mean)) / within.sum()

        near, far = self.span / 2, counting.reach(self.thickness, self.extent)
        (own, error), *sides = between(-near, near), between(-far, -near), between(near, far)
        beside = np.min([side for side, _ in sides])
        share = np.maximum(own + error, beside - PLANES.most_turned * self.column.steepness(self.slopes)) / beside
        return float(share) if share < 1 else 1.0

    def moved(self, column: Column) -> "Dip":
        """The same plane, in another column of the axis."""
        return replace(self, column=column, offset=self.offset + self.slopes @ (column.middle - self.column.middle))


class WallShare(Protocol):
    def share(self, dip: Dip) -> float:
        """Of its neighbours' count, that a slab would have through a mould's walls alone."""

    def least_share(self, dip: Dip) -> float:
        """The same if the walls also turn the fibres."""


def thickest(column: Column) -> float:
    """Of a slab that is still a plane, in offsets. A side along which it spans the specimen sets no limit."""
    sides, widths = (column.widths * column.size[1:])[: column.d - 1], column.widths[: column.d - 1]
    side = sides[widths < 1].min(initial=sides.max())
    return float(min(side / PLANES.flatness / column.size[0], PLANES.thickest))


def grid(column: Column, middle: Array, half: Array | float, count: int) -> Array:
    """Slopes within `half` of some, about `count` along each axis. The middle ones come first."""
    return middle + half * _around(count | 1, column.d)


@lru_cache(64)
def _around(count: int, d: int) -> Array:
    steps = np.linspace(-1, 1, count)
    around = np.array(list(itertools.product(steps, steps if d == 3 else [0.0])))
    return around[np.argsort(abs(around).sum(axis=1), kind="stable")]


def scored(column: Column, stack: Stack, thicknesses: Array, even: EvenSpecimen, least: float) -> counting.Dips:
    thinnest = max(0 if extent(column.fibres) else PLANES.thinnest, even.thinnest * column.steepness(stack.slopes[0]))
    return counting.dips(column, stack, thicknesses, thinnest, even.bundles, least)


def refined(dip: Dip, even: EvenSpecimen, rounds: int = PLANES.rounds, needed: float = 0) -> Dip:
    """The clearest slab near another, on ever finer stacks, for as long as it may reach the score that is `needed`."""
    column, half = dip.column, max(dip.span / dip.column.widths.max(), dip.slope_error)
    for turn in range(rounds):
        slopes = grid(column, dip.slopes, half / 2.2**turn, 5)
        factors = [0] if dip.is_break and not dip.thickness else [0, 0.5, 0.7, 1, 1.4]
        dip = _nearby(dip, slopes, np.array(factors), even, 2 ** max(turn + 1 - PLANES.rounds, 0))
        if dip.score < needed - PLANES.most_gain / 2**turn:
            break
    return dip


def thickened(dip: Dip, even: EvenSpecimen) -> Dip:
    """The clearest slab at the same place, also if it is too thick for a plane."""
    most = 3 * thickest(dip.column)
    dip = replace(dip, thickness=max(dip.thickness, most / 16))
    return _nearby(dip, dip.slopes[None], np.append(0, np.geomspace(0.5, max(most / dip.thickness, 1), 10)), even)


def _nearby(dip: Dip, slopes: Array, factors: Array, even: EvenSpecimen, finer: float = 1) -> Dip:
    thicknesses = factors * max(dip.thickness, dip.extent / 8)
    reach = counting.reach(thicknesses.max(), dip.extent) + dip.span
    step = max(min(dip.extent / 24 + dip.thickness / 10, 0.01), reach / 400) / finer
    stack = Stack.over(slopes, dip.offset - reach, dip.offset + reach, step)
    dips = scored(dip.column, stack, thicknesses, even, 2)
    scores = dips.score * (abs(stack.offsets - dip.offset) <= dip.span / 2 + step)
    return Dip.at(dip.column, stack, dips, int(scores.argmax())) if scores.any() else replace(dip, score=0.0)
