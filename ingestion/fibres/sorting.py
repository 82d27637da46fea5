"""Sort fibres by the cell of a coarse grid that they lie in, so that a tile reads few chunks of the table.

The cells are in Morton order. Each part is sorted on its own; each stretch of the final table is then
merged from one slice of every part. No task holds more than a part, however the fibres crowd.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numba
import numpy as np

from ingestion.fibres import shelved
from ingestion.fibres.shelved import Rows, Shelved
from kdecore.arrays import Array, Shape, Stored, plain
from kdecore.lattices.simd import prefetch
from kdecore.workspace import Shelf, Workspace

CHUNK = 2**15
"""Rows in a stored chunk."""
STRETCH = 2**19
"""Rows that one task writes."""
BITS = {2: 7, 3: 5}
"""The grid has 2^BITS cells a side."""
_SAMPLE, _AHEAD = 20_000, 24


@dataclass(frozen=True)
class SortedFibres:
    centres: Stored
    others: dict[str, Stored]
    offsets: Array
    """The rows of cell k are offsets[k] to offsets[k + 1]."""
    lo: Array
    hi: Array

    def __len__(self) -> int:
        return int(self.offsets[-1])

    @property
    def d(self) -> int:
        return len(self.lo)

    def rows(self, rows: slice) -> Rows:
        return {name: np.asarray(values[rows]) for name, values in {"centres": self.centres, **self.others}.items()}

    def read(self, rows: slice, columns: list[int]) -> Array:
        points = np.asarray(self.centres[rows])
        return points if len(columns) == points.shape[1] else np.ascontiguousarray(points[:, columns])

    def stretches(self) -> list[slice]:
        return [slice(start, min(start + STRETCH, len(self))) for start in range(0, len(self), STRETCH)]

    def cuts(self, rows: slice) -> Array:
        """Where, within some rows, one cell gives way to the next."""
        return self.offsets[slice(*np.searchsorted(self.offsets, [rows.start, rows.stop]))] - rows.start

    def rows_near(self, lo: Array, hi: Array) -> list[slice]:
        """Runs of whole chunks, in order, that hold every fibre of a box."""
        bits = BITS[len(self.lo)]
        first, last = np.clip((np.array([lo, hi]) - self.lo) * _scale(self.lo, self.hi), 0, 2**bits - 1).astype(int)
        grid = np.meshgrid(*(np.arange(a, b + 1) + 0.5 for a, b in zip(first, last, strict=True)))
        cells = _cells(np.column_stack([axis.ravel() for axis in grid]), 0 * self.lo, np.ones(len(lo)), bits)
        cells = cells[self.offsets[cells + 1] > self.offsets[cells]]
        steps = np.zeros(len(self) // CHUNK + 2, int)
        np.add.at(steps, self.offsets[cells] // CHUNK, 1)
        np.add.at(steps, (self.offsets[cells + 1] - 1) // CHUNK + 1, -1)
        edges = np.flatnonzero(np.diff(np.cumsum(steps) > 0, prepend=False)) * CHUNK
        return [
            slice(start, min(start + STRETCH, int(stop), len(self)))
            for begin, stop in zip(edges[::2], edges[1::2], strict=True)
            for start in range(begin, stop, STRETCH)
        ]


def sort(
    table: Shelved, name: str, create: Callable[[str, Shape, Shape], Stored], space: Workspace
) -> tuple[SortedFibres, Rows]:
    """The sorted table, and an even sample of it. The parts of `table` are used up.

    `create` makes the array for one of the table's names, from its shape and chunks.
    """
    (lo, hi), parts, out = table.bounds, space.shelf(f"sorted {name}"), {}
    for key, width in shelved.widths(table.names, table.d).items():
        across = (width,) * (width > 1)
        out[key] = create(key, (len(table), *across), (min(CHUNK, len(table)), *across))
    starts = space.map(f"sort {name}", partial(_sort_part, table.parts, parts, lo, hi), range(len(table.extents)))
    offsets = np.zeros(len(starts[0]), np.int64)
    for part in starts:
        offsets += part
    fibres = SortedFibres(out["centres"], {key: out[key] for key in table.names[1:]}, offsets, lo, hi)

    def taken(row: int) -> Array:
        """How many rows each part gives to the table before `row`."""
        cell = min(int(np.searchsorted(offsets, row, "right")), len(offsets) - 1) - 1
        before, after = np.array([part[cell : cell + 2] for part in starts], np.int64).T
        return before + np.clip(row - offsets[cell] - np.cumsum(after - before) + after - before, 0, after - before)

    stretches = fibres.stretches()
    cuts = [taken(rows.start) for rows in stretches] + [taken(len(table))]
    work = partial(_merge, parts, fibres, -(-len(table) // _SAMPLE))
    sample = space.map(f"merge {name}", work, list(zip(stretches, cuts, cuts[1:], strict=False)))
    space.map(f"drop {name}", partial(_drop, table.parts, parts), range(len(starts)))
    return fibres, shelved.unpacked(np.vstack(sample), table.names, table.d)


def _scale(lo: Array, hi: Array) -> Array:
    return 2 ** BITS[len(lo)] / np.where(hi > lo, hi - lo, 1)


def _cells_of(table: Array, lo: Array, hi: Array) -> Array:
    return _cells(table, lo, _scale(lo, hi), BITS[len(lo)])


def _sort_part(parts: Shelf, out: Shelf, lo: Array, hi: Array, number: int) -> Array:
    """Returns the row at which each cell starts, and the end."""
    table = plain(parts[number][:])
    cells, ordered = _cells_of(table, lo, hi), np.empty(table.shape)
    starts = _starts(cells, 2 ** (BITS[len(lo)] * len(lo)))
    _scatter(table, cells, starts.astype(np.int64), ordered)
    out[number] = ordered
    return starts


def _merge(parts: Shelf, fibres: SortedFibres, every: int, stretch: tuple[slice, Array, Array]) -> Array:
    """Returns the stretch's share of the sample."""
    rows, starts, stops = stretch
    columns = {"centres": fibres.centres, **fibres.others}
    if isinstance(fibres.centres, np.ndarray) and not fibres.others:
        table = fibres.centres[rows]  # merged in place
    else:
        table = np.empty((rows.stop - rows.start, sum(shelved.widths(list(columns), fibres.d).values())))
    free = np.maximum(fibres.offsets - rows.start, 0)
    for i in np.flatnonzero(stops > starts).tolist():
        part = plain(parts[i][int(starts[i]) : int(stops[i])])
        _scatter(part, _cells_of(part, fibres.lo, fibres.hi), free, table)
    for key, values in shelved.unpacked(table, list(columns), fibres.d).items():
        columns[key][rows] = values
    return table[-rows.start % every :: every].copy()


def _drop(unsorted: Shelf, parts: Shelf, number: int) -> None:
    del unsorted[number], parts[number]


@numba.njit(nogil=True, cache=True)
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


@numba.njit(nogil=True, cache=True)
def _starts(cells: Array, size: int) -> Array:
    counts = np.zeros(size + 1, np.int32)
    after = counts[1:]
    for cell in cells:
        after[cell] += 1
    return np.cumsum(counts).astype(np.int32)


@numba.njit(nogil=True, cache=True, boundscheck=True)
def _scatter(table: Array, cells: Array, free: Array, out: Array) -> None:
    """Copy each row to the next free row of its cell."""
    for row in range(len(cells)):
        ahead = free[cells[np.uint64(min(row + _AHEAD, len(cells) - 1))]] * table.shape[1]
        prefetch(out, ahead)
        prefetch(out, ahead + table.shape[1] - 1)
        place = np.uint64(free[cells[row]])
        free[cells[row]] += 1
        if table.shape[1] == 3:
            out[place, 0], out[place, 1], out[place, 2] = table[row, 0], table[row, 1], table[row, 2]
        else:
            for column in range(table.shape[1]):
                out[place, column] = table[row, column]
