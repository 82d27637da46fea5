"""The objects of a binary mask: its connected pieces, with fibres that touch told apart on request."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ingestion.connected import across_blocks
from ingestion.connected.in_block import MOMENTS, SUM_X, VALUE, VOXELS, WIDTH, pieces
from ingestion.fibres import chunked
from ingestion.fibres.chunked import ChunkedRows
from ingestion.fibres.fibre_sizes import SizeFilter
from ingestion.placement import Scaling
from ingestion.voxels import joining, sums, tracing
from ingestion.voxels.bit_mask import Bits
from ingestion.voxels.resampling import around
from ingestion.voxels.sums import (
    CROWDED,
    LENGTH,
    SPECK,
    TRACED_WIDTH,
    Joined,
)
from ingestion.voxels.tracing import Sizes
from kdecore.arrays import Array, Block, blocks, even_chunks
from kdecore.partial_sums import PerTask, collect
from kdecore.workspace import TableList, Workspace

_HALO_CHORDS, _LEAST_HALO, _MOST_HALO = 6, 24, 64
"""A block is traced with a halo of this many fibres' thicknesses, within these voxels."""
_SAMPLE_SIDE, _LOOKED_AT, _SAMPLES = {2: 1024, 3: 160}, 64, 6
"""The side of a sample block; of how many blocks the fullest are taken; and how many of those."""
_CLUMP_CHORDS, _SOLID, _CLUMPED, _ROUND = 2.5, 0.8, 0.25, 0.8
"""In 2D: the width and the fill that mark a clump; the share in clumps of a merged mask; and of round peaks."""
_NETWORK_CHORDS = 20
"""The length that a fibre of a 2D network is taken to have."""
_RIM = 2
"""Voxels. A trace that ends no further than this from a side of its sample block may go on beyond."""


@dataclass(frozen=True)
class _Labeller:
    mask: Bits
    sizes: Sizes | None
    """None if fibres that touch are left as one piece."""
    scaling: Scaling
    cell: int
    out: TableList
    traces: TableList

    def __call__(self, number: int, block: Block) -> tuple[Array, Array | None]:
        if self.sizes is None:
            image = across_blocks.label(self.mask.__getitem__, self.mask.shape, block)
            self.out[number] = sums.widened(sums.by_cell(across_blocks.core(image, block), block, self.cell), LENGTH)
            return image, None
        halo = int(np.clip(_HALO_CHORDS * self.sizes.thickness, _LEAST_HALO, _MOST_HALO))
        wide = around(block, halo, self.mask.shape, beyond=0)
        traced = tracing.trace(values := self.mask[wide], self.sizes)
        image = traced.labels[
            tuple(slice(s.start - w.start, s.stop - w.start + 1) for s, w in zip(block, wide, strict=True))
        ]
        table = sums.by_cell(across_blocks.core(image, block) * self.mask[block], block, self.cell)
        table = sums.widened(table, TRACED_WIDTH if len(block) == 3 else LENGTH)
        table[:, CROWDED], table[:, SPECK] = traced.crowded[table[:, VALUE]], traced.specks[table[:, VALUE]]
        points = traced.points + sums.corner(wide)
        if traced.followed:
            in_gap = values[*np.rint(traced.points).astype(int).T] == 0
            table = np.vstack([table, joining.of_lines(traced.owners, points, in_gap, block, self.scaling)])
        owners = traced.owners if traced.followed else np.zeros_like(traced.owners)
        self.out[number], self.traces[number] = table, joining.trace_rows(owners, points, joining.lie_in(points, block))
        return image, traced.crowded


def measure(
    mask: Bits,
    sizes: Sizes | None,
    scaling: Scaling,
    size_filter: SizeFilter,
    cell: int,
    traces: TableList,
    space: Workspace,
) -> Joined:
    """With `sizes`, fibres that touch are told apart, and the points of each block's traces go to `traces`."""
    labeller = _Labeller(mask, sizes, scaling, cell, space.table_list("object sums by block"), traces)
    parts = across_blocks.link(space, "object", mask.shape, joining.chunks(mask.shape), labeller)
    traced = (traces, scaling.affine) if sizes and len(mask.shape) == 3 else None
    return joining.joined(space, parts, labeller.out, scaling, size_filter, sums.Cells(cell, mask.shape), traced)


def cells(mask: Bits, scaling: Scaling, cell: int, space: Workspace) -> ChunkedRows:
    """The mask's volume in small cells."""
    out, parts = (
        space.table_list("fibres"),
        blocks(mask.shape, even_chunks(mask.shape, joining.SIDE[len(mask.shape)] * 3 // 4)),
    )
    extents = space.map("mask cells", partial(_cells, mask, scaling, cell, out), list(enumerate(parts)))
    return ChunkedRows(out, np.array(extents), ["centres", "volume"])


def _cells(mask: Bits, scaling: Scaling, cell: int, out: TableList, part: tuple[int, Block]) -> Array:
    number, block = part
    table = sums.by_cell(mask[block], block, cell)
    centres = sums.Cells(cell, mask.shape).places(table, scaling)
    out[number] = np.column_stack([centres, table[:, VOXELS] * scaling.factor.prod()])
    return chunked.extent(centres)


def _samples(mask: Bits, space: Workspace) -> list[Block]:
    """The fullest of some blocks."""
    parts = blocks(mask.shape, even_chunks(mask.shape, _SAMPLE_SIDE[len(mask.shape)]))
    parts = [parts[i] for i in np.unique(np.linspace(0, len(parts) - 1, _LOOKED_AT).astype(int))]
    held = np.concatenate(space.map("sample fill", partial(_fill, mask), parts))
    return [parts[i] for i in np.argsort(-held, kind="stable")[:_SAMPLES]]


def plane_view(mask: Bits, space: Workspace) -> str:
    """What a 2D mask shows: objects "apart"; round "sections" that touch; or other objects that are "merged"."""
    found = collect(space, "sample plane", partial(_plane_sample, mask), _samples(mask, space), _PlaneSample)
    if found.clumped.sum() <= _CLUMPED * found.voxels.sum():
        return "apart"
    return "sections" if found.round.sum() > _ROUND * found.voxels.sum() else "merged"


class _PlaneSample(NamedTuple):
    voxels: PerTask
    clumped: PerTask
    round: PerTask


def _plane_sample(mask: Bits, block: Block) -> _PlaneSample:
    values = mask[block]
    table = pieces(values, (0, 0))
    count = table[:, VOXELS]
    spread, _ = sums.spread(count[:, None], table[:, SUM_X:MOMENTS], table[:, MOMENTS:WIDTH], np.eye(3))
    width = np.sqrt(12 * spread[:, 1])
    # A piece is a clump if it is far wider than the mask's runs are long, or fills little of its own breadth.
    clump = (width > _CLUMP_CHORDS * mask.chord) | (count < _SOLID * width * np.sqrt(12 * spread[:, 0]))
    clump &= width > mask.chord
    return _PlaneSample(count.sum(), count[clump].sum(), count.sum() * tracing.round_share(values, mask.chord))


def independent(mask: Bits, space: Workspace) -> int:
    """About how many fibres of equal size would give the mask its noise."""
    if len(mask.shape) == 2:
        return max(round(mask.voxels / (_NETWORK_CHORDS * mask.chord**2)), 1)
    found = collect(space, "sample fibres", partial(_sample, mask), _samples(mask, space), _Sample)
    voxels, squares, ends, through = map(sum, found)
    # Blocks cut long fibres short, but they cannot change the volume that there is for each two ends.
    each = min(2 * voxels / max(ends, 2), through / max(voxels, 1) or np.inf)
    return max(round(mask.voxels / max(squares / max(voxels, 1), each, 1)), 1)


def _fill(mask: Bits, block: Block) -> Array:
    return np.array([np.count_nonzero(mask[block])])


class _Sample(NamedTuple):
    voxels: PerTask
    squares: PerTask
    """The sum of each object's voxels, squared."""
    ends: PerTask
    through: PerTask
    """The sum of each fibre's voxels, times those that it would have if it ran right through the scan."""


def _sample(mask: Bits, block: Block) -> _Sample:
    values = mask[block]
    traced = tracing.trace(values, Sizes(mask.chord))
    sizes, owner = (
        np.bincount(traced.labels[values > 0], minlength=1),
        traced.owners[: len(traced.owners) * traced.followed],
    )
    ends = traced.points[: len(owner)][(np.diff(owner, append=-1) != 0) | (np.diff(owner, prepend=-1) != 0)]
    inner = ((ends > _RIM) & (ends < np.array(values.shape) - 1 - _RIM)).all(axis=1).sum()
    lined = sizes[1 : 1 + len(ends) // 2]
    longer = (np.divide(mask.shape, abs(ends[1::2] - ends[::2]) + 1)).min(axis=1)
    loose = int(np.count_nonzero(sizes * ~traced.specks[: len(sizes)])) - len(lined)
    return _Sample(sizes.sum(), (sizes**2.0).sum(), inner + 2 * max(loose, 0), lined**2.0 @ longer[: len(lined)])
