"""Sums over the connected regions of marked places: taken in each tile, then joined across tiles."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fibremap.defects.zones.marking import EDGE, MARK
from ingestion.connected.across_blocks import LinkedBlock
from kdecore import compiled
from kdecore.arrays import Array, Block
from kdecore.lattices.levels import POINTS, WINDOW, Field, listed, positions
from kdecore.workspace import TableList


class RegionSums(NamedTuple):
    """A row for each region. Places are (n, d), on the unit cube."""

    sign: Array
    """The sum of the signs of its marks."""
    points: Array
    window: Array
    """As an even specimen fills it."""
    volume: Array
    mark: Array
    """The largest, with no sign."""
    moments: Array
    """The sum of place times the points too many."""
    lo: Array
    hi: Array

    @classmethod
    def empty(cls, count: int, d: int) -> "RegionSums":
        sign, points, window, volume, mark = np.zeros((5, count))
        lo, hi = (np.full((count, d), end) for end in (np.inf, -np.inf))
        return cls(sign, points, window, volume, mark, np.zeros((count, d)), lo, hi)


_VOLUME = MARK + 1
_JOINS = (np.add, np.add, np.add, np.add, np.maximum, np.add, np.minimum, np.maximum)
"""For each field of `RegionSums`."""


def measured(image: Array, binned: Field, plain: Field, marks: Field, fill: float, block: Block) -> Array:
    """A table of the pieces in `image`: each one's number, then the fields of `RegionSums`."""
    image = np.ascontiguousarray(image)
    values = np.concatenate(
        [binned.read(block), marks.values[MARK:EDGE, *block], plain.values[WINDOW:, *block]]
    ).reshape(4, -1)
    pieces = RegionSums.empty(image.max() + 1, len(block))
    _measure(image.ravel(), values, listed(positions(binned.level, block), image > 0), fill, *pieces)
    return np.column_stack([np.arange(len(pieces.sign)), *pieces])[pieces.sign != 0]


def joined(parts: Sequence[LinkedBlock], tables: TableList, d: int) -> tuple[Array, RegionSums]:
    """The regions of the whole lattice and their identities, from the `measured` table of each part."""
    own = [np.asarray(tables[part.number][:]) for part in parts]
    ids = np.concatenate([part.ids(table[:, 0].astype(int)) for part, table in zip(parts, own, strict=True)])
    ids, which = np.unique(ids, return_inverse=True)
    regions = RegionSums.empty(len(ids), d)
    _, *columns = np.split(np.vstack(own), np.cumsum([1, 1, 1, 1, 1, 1, d, d]), axis=1)
    for join, whole, pieces in zip(_JOINS, regions, columns, strict=True):
        join.at(whole, which, pieces.reshape(len(which), *whole.shape[1:]))
    return ids, regions


@compiled.loop
def _measure(
    image: Array,
    values: Array,
    places: Array,
    fill: float,
    sign: Array,
    points: Array,
    window: Array,
    volume: Array,
    mark: Array,
    moments: Array,
    lo: Array,
    hi: Array,
) -> None:
    """`places` are those of the nodes that lie in a piece."""
    node = 0
    for i in range(len(image)):
        if image[i]:
            row = np.uint64(image[i])
            sign[row] += np.sign(values[MARK, i])
            points[row] += values[POINTS, i]
            window[row] += values[WINDOW, i]
            volume[row] += values[_VOLUME, i]
            mark[row] = max(mark[row], abs(values[MARK, i]))
            for k in range(len(places)):
                moments[row, k] += places[k, node] * (values[POINTS, i] - values[WINDOW, i] / fill)
                lo[row, k], hi[row, k] = min(lo[row, k], places[k, node]), max(hi[row, k], places[k, node])
            node += 1
