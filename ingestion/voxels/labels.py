"""A volume with a label for each fibre. On the way, it must show that it is one."""

from functools import partial
from math import prod
from typing import NamedTuple

import numpy as np

from ingestion.connected.in_block import VALUE, VOXELS, numbered, pieces
from ingestion.fibres.fibre_sizes import SizeFilter
from ingestion.images.volume import Volume
from ingestion.placement import Scaling
from ingestion.voxels import bit_mask, sums
from ingestion.voxels.sums import LENGTH, LOOSE, PIECES, Joined
from kdecore.arrays import Array, Block, blocks
from kdecore.errors import InputError
from kdecore.partial_sums import PerTask, collect
from kdecore.workspace import TableList, Workspace

_UNLIKE, _FULL, _SCATTERED = 0.5, 0.9, 0.25
"""Signs of a grey image, as shares: of voxels beside another value, of voxels that are not 0, of scattered values."""
_SMOOTH = 0.2
"""Where fewer voxels than this lie beside another value, the values are no grey ones either."""
_MANY_CONTACTS = 10**5
"""In one block. The pieces of so many would fill the memory."""
_EVERY = 4
"""Contacts are counted in every so many rows."""
_GLANCE = 128
"""Voxels on either side of the middle."""
_SPLIT = 0.05
"""The share of labels in separate pieces that is warned of."""
_CLUMP, _CLUMP_LABELS = 0.3, 3
"""So is a label with over this share of the voxels, and more than this many average labels have."""


def measure(
    volume: Volume, scaling: Scaling, size_filter: SizeFilter, cell: int, space: Workspace
) -> tuple[Joined, list[str]] | None:
    """With warnings. None if its values are no labels."""
    tables, parts = space.table_list("label sums"), list(enumerate(blocks(volume.shape, volume.chunks)))
    if looks_grey(volume):
        return None
    found = collect(space, "read labels", partial(_block_sums, volume, cell, tables), parts, _Block)
    if found.grey.any() or _is_grey(found.unlike.sum(), found.looked_at.sum(), 0):
        return None
    objects = sums.ByClass(tables, found.rows)
    joined = sums.join(space, "labels", objects, scaling, size_filter, sums.Cells(cell, volume.shape))
    if joined.voxels > _FULL * prod(volume.shape) or joined.scattered >= _SCATTERED * joined.objects:
        if found.unlike.sum() > _SMOOTH * found.looked_at.sum():
            return None
        raise InputError(
            f"{volume.place.name} looks like a map of phases, or of labels that were used many times, and not of "
            f"single fibres on 0. {bit_mask.phases(volume)} Or export the labels with more bits."
        )
    return joined, _warnings(joined)


def looks_grey(volume: Volume) -> bool:
    """From the middle of one slice. Not every grey image does."""
    *depth, ny, nx = (n // 2 for n in volume.shape)
    middle = (
        slice(max(n - _GLANCE, 0), min(n + _GLANCE, size)) for n, size in zip((ny, nx), volume.shape[-2:], strict=True)
    )
    values = volume[(*(slice(z, z + 1) for z in depth), *middle)]
    return _whole_numbers(values) is None or _is_grey(*_contacts(values), values.size // _EVERY // 2 + _GLANCE)


def _contacts(values: Array) -> tuple[int, int]:
    """Of the voxels that are looked at, those that lie beside another label; and all of them."""
    left, right = values[..., ::_EVERY, :-1], values[..., ::_EVERY, 1:]
    return int(np.count_nonzero((left != right) & (left != 0) & (right != 0))), int(np.count_nonzero(left))


def _is_grey(unlike: float, looked_at: float, fewest: int) -> bool:
    return unlike > max(_UNLIKE * looked_at, fewest)


def _whole_numbers(values: Array) -> Array | None:
    if values.dtype.kind != "f":
        return values
    with np.errstate(invalid="ignore"):
        whole = values.astype(np.int64)
    return whole if np.array_equal(whole, values) else None


class _Block(NamedTuple):
    rows: PerTask
    """Of each class of label."""
    unlike: PerTask
    """The voxels, of those looked at, that lie beside another label."""
    looked_at: PerTask
    grey: PerTask


def _block_sums(volume: Volume, cell: int, out: TableList, part: tuple[int, Block]) -> _Block:
    number, block = part
    values = _whole_numbers(volume[block])
    if values is None or _is_grey(*(contacts := _contacts(values)), _MANY_CONTACTS):
        return _Block(np.zeros(sums.CLASSES), 0, 0, grey=True)
    found = pieces(values, sums.corner(block))
    table, which = sums.summed(sums.widened(found, LENGTH))
    largest = np.zeros(len(table), np.int64)
    np.maximum.at(largest, which, found[:, VOXELS])
    table[:, PIECES], table[:, LOOSE] = np.bincount(which, minlength=len(table)) - 1, table[:, VOXELS] - largest
    if len(found):
        cells = sums.widened(sums.by_cell(numbered(values)[0], block, cell), LENGTH)
        cells[:, VALUE], table[:, VOXELS:PIECES] = found[cells[:, VALUE] - 1, VALUE], 0
        table = np.vstack([table, cells])
    return _Block(sums.write_by_class(out, number, table), *contacts, grey=False)


def _warnings(found: Joined) -> list[str]:
    labels, voxels, warnings = found.objects, found.voxels, []
    if found.split > _SPLIT * labels:
        warnings.append(
            f"{found.split:,} of {labels:,} labels lie in separate pieces. Each counts as one fibre, at the "
            "middle of its "
            "pieces. If label numbers were used twice, export them with more bits."
        )
    if found.largest > max(_CLUMP, _CLUMP_LABELS / labels) * voxels:
        warnings.append(
            f"One label holds {found.largest / voxels:.0%} of the labelled voxels and counts as one fibre. If it "
            "is many "
            "fibres that touch, give threshold=0 to have them separated, or measure='volume'."
        )
    return warnings
