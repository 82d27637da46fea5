"""Look for poor planes at every place and angle: through the whole section, then through halves and quarters of it.

A plane is held against the planes on both sides of it, and must be poorer than either. A mould, a slope or a step in
the intensity therefore makes none. A coarse stack of planes gives candidates, which are then turned and moved.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from kdecore.arrays import Array
from kdecore.planes import counting
from kdecore.planes.columns import Balls, Column, extent
from kdecore.planes.counting import Stack

MOST_FIBRES = 20_000
"""In one column."""
_WIDTHS, _SHARES = (1, 1 / 2, 1 / 4), (0.5, 0.35, 0.15)
"""Of the columns; and their shares of the false alarms."""
_IN_MOULD = (0.95, 0.8, 0.8)
"""There, a plane of such a column is held against this share of its neighbours. Walls that turn the fibres leave so few
across a plane that runs into an edge."""
_RAYS_DOUBT = 1.5
"""Where rays end at the surface, their count gives a plane's area to within this many times its root."""
_FEWEST = 25
"""Bundles in the thinnest slab that the coarse stack resolves. A column needs as many in its thickest."""
_FEWEST_SLOPES, _MOST_SLOPES, _AT_ONCE = 5, 33, 512
"""Along each axis; and in one stack."""
_CLOSE, _SHARP, _MOST_CLOSE = 90, 1.1, 6e8
"""A close look takes this many bundles that cross a plane; this many slopes for each fibre's extent in the column's
width; and at most this many fibres times slopes."""
_WORK = 5e6
_PER_STACK = 1000
"""Scoring a stack costs as much as counting this many fibres."""
_FINEST, _THINNEST = 1 / 400, 1 / 200
"""For centres: the least step of a coarse stack, and the least thickness of a slab."""
FLAT, _THICKEST = 4, 0.25
"""A plane is this many times as wide as it is thick, and no thicker than this share of the specimen."""
_PROMISING = 3.8
_MOST_TRIED = 24
"""For one axis and width."""
_ROUNDS, _GAIN = 4, 0.8
"""Of refining; and the most that the score is expected to gain after the first."""
_DISTINCT = np.array([0.2, 0.36])
"""Planes count as separate tests if they lie these shares of a slab's thickness and a fibre's extent apart. They are
set by simulation."""


@dataclass(frozen=True)
class Setting:
    """What an even specimen is like, for this search."""

    work: float = 0
    """About how many times a fibre may be counted, for one axis and width of column, if that is more than usual."""
    bundles: float = 1.0
    thinnest: float = 0.0
    """As a length. Thinner slabs would lie between the rows of a packing."""
    moulded: bool = False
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
    seen: float
    expected: float
    extent: float
    doubt: float = 0.0
    """By how much its slopes may be off."""

    @classmethod
    def at(cls, column: Column, stack: Stack, dips: counting.Dips, flat_index: int) -> "Dip":
        slope, plane = divmod(flat_index, stack.count)
        score, thickness, seen, expected = (float(values[slope, plane]) for values in dips[:4])
        offset = stack.first + stack.step * (plane + round(thickness / stack.step) % 2 / 2)
        return cls(column, stack.slopes[slope], offset, score, thickness, seen, expected, float(dips.extent[slope]))

    @property
    def span(self) -> float:
        return self.thickness + self.extent

    def against(self, seen: float, expected: float) -> float:
        """The share of its score that it would have with these shares of its counts."""
        roots = np.sqrt([self.expected, self.seen])
        return float(min((roots * np.sqrt([expected, seen])) @ [1, -1] / (roots @ [1, -1]), 1))

    def without(self, voids: Balls) -> float:
        """The share of its score that remains without some balls, unless they are most of it."""
        column = self.column

        def beside(segments: Array, thickness: float) -> float:
            points = column.met(segments, self.slopes, self.offset, thickness)
            return float(column.outside(points, voids).mean()) if len(points) else 1.0

        room = beside(column.rays, 0) if voids else 1
        return self.against(beside(column.fibres, self.thickness), room) if 1 / 2 < room < 1 else 1.0

    def moved(self, column: Column) -> "Dip":
        """The same plane, in another column of the axis."""
        return replace(self, column=column, offset=self.offset + self.slopes @ (column.middle - self.column.middle))


def _candidates(whole: Column, width: float, setting: Setting) -> list[Dip]:
    starts, sides = np.arange(0, 1.01 - width, width / 2), np.array([width, width if whole.d == 3 else 1])
    work, found, columns = max(setting.work, _WORK) / len(starts) ** (whole.d - 1), [], []
    for v in starts:
        strip = whole.part(np.array([v, 0]), np.array([v + width, 1]))
        for w in starts if whole.d == 3 else [0]:
            column = strip.part(np.array([v, w]), sides + np.array([v, w]), MOST_FIBRES)
            count = min((work / (len(column.fibres) + _PER_STACK)) ** (1 / (whole.d - 1)), _MOST_SLOPES)
            found += _coarse(column, count, setting)
            columns.append((len(column.fibres) * (2 - abs(column.middle - 0.5).max()), v, w, count))
    # Short fibres leave a joint so sharp that those slopes miss it. One full column, with all the slopes that it
    # takes, meets any joint that runs right through.
    (close, most, needed), (_, v, w, count) = _close_look(whole, setting), max(columns)
    if width == close and needed > count:
        found += _coarse(whole.part(np.array([v, w]), sides + np.array([v, w]), most), needed, setting)
    return sorted(found, key=lambda dip: -dip.score)


def _close_look(whole: Column, setting: Setting) -> tuple[float, int, float]:
    """The narrowest width of column that shows a joint, the fibres that it needs, and the slopes along each axis."""
    share = extent(whole.fibres) / whole.depth
    most = min(int(_CLOSE * setting.bundles / max(share, 1e-9)), len(whole.fibres))
    width = min(w for w in _WIDTHS if w == 1 or len(whole.fibres) * w ** (whole.d - 1) >= most / 2)
    needed = _SHARP * width / max(extent(whole.fibres), 1e-9)
    return width, most, needed if needed ** (whole.d - 1) * most <= _MOST_CLOSE else 0


def resolves(whole: Column, setting: Setting) -> bool:
    """Whether the fibres are long enough, beside the specimen, for a joint to be met at every angle."""
    return _close_look(whole, setting)[2] > 0


def found(whole: Column, setting: Setting, alpha: float, known: list[Dip]) -> Iterator[tuple[Dip, float]]:
    """The dips across an axis that are more than chance, with their p-values. The caller adds to those `known`."""
    for width, share, usual in zip(_WIDTHS, _SHARES, _IN_MOULD, strict=True):
        columns = (2 / width - 1) ** (whole.d - 1) * whole.d / share
        fresh = (dip for dip in _candidates(whole, width, setting) if not any(_is_at(dip, old) for old in known))
        for rough in itertools.islice(fresh, _MOST_TRIED):
            if rough.score * rough.without(setting.voids) < _PROMISING:
                continue
            dip = refined(
                rough,
                setting,
                needed=-ndtri(alpha / columns / tests(rough.column, 2 * rough.thickness, 2 * rough.extent)),
            )
            rays = len(dip.column.met(dip.column.rays, dip.slopes, dip.offset))
            doubt = _RAYS_DOUBT * (1 - dip.column.depth) / np.sqrt(rays + 1)
            score = dip.score * dip.against(1, (usual if setting.moulded else 1) - doubt) * dip.without(setting.voids)
            chance = -np.expm1(-columns * tests(dip.column, dip.thickness, dip.extent) * ndtr(-score))
            if chance <= alpha:
                yield dip, max(float(chance), 1e-300)


def tests(column: Column, thickness: float, across: float) -> float:
    """About how many separate planes of a column there are, for slabs this thick and fibres this far `across`."""
    per_offset = 1 / max(_DISTINCT @ [thickness, across], 1e-4)
    return float((1 + per_offset) * (1 + per_offset * column.widths / 2).prod())


def thickest(column: Column) -> float:
    """Of a slab that is still a plane, in offsets. A side along which it spans the specimen sets no limit."""
    sides, widths = (column.widths * column.size[1:])[: column.d - 1], column.widths[: column.d - 1]
    side = sides[widths < 1].min(initial=sides.max())
    return float(min(side / FLAT / column.size[0], _THICKEST))


def grid(column: Column, middle: Array, half: Array | float, count: int) -> Array:
    """Slopes within `half` of some, about `count` along each axis. The middle ones come first."""
    steps = np.linspace(-1, 1, count | 1)
    around = np.array(list(itertools.product(steps, steps if column.d == 3 else [0.0])))
    return middle + half * around[np.argsort(abs(around).sum(axis=1), kind="stable")]


def _coarse(column: Column, most_slopes: float, setting: Setting) -> list[Dip]:
    n, limit, width = len(column.fibres), thickest(column), column.widths[0]
    mean = extent(column.fibres)
    if min(n, n * (limit + mean) / max(column.depth, 1e-9)) < _FEWEST * setting.bundles or not len(column.rays):
        return []
    holding = _FEWEST * setting.bundles * column.depth / n - mean
    detail = max(mean / 3, holding)
    count = int(max(min(width / detail + 1, most_slopes), _FEWEST_SLOPES))
    step, beyond = max(width / count / 4, min(detail, limit) / 2, _FINEST * (mean == 0)), column.widths.sum() / 2
    thinnest = max(step, mean / 2, (holding - mean) / 2)
    thicknesses = np.append([0] * (mean > 0), thinnest * 2.0 ** np.arange(max(np.log2(2.5 * limit / thinnest), 1)))
    slopes = grid(column, np.zeros(2), 1, count)
    stacks = [
        Stack.over(some, -beyond, 1 + beyond, step) for some in np.array_split(slopes, len(slopes) // _AT_ONCE + 1)
    ]
    found = (
        dip
        for stack in stacks
        for dip in _clearest(column, stack, _scored(column, stack, thicknesses, setting, _PROMISING))
    )
    return [replace(dip, doubt=1 / count) for dip in found if dip.thickness <= limit + step]


def _clearest(column: Column, stack: Stack, dips: counting.Dips) -> Iterator[Dip]:
    scores = dips.score.copy()
    for _ in range(_MOST_TRIED):
        if scores.max() < _PROMISING:
            break
        yield (dip := Dip.at(column, stack, dips, int(scores.argmax())))
        # Planes that cross it at a slight angle are the same dip.
        apart = abs(stack.slopes - dip.slopes) @ column.widths
        scores[abs(stack.offsets - dip.offset) < (dip.span / 2 + stack.step + apart / 2)[:, None]] = 0


def _scored(column: Column, stack: Stack, thicknesses: Array, setting: Setting, least: float) -> counting.Dips:
    thinnest = max(_THINNEST * (extent(column.fibres) == 0), setting.thinnest * column.steepness(stack.slopes[0]))
    return counting.dips(column, stack, thicknesses, thinnest, setting.bundles, least)


def refined(dip: Dip, setting: Setting, rounds: int = _ROUNDS, needed: float = 0) -> Dip:
    """The clearest slab near another, on ever finer stacks, for as long as it may reach the score that is `needed`."""
    column, half = dip.column, max(dip.span / dip.column.widths.max(), dip.doubt)
    for turn in range(rounds):
        slopes = grid(column, dip.slopes, half / 2.2**turn, 5)
        dip = _nearby(dip, slopes, np.array([0, 0.5, 0.7, 1, 1.4]), setting, 2 ** max(turn + 1 - _ROUNDS, 0))
        if dip.score < needed - _GAIN / 2**turn:
            break
    return dip


def thickened(dip: Dip, setting: Setting) -> Dip:
    """The clearest slab at the same place, also if it is too thick for a plane."""
    most = 3 * thickest(dip.column)
    dip = replace(dip, thickness=max(dip.thickness, most / 16))
    return _nearby(dip, dip.slopes[None], np.append(0, np.geomspace(0.5, max(most / dip.thickness, 1), 10)), setting)


def _nearby(dip: Dip, slopes: Array, factors: Array, setting: Setting, finer: float = 1) -> Dip:
    thicknesses = factors * max(dip.thickness, dip.extent / 8)
    reach = counting.reach(thicknesses.max(), dip.extent) + dip.span
    step = max(min(dip.extent / 24 + dip.thickness / 10, 0.01), reach / 400) / finer
    stack = Stack.over(slopes, dip.offset - reach, dip.offset + reach, step)
    dips = _scored(dip.column, stack, thicknesses, setting, 2)
    scores = dips.score * (abs(stack.offsets - dip.offset) <= dip.span / 2 + step)
    return Dip.at(dip.column, stack, dips, int(scores.argmax())) if scores.any() else replace(dip, score=0.0)


def _is_at(dip: Dip, old: Dip) -> bool:
    """Whether a plane runs into one that is known, within the part of the section that both have."""
    lo, hi = np.maximum(dip.column.lo, old.column.lo), np.minimum(dip.column.hi, old.column.hi)
    if (lo >= hi).any():
        return False
    shared = replace(dip.column, lo=lo, hi=hi)
    apart = abs(dip.slopes - old.slopes) @ shared.widths / 2
    return bool(abs(dip.moved(shared).offset - old.moved(shared).offset) < max(dip.span, old.span) / 2 + apart / 2)
