"""The coarse grid by whose cells fibres are sorted, in Morton order, and the sort of rows that fit in memory."""

from collections.abc import Sequence

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array

BITS = {2: 7, 3: 5}
"""The grid has 2^BITS cells a side."""


def meeting(box: Array, lo: Array, hi: Array) -> Array:
    """The cells that a `box` of two corners meets, on the grid from `lo` to `hi`."""
    bits = BITS[len(lo)]
    first, last = np.clip((box - lo) * _scale(lo, hi), 0, 2**bits - 1).astype(int)
    grid = np.meshgrid(*(np.arange(a, b + 1) + 0.5 for a, b in zip(first, last, strict=True)))
    return _cells(np.column_stack([axis.ravel() for axis in grid]), 0 * lo, np.ones(len(lo)), bits)


def sort_into(out: Array, tables: Sequence[Array], lo: Array, hi: Array) -> Array:
    """Within a cell, rows keep their order. Returns the row at which each cell starts, and the end."""
    bits = BITS[len(lo)]
    cells = [_cells(table, lo, _scale(lo, hi), bits) for table in tables]
    counts = np.zeros(2 ** (bits * len(lo)) + 1, np.int32)
    for own in cells:
        _count(own, counts[1:])
    starts = np.cumsum(counts, dtype=np.int32)
    free = starts.astype(np.int64)
    for table, own in zip(tables, cells, strict=True):
        _scatter(table, own, free, out)
    return starts


def _scale(lo: Array, hi: Array) -> Array:
    return 2 ** BITS[len(lo)] / np.where(hi > lo, hi - lo, 1)


@compiled.loop
def _cells(points: Array, lo: Array, scale: Array, bits: int) -> Array:
    d, last = len(lo), (1 << bits) - 1
    spaced = np.zeros(1 << bits, np.uint16)
    for index in range(1 << bits):
        for bit in range(bits):
            spaced[index] |= (index >> bit & 1) << (bit * d)
    cells = np.empty(len(points), np.uint16)
    (x0, y0, z0), (sx, sy, sz) = (lo[0], lo[1], lo[-1]), (scale[0], scale[1], scale[-1] * (d == 3))
    for row in range(len(points)):
        x, y, z = (points[row, 0] - x0) * sx, (points[row, 1] - y0) * sy, (points[row, np.uint64(d - 1)] - z0) * sz
        i, j, k = np.uint64(min(int(x), last)), np.uint64(min(int(y), last)), np.uint64(min(int(z), last))
        cells[row] = spaced[i] | spaced[j] << 1 | spaced[k] << 2
    return cells


@compiled.in_place
def _count(cells: Array, after: Array) -> None:
    for cell in cells:
        after[cell] += 1


@compiled.in_place(boundscheck=True)
def _scatter(table: Array, cells: Array, free: Array, out: Array) -> None:
    """Copy each row to the next free row of its cell."""
    for row in range(len(cells)):
        place = np.uint64(free[cells[row]])
        free[cells[row]] += 1
        if table.shape[1] == 3:
            out[place, 0], out[place, 1], out[place, 2] = table[row, 0], table[row, 1], table[row, 2]
        else:
            for column in range(table.shape[1]):
                out[place, column] = table[row, column]
