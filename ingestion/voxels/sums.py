"""Sums over each object's voxels: taken block by block, then joined a share of the objects to a task."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from ingestion.fibres import shelved, specks
from ingestion.fibres.shelved import Rows, Shelved
from ingestion.scale import Scale
from kdecore.arrays import Array, Block
from kdecore.connected.in_block import MOMENTS, SUM_X, VALUE, VOXELS, WIDTH, pieces
from kdecore.fibres import geometry
from kdecore.workspace import Shelf, Workspace

CLASSES = 251
_ROWS_PER_TASK = 2**19
PIECES, LOOSE, CROWDED, LENGTH = range(WIDTH, WIDTH + 4)
COURSE, ENDS, TRACED_WIDTH = LENGTH + 1, LENGTH + 10, LENGTH + 20
"""Further columns. Of labels: the further pieces, and the voxels outside the largest piece of each block. Of traced
fibres: whether they touch another; their length, and times it their course; their ends' number, sum and moments."""
FINE = 1024
"""Lengths along a trace are counted in these parts of a voxel, to keep the table whole numbers."""


@dataclass(frozen=True)
class Joined:
    fibres: Shelved
    courses: Shelved | None
    objects: int
    voxels: int
    split: int
    scattered: int
    crowded_voxels: int
    largest: int
    warnings: list[str]


def corner(block: Block) -> tuple[int, ...]:
    return tuple(s.start for s in block)


def by_cell(image: Array, block: Block, cell: int) -> Array:
    """The pieces of an image of small numbers, cut at the sides of cells. With no `cell`, they are left whole."""
    if not cell:
        return pieces(image, corner(block))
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
    np.add.at(sums, which, table)
    sums[:, VALUE] = values
    return sums, which


def shelve(out: Shelf, number: int, table: Array) -> Array:
    """Store a block's rows in the order of their class, and count those of each."""
    classes = table[:, VALUE] % CLASSES
    out[number] = table[np.argsort(classes, kind="stable")]
    return np.bincount(classes, minlength=CLASSES)


def join(space: Workspace, tables: Shelf, counts: Array, meaning: Scale, least: float | None, cell: int) -> Joined:
    """`counts` holds what `shelve` returned for each block."""
    edges = np.pad(counts.cumsum(axis=1), [(0, 0), (1, 0)])
    cuts = np.linspace(0, CLASSES, min(CLASSES, int(counts.sum()) // _ROWS_PER_TASK + 1) + 1).astype(int)
    shares = [(i, edges[:, a], edges[:, b]) for i, (a, b) in enumerate(pairwise(cuts))]
    fibres, courses, d = space.shelf("fibres"), space.shelf("courses"), len(meaning.factor)
    rows = np.array(
        space.map("join objects", partial(_join, tables, fibres, courses if cell else None, meaning, least), shares)
    )
    own, of_courses, sizes, figures = np.split(rows, np.cumsum([1 + 2 * d, 1 + 2 * d, specks.CLASSES]), axis=1)
    objects, voxels, split, scattered, crowded, dropped = (int(n) for n in figures[:, :6].sum(axis=0))
    names = list(_measured(np.zeros((0, int(figures[:, 7].max())), np.int64), meaning))
    along = Shelved(courses, of_courses, ["centres", "length", "volume"]) if cell else None
    warnings = specks.warnings(sizes.sum(axis=0), dropped, least, meaning.unit)
    return Joined(
        Shelved(fibres, own, names),
        along,
        objects,
        voxels,
        split,
        scattered,
        crowded,
        int(figures[:, 6].max()),
        warnings,
    )


def _join(
    tables: Shelf,
    fibres: Shelf,
    courses: Shelf | None,
    meaning: Scale,
    least: float | None,
    share: tuple[int, Array, Array],
) -> Array:
    number, starts, stops = share
    table = np.vstack(
        [tables[i][int(a) : int(b)] for i, (a, b) in enumerate(zip(starts, stops, strict=True)) if b > a or i == 0]
    )
    sums, which = summed(table)
    rows, voxels = _measured(sums, meaning), sums[:, VOXELS]
    large = specks.large_enough(rows, least)
    # Where two blocks part a crossing differently, a stub can be left over at their seam.
    real = (voxels > 0) & ~((sums[:, CROWDED] > 0) & ~(rows["length"] > 2 * rows["diameter"]))
    kept = {name: values[large & real] for name, values in rows.items()}
    fibres[number], cells = shelved.packed(kept), np.zeros((0, len(meaning.factor)))
    if courses is not None:
        used = (table[:, VOXELS] > 0) & large[which]
        cells, part = centres(table[used], meaning), table[used, VOXELS] / voxels[which[used]]
        courses[number] = np.column_stack([cells, *(rows[name][which[used]] * part for name in ("length", "volume"))])
    split = sums[:, LOOSE] > 0.3 * voxels
    scattered = (sums[:, LOOSE] > 0.6 * voxels) & (sums[:, PIECES] >= 3)
    figures = [
        real.sum(),
        voxels.sum(),
        split.sum(),
        scattered.sum(),
        voxels[sums[:, CROWDED] > 0].sum(),
        (real & ~large).sum(),
    ]
    return np.concatenate(
        [
            shelved.extent(kept["centres"]),
            shelved.extent(cells),
            specks.histogram(kept),
            figures,
            [voxels.max(initial=0), table.shape[1]],
        ]
    )


def centres(sums: Array, meaning: Scale) -> Array:
    return (
        sums[:, SUM_X : SUM_X + len(meaning.factor)] / np.maximum(sums[:, VOXELS, None], 1) * meaning.factor
        + meaning.origin
    )


def _spread(count: Array, first: Array, second: Array, factor: Array) -> tuple[Array, Array]:
    """The main axes of points, from their number and their first and second moments in voxels."""
    mean, (a, b) = first / count, geometry.PAIRS
    return geometry.main_axes((second / count - mean[:, a] * mean[:, b]) * factor[a] * factor[b])


def _measured(sums: Array, meaning: Scale) -> Rows:
    """Each object as the straight rod of the same moments, unless it was traced."""
    d, count = len(meaning.factor), np.maximum(sums[:, VOXELS, None], 1)
    factor, middle, volume = (
        np.append(meaning.factor, 0)[:3],
        centres(sums, meaning),
        count[:, 0] * meaning.factor.prod(),
    )
    variances, direction = _spread(count, sums[:, SUM_X : SUM_X + 3], sums[:, MOMENTS:WIDTH], factor)
    # Of a bent fibre the second axis is its bend; the last is always its thickness.
    across = variances[:, d - 1] + meaning.factor.min() ** 2 / 12
    length = np.sqrt(12 * variances[:, 0] + meaning.factor.min() ** 2)
    direction = np.where((variances[:, 0] > 4 * np.maximum(across, variances[:, 1]))[:, None], direction, np.nan)
    half = np.nan_to_num(direction[:, :d]) * np.sqrt(3 * np.maximum(variances[:, 0] - across, 0))[:, None]
    rows = {"centres": middle, "ends": np.hstack([middle - half, middle + half]), "length": length}
    if sums.shape[1] == TRACED_WIDTH:
        long, two = sums[:, LENGTH] > 0, sums[:, ENDS] == 2
        rows["length"] = np.where(long, sums[:, LENGTH] / FINE * meaning.factor.min(), length)
        gap, chord = _spread(np.array(2), sums[:, ENDS + 1 : ENDS + 4] / 8, sums[:, ENDS + 4 :] / 64, factor)
        mean, half = sums[:, ENDS + 1 : ENDS + 4] / 16 * factor + meaning.origin, chord * np.sqrt(gap[:, :1])
        rows["ends"] = np.where(
            (two & ~np.isnan(direction[:, 0]))[:, None], np.hstack([mean - half, mean + half]), rows["ends"]
        )
        along = sums[:, COURSE:ENDS] / np.maximum(sums[:, LENGTH, None], 1)
        rows["course"] = np.where(long[:, None], along, geometry.course(direction))
    rows["diameter"] = np.sqrt(4 / np.pi * volume / rows["length"]) if d == 3 else volume / rows["length"]
    return rows | {"volume": volume} | ({"direction": direction} if d == 3 else {})
