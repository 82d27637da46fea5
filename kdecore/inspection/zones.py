"""Zones: the connected regions of marked places, with their figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numba
import numpy as np

from kdecore.arrays import Array, Block, Computed
from kdecore.connected import across_blocks
from kdecore.inspection import marking
from kdecore.inspection.scales import Scan
from kdecore.lattices import separable
from kdecore.lattices.levels import Field, listed, nodes, positions
from kdecore.patterns.pattern import Pattern
from kdecore.workspace import Shelf, fill, lattice_chunks

MOST_ZONES = 2000
"""Only those with the most fibres too few or too many are kept."""
_INSIDE = 0.45


@dataclass(frozen=True)
class Zone:
    """Places are on the unit cube, in array order."""

    rich: bool
    centre: Array
    lo: Array
    hi: Array
    window: float
    """Its share of the bounding box."""
    points: float
    """Its share of the points."""
    p_value: float


@dataclass(frozen=True)
class Zones:
    found: list[Zone]
    left_out: int = 0
    numbers: Field | None = None
    """Each zone's place in `found`, from 1: of the poor zones in one channel, and of the rich in the next."""

    def on(self, at: Sequence[Array]) -> Array:
        """The zone of each point of a grid, or 0."""
        out, field = np.zeros([len(x) for x in at], np.uint16), self.numbers
        if field is None:
            return out
        for side in range(2):
            # Two zones of one kind never share a cell, as they would be one.
            both = Computed((2, *nodes(field.level)), partial(_with_share, field, side))
            _paint(separable.interpolate(both, field.level, at, 1).reshape(2, -1), out.reshape(-1))
        return out


def _with_share(numbers: Field, side: int, block: Block) -> Array:
    values = numbers.values[side, *block]
    return np.stack([values, values > 0])


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _paint(sums: Array, out: Array) -> None:
    for i in range(len(out)):
        number = np.int32(sums[0, i] / max(sums[1, i], np.float32(_INSIDE)) + np.float32(0.5))
        out[i] = number if sums[1, i] >= np.float32(_INSIDE) else out[i]


def find(pattern: Pattern, scan: Scan, alpha: float) -> Zones:
    marks = marking.mark(pattern, scan, alpha)
    if marks is None:
        return Zones([])
    space, shape, d = pattern.space, nodes(scan.level), pattern.d
    tables, sides = space.shelf("zone figures"), partial(_sides, marks)
    labeller = partial(_figures, scan.fill, pattern.at(scan.level), marks, tables)
    parts = across_blocks.link(space, "zone", shape, lattice_chunks(shape, space.tile), labeller)
    pieces = [np.asarray(tables[part.number][:]) for part in parts]
    ids = np.concatenate([part.ids(table[:, 0].astype(int)) for part, table in zip(parts, pieces, strict=True)])
    ids, which = np.unique(ids, return_inverse=True)
    rows = np.vstack(pieces)[:, 1:]
    sums, peaks = np.zeros((len(ids), 3 + d)), np.full((len(ids), 1 + 2 * d), -np.inf)
    np.add.at(sums, which, rows[:, : 3 + d])
    np.maximum.at(peaks, which, rows[:, 3 + d :])

    side, points, window = np.sign(sums[:, 0]), sums[:, 1], sums[:, 2]
    excess = (points - window / scan.fill) * side
    # The centre is that of the missing or extra points, which a lopsided outline does not move.
    centre = np.clip(
        sums[:, 3:] / (side * np.maximum(excess, 1e-300))[:, None], -peaks[:, 1 : 1 + d], peaks[:, 1 + d :]
    )
    real = np.flatnonzero((peaks[:, 0] >= 1) & (excess > 0))  # not a scrap of outline on its own
    real = real[np.argsort(-(excess * scan.n)[real].round(3), kind="stable")]
    left_out, real = max(len(real) - MOST_ZONES, 0), real[:MOST_ZONES]
    reach = ((peaks[:, 1 : 1 + d] + peaks[:, 1 + d :]) * scan.size).max(axis=1)
    asked = np.column_stack([side, reach, centre.round(6)])[real]
    work = partial(_at_centres, scan, [pattern.at(scale.level) for scale in scan.scales])
    chances = space.map("zone chances", work, np.array_split(asked, len(asked) // 100 + 1))
    peaks[real, 0] = np.maximum(peaks[real, 0], 1 - np.log10(np.concatenate(chances)))
    order = real[np.lexsort((*centre[real].T.round(6), -(excess * scan.n)[real].round(3), -peaks[real, 0]))][
        :MOST_ZONES
    ]
    half = 0.5 / np.array(scan.level)
    found = [
        Zone(
            bool(side[i] > 0),
            centre[i],
            np.maximum(-peaks[i, 1 : 1 + d] - half, 0),
            np.minimum(peaks[i, 1 + d :] + half, 1),
            window[i],
            points[i],
            10 ** (1 - peaks[i, 0]),
        )
        for i in order
    ]
    number = np.zeros(len(ids) + 1, np.float32)
    number[order + 1] = np.arange(1, len(order) + 1)
    by_corner = {tuple(s.start for s in part.block): part for part in parts}
    numbers = partial(_numbers, sides, shape, by_corner, np.append(0, ids), number)
    return Zones(found, left_out, Field(fill(space, "zone numbers", 2, shape, numbers), scan.level))


def _at_centres(scan: Scan, fields: list[Field], zones: Array) -> Array:
    """For rows of side, length and centre: the least p-value at the centre, among the scales that fit the zone."""
    chances = np.ones(len(zones))
    for i, (side, length, *centre) in enumerate(zones):
        for scale, field in zip(scan.scales, fields, strict=True):
            if scale.width <= 0.75 * length:
                node = np.rint(np.multiply(centre, scale.level)).astype(int)
                counts = scan.counts(field, scale, tuple(slice(k, k + 1) for k in node))
                z = np.maximum(side * scan.score(counts.ratio, counts.count), 2)
                chances[i] = min(chances[i], max(scan.chance(scale, z).item(), 1e-300))
    return chances


def _sides(marks: Field, block: Block) -> Array:
    return np.sign(np.asarray(marks.values[2, *block])).astype(np.int8)


def _figures(fill: float, binned: Field, marks: Field, out: Shelf, number: int, block: Block) -> tuple[Array, None]:
    """For each piece: its number; sums of sign, points, window and moments; the largest mark, -place and place."""
    rimmed = across_blocks.label(partial(_sides, marks), nodes(marks.level), block)
    image, d = np.ascontiguousarray(across_blocks.core(rimmed, block)), len(block)
    values = np.concatenate([binned.read(block), marks.values[2:, *block]]).reshape(3, -1)
    table = np.column_stack([np.arange(image.max() + 1), np.zeros((image.max() + 1, 4 + 3 * d))])
    table[:, 4 + d :] = -np.inf
    _measure(image.ravel(), values, listed(positions(binned.level, block), image > 0), fill, table)
    out[number] = table[table[:, 1] != 0]
    return rimmed, None


@numba.njit(nogil=True, cache=True)
def _measure(image: Array, values: Array, places: Array, fill: float, table: Array) -> None:
    d, seen = len(places), 0
    for i in range(len(image)):
        if image[i]:
            row, points, window, mark = np.uint64(image[i]), values[0, i], values[1, i], values[2, i]
            table[row, 1] += np.sign(mark)
            table[row, 2] += points
            table[row, 3] += window
            table[row, 4 + d] = max(table[row, 4 + d], abs(mark))
            for k in range(d):
                table[row, 4 + k] += places[k, seen] * (points - window / fill)
                table[row, 5 + d + k] = max(table[row, 5 + d + k], -places[k, seen])
                table[row, 5 + 2 * d + k] = max(table[row, 5 + 2 * d + k], places[k, seen])
            seen += 1


def _numbers(
    sides: partial[Array],
    shape: tuple[int, ...],
    parts: dict[tuple[int, ...], across_blocks.Part],
    ids: Array,
    number: Array,
    block: Block,
) -> Array:
    image = across_blocks.core(across_blocks.label(sides, shape, block), block)
    own = parts[tuple(s.start for s in block)].ids(np.arange(image.max() + 1))
    numbers, side = number[np.minimum(np.searchsorted(ids, own), len(ids) - 1)][image], sides(block)
    return np.stack([numbers * (side < 0), numbers * (side > 0)])
