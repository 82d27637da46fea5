"""Sums over each object's voxels: taken block by block, then joined a share of the objects to a task."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from math import prod
from typing import NamedTuple

import numpy as np

from ingestion.connected.in_block import MOMENTS, SUM_X, VALUE, VOXELS, WIDTH, pieces
from ingestion.fibres import centre_lines, chunked, fibre_sizes, geometry
from ingestion.fibres.chunked import LINE, ORIENTATION_MOMENTS, ChunkedRows, Rows
from ingestion.fibres.fibre_sizes import SizeFilter
from ingestion.placement import Affine, Scaling
from kdecore import compiled
from kdecore.arrays import Array, Block, Shape
from kdecore.partial_sums import PerTask, collect
from kdecore.patterns.hashing import keyed
from kdecore.workspace import TableList, Workspace

CLASSES = 251
_ROWS_PER_TASK = 2**17
_CELLS, _LEAST_CELL = 256, 3
"""Length and volume are gathered in about this many cells along a volume, of at least this many voxels."""
# The columns that follow those of a table of pieces.
PIECES, LOOSE = WIDTH, WIDTH + 1
"""Of labels: the further pieces, and the voxels outside the largest piece of each block."""
BRIDGED = LOOSE
"""Of traced fibres, in the same column: the points of the trace that lie in a gap of the mask."""
CROWDED, SPECK, LENGTH, ORIENTATION = WIDTH + 2, WIDTH + 3, WIDTH + 4, WIDTH + 5
"""Of traced fibres: whether they touch another, or are none; their length; and times it, their orientation moments."""
END_COUNT, END_SUMS, END_MOMENTS, TRACED_WIDTH = ORIENTATION + 9, ORIENTATION + 10, ORIENTATION + 13, ORIENTATION + 19
"""Of their ends: the number, the sums of x, y and z, and the six second moments."""
FINE, END_PARTS = 1024, 8
"""Lengths along a trace, and the places of its ends, are in these parts of a voxel, to keep the table whole numbers."""

_STUB = 2
"""Diameters. Where two blocks part a crossing differently, a stub no longer than this can be left at their seam."""
_SPLIT, _SCATTERED, _SCATTERED_PIECES = 0.3, 0.6, 3
"""The share of loose voxels that makes a label split; and the share and the further pieces that make it scattered."""
_PRIMES, _INSET = np.array([1, 1_000_003, 999_999_000_001]), 0.01
_EVENLY = 0.9
"""Of the variance along a stack that an object has if it is the same in every slice."""
_ON_LINE = 0.6
"""Voxels by which a fibre's stored centre line may stray from its trace, which evens out the jitter of that."""
_SLENDER = 4
"""An object has a direction if its variance along it is this many times that across."""


@dataclass(frozen=True)
class Cells:
    """Those in which a volume's voxels are gathered."""

    side: int
    shape: Shape
    """Of the volume."""

    def places(self, sums: Array, scaling: Scaling) -> Array:
        """For each piece of a cell, a place drawn from its extent. Their centres would form a lattice in the map."""
        d, count = len(self.shape), sums[:, VOXELS, None]
        middle = sums[:, SUM_X : SUM_X + d] / count
        width = np.sqrt(12 * np.maximum(sums[:, MOMENTS : MOMENTS + d] / count - middle**2, 0) + 1)
        keys = sums[:, SUM_X:MOMENTS] @ _PRIMES
        first = middle // self.side * self.side - 0.5
        last = np.minimum(first + self.side, np.subtract(self.shape[::-1], 0.5))
        drawn = middle + width * (np.column_stack([keyed(d * keys + axis) for axis in range(d)]) - 0.5)
        return scaling.affine.place(np.clip(drawn, first + _INSET, last - _INSET))


@dataclass(frozen=True)
class Joined:
    fibres: ChunkedRows
    centre_lines: ChunkedRows
    objects: int
    voxels: int
    split: int
    scattered: int
    crowded_voxels: int
    largest: int
    specks: int
    bridged: float
    """The share of the traces' length that runs through gaps."""
    warnings: list[str]


def cell_for(shape: Shape) -> int:
    return max(_LEAST_CELL, int(np.ceil(prod(shape) ** (1 / len(shape)) / _CELLS)))


def corner(block: Block) -> tuple[int, ...]:
    return tuple(s.start for s in block)


def by_cell(image: Array, block: Block, cell: int) -> Array:
    """The pieces of an image of small numbers, cut at the sides of cells."""
    # Neighbouring cells differ in the parity of some index.
    parity = sum(np.ix_(*((np.arange(s.start, s.stop) // cell % 2 << k).astype(np.uint8) for k, s in enumerate(block))))
    table = pieces((image * 8 + parity) * (image > 0), corner(block))
    table[:, VALUE] //= 8
    return table


def widened(table: Array, width: int) -> Array:
    return np.pad(table, [(0, 0), (0, width - table.shape[1])])


def summed(table: Array) -> tuple[Array, Array]:
    """One row for each value, and for each row of `table` which that is."""
    values, which = np.unique(table[:, VALUE], return_inverse=True)
    sums = np.zeros((len(values), table.shape[1]), np.int64)
    _add_rows(sums, which, table)
    sums[:, VALUE] = values
    return sums, which


@compiled.in_place
def _add_rows(sums: Array, which: Array, table: Array) -> None:
    for row in range(len(table)):
        for column in range(table.shape[1]):
            sums[which[row], column] += table[row, column]


def write_by_class(out: TableList, number: int, table: Array) -> Array:
    """Store a block's rows in the order of their class, and count those of each."""
    classes = table[:, VALUE] % CLASSES
    out[number] = table[np.argsort(classes, kind="stable")]
    return np.bincount(classes, minlength=CLASSES)


@dataclass(frozen=True)
class ByClass:
    """A table for each block, with what `write_by_class` returned for it."""

    tables: TableList
    counts: Array

    def share(self, first: int, last: int) -> "_Slices":
        """The rows of some classes."""
        return _Slices(self.tables, *(self.counts[:, :end].sum(axis=1).astype(int) for end in (first, last)))


@dataclass(frozen=True)
class _Slices:
    tables: TableList
    starts: Array
    stops: Array

    def read(self) -> Array:
        ends = enumerate(zip(self.starts.tolist(), self.stops.tolist(), strict=True))
        return np.vstack([self.tables[i][a:b] for i, (a, b) in ends if b > a or i == 0])


class _Share(NamedTuple):
    """Of the objects that one task has joined."""

    extent: PerTask
    line_extent: PerTask
    sizes: PerTask
    objects: PerTask
    voxels: PerTask
    split: PerTask
    scattered: PerTask
    crowded_voxels: PerTask
    small: PerTask
    thick: PerTask
    specks: PerTask
    bridged: PerTask
    traced: PerTask
    largest: PerTask
    columns: PerTask


def join(
    space: Workspace,
    name: str,
    objects: ByClass,
    scaling: Scaling,
    size_filter: SizeFilter,
    cells: Cells,
    traces: tuple[ByClass, Affine] | None = None,
) -> Joined:
    """`traces` are the points along the fibres, with the voxels that they count.

    A grey scan may first have been tried as labels, so each kind of object has a `name` for its work.
    """
    cuts = np.linspace(0, CLASSES, min(CLASSES, int(objects.counts.sum()) // _ROWS_PER_TASK + 1) + 1).astype(int)
    shares = [
        (i, objects.share(*ends), (traces[0].share(*ends), traces[1]) if traces else None)
        for i, ends in enumerate(pairwise(cuts))
    ]
    fibres, in_cells = space.table_list(f"fibres of {name}"), space.table_list(f"centre lines of {name}")
    found = collect(
        space, f"join {name}", partial(_join, fibres, in_cells, scaling, size_filter, cells), shares, _Share
    )
    names = list(size_filter.completed(_measured(np.zeros((0, int(found.columns.max())), int), scaling, cells.shape)))
    return Joined(
        ChunkedRows(fibres, found.extent, [*names, LINE] if traces else names),
        ChunkedRows(in_cells, found.line_extent, ["centres", "length", "volume"]),
        objects=int(found.objects.sum()),
        voxels=int(found.voxels.sum()),
        split=int(found.split.sum()),
        scattered=int(found.scattered.sum()),
        crowded_voxels=int(found.crowded_voxels.sum()),
        largest=int(found.largest.max()),
        specks=int(found.specks.sum()),
        bridged=float(found.bridged.sum() / max(found.traced.sum(), 1)),
        warnings=size_filter.warnings(
            found.sizes.sum(axis=0), int(found.small.sum()), int(found.thick.sum()), scaling.unit
        ),
    )


def _join(
    fibres: TableList,
    in_cells: TableList,
    scaling: Scaling,
    size_filter: SizeFilter,
    cells: Cells,
    share: tuple[int, _Slices, tuple[_Slices, Affine] | None],
) -> _Share:
    number, objects, traces = share
    sums, which = summed(table := objects.read())
    rows, voxels = _measured(sums, scaling, cells.shape), sums[:, VOXELS]
    small, thick = size_filter.too_small(rows), size_filter.too_thick(rows)
    speck = sums[:, SPECK] == np.bincount(which)
    stub = (sums[:, CROWDED] > 0) & ~(rows["length"] > _STUB * rows["diameter"]) & (len(scaling.factor) == 3)
    if stub.any():
        stub &= ~_through(sums, scaling.affine.matrix, cells.shape)[0]
    real = (voxels > 0) & ~speck & ~stub
    # What is no fibre has no length, but its voxels stay part of the mask's volume.
    rows = size_filter.completed(rows | {"length": rows["length"] * ~speck})
    if size_filter.diameters:
        rows["volume"] *= ~speck
    if traces:
        rows[LINE] = _lines(sums[:, VALUE], rows["ends"], traces[0].read(), traces[1])
    kept = {name: values[real & ~small & ~thick] for name, values in rows.items()}
    used = (table[:, VOXELS] > 0) & ~(small | thick)[which]
    places, part = cells.places(table[used], scaling), table[used, VOXELS] / voxels[which[used]]
    fibres[number] = chunked.packed(kept)
    in_cells[number] = np.column_stack([places, *(rows[name][which[used]] * part for name in ("length", "volume"))])
    return _Share(
        extent=chunked.extent(kept["centres"]),
        line_extent=chunked.extent(places),
        sizes=fibre_sizes.histogram(kept),
        objects=real.sum(),
        voxels=voxels.sum(),
        split=(sums[:, LOOSE] > _SPLIT * voxels).sum(),
        scattered=((sums[:, LOOSE] > _SCATTERED * voxels) & (sums[:, PIECES] >= _SCATTERED_PIECES)).sum(),
        crowded_voxels=voxels[sums[:, CROWDED] > 0].sum(),
        small=(real & small).sum(),
        thick=(real & thick).sum(),
        specks=speck.sum(),
        bridged=sums[:, BRIDGED].sum(),
        traced=sums[:, LENGTH : LENGTH + 1].sum() / FINE,
        largest=voxels.max(initial=0),
        columns=table.shape[1],
    )


def _lines(objects: Array, ends: Array, points: Array, voxels: Affine) -> Array:
    """The centre lines of some `objects`. One that was not traced is straight."""
    points = points[np.argsort(points[:, VALUE], kind="stable")]
    places, (traced, owner) = points[:, 2:] / FINE, np.unique(points[:, VALUE], return_inverse=True)
    places = voxels.place(places[centre_lines.chained(places, owner, points[:, 1])])
    lines = centre_lines.straight(ends)
    lines[np.searchsorted(objects, traced)] = centre_lines.simplified(places, owner, _ON_LINE * voxels.sides.max())
    return lines


def spread(count: Array, first: Array, second: Array, matrix: Array) -> tuple[Array, Array]:
    """The main axes of points, from their number and their first and second moments in voxels. `matrix` is 3 x 3."""
    mean, (a, b) = first / count, geometry.PAIRS
    # What each of the six entries adds to each of those in the coordinates.
    terms = matrix[a][:, a] * matrix[b][:, b] + np.not_equal(a, b) * matrix[a][:, b] * matrix[b][:, a]
    return geometry.main_axes((second / count - mean[:, a] * mean[:, b]) @ terms.T)


def _through(sums: Array, matrix: Array, shape: Shape) -> tuple[Array, Array]:
    """Whether each object is as wide in every slice of the volume's thinnest axis, and its chord through them.

    A fibre in a thin stack is so, though it may be wider than it is long.
    """
    k, count = 2 - int(np.argmin(shape)), np.maximum(sums[:, VOXELS, None], 1)
    mean, slices = sums[:, SUM_X:MOMENTS] / count, min(shape)
    with_axis = MOMENTS + np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])[k]
    covariance = sums[:, with_axis] / count - mean * mean[:, k, None]
    through = covariance[:, k] > _EVENLY * (slices**2 - 1) / 12 + 1e-6
    return through, covariance / np.maximum(covariance[:, k, None], 1e-6) * slices @ matrix.T


def _measured(sums: Array, scaling: Scaling, shape: Shape) -> Rows:
    """Each object as the straight rod of the same moments, unless it was traced."""
    d, count = len(scaling.factor), np.maximum(sums[:, VOXELS, None], 1)
    affine, volume = scaling.affine, count[:, 0] * scaling.factor.prod()
    matrix, middle = np.pad(affine.matrix, (0, 3 - d)), affine.place(sums[:, SUM_X : SUM_X + d] / count)
    variances, direction = spread(count, sums[:, SUM_X:MOMENTS], sums[:, MOMENTS:WIDTH], matrix)
    first, second = variances[:, 0], variances[:, 1]
    # Of a bent fibre the second axis is its bend; the last is always its thickness.
    across = variances[:, d - 1] + scaling.factor.min() ** 2 / 12
    length = np.sqrt(12 * first + scaling.factor.min() ** 2)
    direction = np.where((first > _SLENDER * np.maximum(across, second))[:, None], direction, np.nan)
    half = np.nan_to_num(direction[:, :d]) * np.sqrt(3 * np.maximum(first - across, 0))[:, None]
    if d == 3:
        through, chords = _through(sums, matrix, shape)
        through &= np.isnan(direction[:, 0])
        half[through], length[through] = chords[through] / 2, np.linalg.norm(chords[through], axis=1)
        direction[through] = geometry.unit(chords[through])
    rows = {"centres": middle, "ends": np.hstack([middle - half, middle + half]), "length": length}
    if sums.shape[1] == TRACED_WIDTH:
        long, two = sums[:, LENGTH] > 0, sums[:, END_COUNT] == 2
        rows["length"] = np.where(long, sums[:, LENGTH] / FINE * scaling.factor.min(), length)
        places, moments = sums[:, END_SUMS:END_MOMENTS] / END_PARTS, sums[:, END_MOMENTS:] / END_PARTS**2
        gap, chord = spread(np.array(2), places, moments, matrix)
        mean, half = affine.place(places / 2), chord * np.sqrt(gap[:, :1])
        rows["ends"] = np.where(
            (two & ~np.isnan(direction[:, 0]))[:, None], np.hstack([mean - half, mean + half]), rows["ends"]
        )
        along = sums[:, ORIENTATION:END_COUNT] / np.maximum(sums[:, LENGTH, None], 1)
        rows[ORIENTATION_MOMENTS] = np.where(long[:, None], along, geometry.orientation_moments(direction))
    rows["diameter"] = np.sqrt(4 / np.pi * volume / rows["length"]) if d == 3 else volume / rows["length"]
    return rows | {"volume": volume} | ({"direction": direction} if d == 3 else {})
