"""From what each block of a volume has traced to whole fibres."""

from functools import partial

import numpy as np

from ingestion.connected import across_blocks
from ingestion.connected.in_block import VALUE
from ingestion.fibres import geometry
from ingestion.fibres.fibre_sizes import SizeFilter
from ingestion.placement import Affine, Scaling
from ingestion.voxels import sums
from ingestion.voxels.sums import BRIDGED, END_COUNT, END_PARTS, FINE, LENGTH, TRACED_WIDTH, Joined
from kdecore.arrays import Array, Block, Shape, block_shape
from kdecore.workspace import TableList, Workspace

SIDE = {2: 4096, 3: 256}
"""Voxels along a block. It does not follow `tile`, so that the fibres found never do."""
_AROUND = 3
"""A step's direction is taken over this many more on each side, to even out the jitter of the voxels."""


def chunks(shape: Shape, side: int | None = None) -> Shape:
    return tuple(-(-n // -(-n // (side or SIDE[len(shape)]))) for n in shape)


def lie_in(points: Array, block: Block) -> Array:
    lo = np.array(sums.corner(block)) - 0.5
    return geometry.between(points, lo, np.nextafter(lo + block_shape(block), 0))


def trace_rows(owner: Array, points: Array, inside: Array) -> Array:
    """The points that are `inside` a block, each with its owner, and with whether it begins a piece of its trace."""
    begins = (np.diff(owner, prepend=-1) != 0) | ~np.roll(inside, 1)
    return np.column_stack([points, owner, begins])[inside].astype(np.float32)


def of_lines(owner: Array, points: Array, in_gap: Array, block: Block, scaling: Scaling) -> Array:
    """The sums over the steps and the ends of centre lines that lie in a block."""
    last = np.diff(owner, append=-1) != 0
    first, index = np.roll(last, 1), np.flatnonzero(lie_in(points, block))
    line = np.cumsum(first)[index] - 1
    before = np.maximum(index - _AROUND, np.flatnonzero(first)[line])
    after = np.minimum(index + 1 + _AROUND, np.flatnonzero(last)[line])
    steps = (points.take(after, axis=0) - points.take(before, axis=0)) / np.maximum(after - before, 1)[:, None]
    steps = steps @ (scaling.affine.matrix.T[::-1] / scaling.factor.min())
    size, is_end = geometry.sizes(steps), (first | last)[index]
    moments = geometry.orientation_moments(steps / np.maximum(size, 1e-100)[:, None])
    along = np.rint(np.vstack([np.ones(len(size)), moments.T]) * (FINE * size * ~last[index]))
    owners, starts = np.unique(owner[index], return_index=True)
    table = np.zeros((len(owners), TRACED_WIDTH), np.int64)
    if len(owners):
        table[:, VALUE], table[:, LENGTH:END_COUNT] = owners, np.add.reduceat(along, starts, axis=1).T
        table[:, BRIDGED] = np.add.reduceat((in_gap[index] & ~is_end).astype(int), starts)
        ends = np.rint(points[index[is_end], ::-1] * END_PARTS).astype(np.int64)
        at_ends = np.column_stack(
            [np.ones(len(ends), int), ends, ends[:, geometry.PAIRS[0]] * ends[:, geometry.PAIRS[1]]]
        )
        np.add.at(table[:, END_COUNT:], np.searchsorted(owners, owner[index[is_end]]), at_ends)
    return table


def joined(
    space: Workspace,
    parts: list[across_blocks.LinkedBlock],
    local: TableList,
    scaling: Scaling,
    size_filter: SizeFilter,
    cells: sums.Cells,
    traces: tuple[TableList, Affine] | None,
) -> Joined:
    """Under each block's own numbers, `local` holds its sums, and `traces` its `trace_rows` with their voxels."""
    tables, points = space.table_list("object sums"), space.table_list("object traces")
    objects = sums.ByClass(tables, np.array(space.map("name objects", partial(_renamed, local, tables), parts)))
    if not traces:
        return sums.join(space, "objects", objects, scaling, size_filter, cells)
    counts = np.array(space.map("name traces", partial(_renamed_trace, traces[0], points), parts))
    return sums.join(space, "objects", objects, scaling, size_filter, cells, (sums.ByClass(points, counts), traces[1]))


def _renamed(local: TableList, out: TableList, part: across_blocks.LinkedBlock) -> Array:
    table = np.array(local[part.number][:])
    table[:, VALUE] = part.ids(table[:, VALUE])
    return sums.write_by_class(out, part.number, table)


def _renamed_trace(local: TableList, out: TableList, part: across_blocks.LinkedBlock) -> Array:
    """Rows of a fibre's identity, whether a piece begins, and x, y, z in `FINE` parts of a voxel."""
    rows = np.asarray(local[part.number][:], float)
    begins = rows[:, 4] > 0
    # Every other point shows the line as well.
    rows = rows[(rows[:, 3] > 0) & (begins | np.roll(begins, -1) | (np.arange(len(rows)) % 2 == 0))]
    table = np.rint(np.column_stack([rows[:, 3:], FINE * rows[:, 2::-1]])).astype(np.int64)
    table[:, VALUE] = part.ids(table[:, VALUE])
    return sums.write_by_class(out, part.number, table)
