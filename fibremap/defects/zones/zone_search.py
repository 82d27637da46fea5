"""Zones: the connected regions of marked places."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fibremap.defects.zones import marking
from fibremap.defects.zones.scan_statistic import ScanStatistic
from fibremap.defects.zones.zone_sums import joined, measured
from ingestion.connected import across_blocks
from kdecore import compiled
from kdecore.arrays import Array, Block, Computed
from kdecore.lattices import separable
from kdecore.lattices.levels import Field, nodes
from kdecore.patterns.pattern import Pattern
from kdecore.workspace import TableList, fill, lattice_chunks

MOST_ZONES = 2000
"""Only those with the most fibres too few or too many are kept."""
_INSIDE = 0.1
"""A point can be in a zone if the zone's nodes have this share of its interpolation."""
_FITS = 0.75
"""A scale fits a zone if its half-width is at most this share of the zone's length."""
_PER_TASK = 100


@dataclass(frozen=True)
class FoundZone:
    """Places are on the unit cube, in array order."""

    rich: bool
    centre: Array
    lo: Array
    hi: Array
    window: float
    """Its share of the bounding box, as an even specimen fills that."""
    volume: float
    """Its plain share."""
    points: float
    """Its share of the points."""
    p_value: float


@dataclass(frozen=True)
class Zones:
    found: list[FoundZone]
    left_out: int = 0
    numbers: Field | None = None
    """Each zone's place in `found`, from 1: of the poor zones in one channel, and of the rich in the next. Then the
    margin by which each node is inside an outline."""

    def on(self, at: Sequence[Array]) -> Array:
        """The zone of each point of a grid, or 0."""
        out, field = np.zeros([len(x) for x in at], np.uint16), self.numbers
        if field is not None:
            # Two zones of one kind never share a cell, as they would be one.
            shared = Computed((5, *nodes(field.level)), partial(_with_shares, field))
            _paint(separable.interpolate(shared, field.level, at, 1).reshape(5, -1), out.reshape(-1))
        return out


def _with_shares(numbers: Field, block: Block) -> Array:
    values = numbers.read(block)
    return np.concatenate([values, values[:2] > 0])


@compiled.loop(error_model="numpy")
def _paint(sums: Array, out: Array) -> None:
    for i in range(len(out)):
        side = int(sums[4, i] > sums[3, i])
        if sums[2, i] > 0 and sums[3 + side, i] >= _INSIDE:
            out[i] = np.int32(sums[side, i] / sums[3 + side, i] + np.float32(0.5))


def find(pattern: Pattern, test: ScanStatistic, alpha: float, plain: Pattern | None = None) -> Zones:
    """If the window of `pattern` is weighted, `plain` has the window itself."""
    marks = marking.mark(pattern, test, alpha)
    if marks is None:
        return Zones([])
    space, shape, tables = pattern.space, nodes(test.level), pattern.space.table_list("zone sums")
    labeller = partial(_label, test.fill, pattern.at(test.level), (plain or pattern).at(test.level), marks, tables)
    parts = across_blocks.link(space, "zone", shape, lattice_chunks(shape, space.tile), labeller)
    ids, regions = joined(parts, tables, pattern.d)
    side = np.sign(regions.sign)
    excess = (regions.points - regions.window / test.fill) * side
    # The centre is that of the missing or extra points, which a lopsided outline does not move.
    centre = np.clip(regions.moments / (side * np.maximum(excess, 1e-300))[:, None], regions.lo, regions.hi)
    fibres = (excess * test.n).round(3)
    real = np.flatnonzero((regions.mark >= 1) & (excess > 0))  # not a scrap of outline on its own
    real = real[np.argsort(-fibres[real], kind="stable")]
    left_out, real = max(len(real) - MOST_ZONES, 0), real[:MOST_ZONES]

    length = ((regions.hi - regions.lo) * test.size).max(axis=1)
    asked = np.column_stack([side, length, centre.round(6)])[real]
    work = partial(_at_centres, test, [pattern.at(scale.level) for scale in test.scales])
    chances = space.map("zone chances", work, np.array_split(asked, len(asked) // _PER_TASK + 1))
    mark = regions.mark.copy()
    mark[real] = np.maximum(mark[real], 1 - np.log10(np.concatenate(chances)))
    order = real[np.lexsort((*centre[real].T.round(6), -fibres[real], -mark[real]))]

    half = 0.5 / np.array(test.level)
    lo, hi = np.maximum(regions.lo - half, 0), np.minimum(regions.hi + half, 1)
    found = [
        FoundZone(
            bool(side[i] > 0),
            centre[i],
            lo[i],
            hi[i],
            regions.window[i],
            regions.volume[i],
            regions.points[i],
            10 ** (1 - mark[i]),
        )
        for i in order
    ]
    number = np.zeros(len(ids) + 1, np.float32)
    number[order + 1] = np.arange(1, len(order) + 1)
    numbers = partial(_numbers, marks, parts, np.append(0, ids), number)
    return Zones(found, left_out, Field(fill(space, "zone numbers", 3, shape, numbers), test.level))


def _at_centres(test: ScanStatistic, fields: list[Field], zones: Array) -> Array:
    """For rows of side, length and centre: the least p-value at the centre, among the scales that fit the zone."""
    chances = np.ones(len(zones))
    for i, (side, length, *centre) in enumerate(zones):
        for scale, field in zip(test.scales, fields, strict=True):
            if scale.width <= _FITS * length:
                node = np.rint(np.multiply(centre, scale.level)).astype(int)
                counts = test.tested_counts(field, scale, tuple(slice(k, k + 1) for k in node))
                z = np.maximum(side * test.score(scale, counts), 2)
                chances[i] = min(chances[i], max(test.chance(scale, z).item(), 1e-300))
    return chances


def _sides(marks: Field, block: Block) -> Array:
    return np.sign(np.asarray(marks.values[marking.MARK, *block])).astype(np.int8)


def _label(
    fill: float, binned: Field, plain: Field, marks: Field, out: TableList, number: int, block: Block
) -> tuple[Array, None]:
    rimmed = across_blocks.label(partial(_sides, marks), nodes(marks.level), block)
    out[number] = measured(across_blocks.core(rimmed, block), binned, plain, marks, fill, block)
    return rimmed, None


def _numbers(marks: Field, parts: list[across_blocks.LinkedBlock], ids: Array, number: Array, block: Block) -> Array:
    sides = partial(_sides, marks)
    image, own = across_blocks.relabelled(sides, nodes(marks.level), parts, block)
    numbers, side = number[np.minimum(np.searchsorted(ids, own), len(ids) - 1)][image], sides(block)
    return np.stack([numbers * (side < 0), numbers * (side > 0), marks.values[marking.EDGE, *block]])
