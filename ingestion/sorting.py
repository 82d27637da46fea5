"""Sort fibres by the cell of a coarse grid that they lie in, so that a tile reads few chunks of the table.

The cells are in Morton order. Each part is sorted on its own; each stretch of the final table is then
merged from one slice of every part. No task holds more than a part, however the fibres crowd.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numba
import numpy as np

from ingestion import shelved
from ingestion.shelved import Rows, Shelved
from kdecore.arrays import Array, Shape, Stored
from kdecore.workspace import Shelf, Workspace

CHUNK = 2**15
"""Rows in a stored chunk."""
STRETCH = 2**19
"""Rows that one task writes."""
BITS = {2: 7, 3: 5}
"""The grid has 2^BITS cells a side."""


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


def sort(table: Shelved, name: str, create: Callable[[str, Shape, Shape], Stored], space: Workspace) -> SortedFibres:
    """`create` makes the array for one of the table's names, from its shape and chunks."""
    (lo, hi), parts, out = table.bounds, space.shelf(f"sorted {name}"), {}
    for key, width in shelved.widths(table.names, table.d).items():
        across = (width,) * (width > 1)
        out[key] = create(key, (len(table), *across), (min(CHUNK, len(table)), *across))
    counts = np.array(
        space.map(f"sort {name}", partial(_sort_part, table.parts, parts, lo, hi), range(len(table.extents)))
    )
    offsets = np.concatenate([[0], np.cumsum(counts.sum(axis=0, dtype=np.int64))])
    fibres = SortedFibres(out["centres"], {key: out[key] for key in table.names[1:]}, offsets, lo, hi)

    def taken(row: int) -> Array:
        """How many rows each part gives to the table before `row`."""
        cell = min(int(np.searchsorted(fibres.offsets, row, "right")) - 1, counts.shape[1] - 1)
        here = counts[:, cell].astype(np.int64)
        return counts[:, :cell].sum(axis=1) + np.clip(row - fibres.offsets[cell] - (np.cumsum(here) - here), 0, here)

    stretches = [(rows, taken(rows.start), taken(rows.stop)) for rows in fibres.stretches()]
    space.map(f"merge {name}", partial(_merge, parts, out, lo, hi), stretches)
    return fibres


def _scale(lo: Array, hi: Array) -> Array:
    return 2 ** BITS[len(lo)] / np.where(hi > lo, hi - lo, 1)


def _sorted(points: Array, lo: Array, hi: Array) -> tuple[Array, Array]:
    points, bits = np.ascontiguousarray(points), BITS[len(lo)]
    return _counting_sort(points, _cells(points, lo, _scale(lo, hi), bits), 2 ** (bits * len(lo)))


def _sort_part(parts: Shelf, out: Shelf, lo: Array, hi: Array, number: int) -> Array:
    out[number], counts = _sorted(parts[number][:], lo, hi)
    return counts


def _merge(parts: Shelf, out: dict[str, Stored], lo: Array, hi: Array, stretch: tuple[slice, Array, Array]) -> None:
    rows, starts, stops = stretch
    slices = [parts[i][int(a) : int(b)] for i, (a, b) in enumerate(zip(starts, stops, strict=True)) if b > a]
    table = slices[0] if len(slices) == 1 else _sorted(np.vstack(slices), lo, hi)[0]
    for key, values in shelved.unpacked(table, list(out), len(lo)).items():
        out[key][rows] = values


@numba.njit(nogil=True, cache=True)
def _cells(points: Array, lo: Array, scale: Array, bits: int) -> Array:
    n, d = len(points), len(lo)
    spaced = np.zeros(1 << bits, np.int32)
    for index in range(1 << bits):
        for bit in range(bits):
            spaced[index] |= (index >> bit & 1) << (bit * d)
    cells = np.zeros(n, np.int32)
    for row in range(n):
        for axis in range(d):
            cells[row] |= spaced[min(int((points[row, axis] - lo[axis]) * scale[axis]), len(spaced) - 1)] << axis
    return cells


@numba.njit(nogil=True, cache=True)
def _counting_sort(points: Array, cells: Array, size: int) -> tuple[Array, Array]:
    counts = np.zeros(size, np.int32)
    for cell in cells:
        counts[cell] += 1
    free, out = np.cumsum(counts) - counts, np.empty(points.shape)
    for row in range(len(cells)):
        for axis in range(points.shape[1]):
            out[free[cells[row]], axis] = points[row, axis]
        free[cells[row]] += 1
    return out, counts
