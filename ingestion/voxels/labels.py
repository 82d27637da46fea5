"""A volume with a label for each fibre. On the way, it must show that it is one."""

from functools import partial
from math import prod
from typing import NamedTuple

import numpy as np

from ingestion.fibres.sieve import Sieve
from ingestion.images.volume import Volume
from ingestion.units import Scale
from ingestion.voxels import sums
from ingestion.voxels.sums import LENGTH, LOOSE, PIECES, Joined
from kdecore.arrays import Array, Block, blocks
from kdecore.connected.in_block import VALUE, VOXELS, numbered, pieces
from kdecore.errors import InputError
from kdecore.tallies import Tallied, collect
from kdecore.workspace import Shelf, Workspace

_THRESHOLD = "Give threshold, as a value or otsu (--threshold otsu), or give a volume with a label for each fibre."
_UNLIKE, _FULL, _SCATTERED = 0.5, 0.9, 0.25
"""Signs of a grey image, as shares: of voxels beside another value, of voxels that are not 0, of scattered values."""
_MANY_CONTACTS = 10**5
"""In one block. The pieces of so many would fill the memory."""
_EVERY = 4
"""Contacts are counted in every so many rows."""
_SPLIT = 0.05
"""The share of labels in separate pieces that is warned of."""
_CLUMP, _CLUMP_LABELS = 0.3, 3
"""So is a label with over this share of the voxels, and more than this many average labels have."""


def measure(volume: Volume, meaning: Scale, wanted: Sieve, cell: int, space: Workspace) -> tuple[Joined, list[str]]:
    tables, parts = space.shelf("label sums"), list(enumerate(blocks(volume.shape, volume.chunks)))
    found = collect(space, "read labels", partial(_block_sums, volume, cell, tables), parts, _Block)
    if found.unlike.sum() > _UNLIKE * found.looked_at.sum():
        raise _grey(volume)
    joined = sums.join(space, tables, found.rows.astype(np.int64), meaning, wanted, sums.Cells(cell, volume.shape))
    return joined, _judge(volume, joined)


def _whole_numbers(volume: Volume, block: Block) -> Array:
    values = volume[block]
    if values.dtype.kind != "f":
        return values
    with np.errstate(invalid="ignore"):
        whole = values.astype(np.int64)
    if not np.array_equal(whole, values):
        raise InputError(f"{volume.place.name} is a grey image: its values are not whole numbers. {_THRESHOLD}")
    return whole


def _grey(volume: Volume) -> InputError:
    return InputError(f"{volume.place.name} looks like a grey image: most voxels differ from the next. {_THRESHOLD}")


class _Block(NamedTuple):
    rows: Tallied
    """Of each class of label."""
    unlike: Tallied
    """The voxels, of those looked at, that lie beside another label."""
    looked_at: Tallied


def _block_sums(volume: Volume, cell: int, out: Shelf, part: tuple[int, Block]) -> _Block:
    number, block = part
    values = _whole_numbers(volume, block)
    left, right = values[..., ::_EVERY, :-1], values[..., ::_EVERY, 1:]
    unlike, looked_at = np.count_nonzero((left != right) & (left != 0) & (right != 0)), np.count_nonzero(left)
    if unlike > max(_UNLIKE * looked_at, _MANY_CONTACTS):
        raise _grey(volume)
    found = pieces(values, sums.corner(block))
    table, which = sums.summed(sums.widened(found, LENGTH))
    largest = np.zeros(len(table), np.int64)
    np.maximum.at(largest, which, found[:, VOXELS])
    table[:, PIECES], table[:, LOOSE] = np.bincount(which, minlength=len(table)) - 1, table[:, VOXELS] - largest
    if len(found):
        cells = sums.widened(sums.by_cell(numbered(values)[0], block, cell), LENGTH)
        cells[:, VALUE], table[:, VOXELS:PIECES] = found[cells[:, VALUE] - 1, VALUE], 0
        table = np.vstack([table, cells])
    return _Block(sums.shelve(out, number, table), unlike, looked_at)


def _judge(volume: Volume, found: Joined) -> list[str]:
    name, labels, voxels = volume.place.name, found.objects, found.voxels
    if voxels > _FULL * prod(volume.shape):
        raise InputError(
            f"{name} looks like a grey image: {voxels / prod(volume.shape):.0%} of its voxels are not 0, "
            f"and the background of a labelled volume is 0. {_THRESHOLD}"
        )
    if found.scattered >= _SCATTERED * labels:
        raise InputError(
            f"{name} looks like a grey image or a map of phases, not of single fibres: {found.scattered:,} of its "
            f"{labels:,} values are scattered over many places. {_THRESHOLD}"
        )
    warnings = []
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
