"""The centre of each label in a labelled volume, found on the workers.

Each block sums its own voxels by label. Those sums are then joined, a share of the labels to a
task. On the way, the volume must show that it holds one label for each fibre.
"""

import itertools
from functools import partial
from math import prod

import numpy as np

from ingestion.volumes import Volume
from kdecore.arrays import Array, Block, blocks
from kdecore.errors import InputError
from kdecore.pieces import SUM_X, VALUE, VOXELS, pieces
from kdecore.workspace import Shelf, Workspace

_CLASSES = 256
_ROWS_PER_TASK = 2**20
_PIECES, _LOOSE = 5, 6
"""Further columns: the number of pieces, and the voxels outside a label's largest piece in each block."""
_LABEL_FIRST = "Segment it and give each fibre its own label (in Fiji: Connected Components Labeling), or give a table."


def centres(volume: Volume, space: Workspace) -> tuple[Shelf, int, list[str]]:
    """Tables of centres as x, y, z voxel indices, how many tables there are, and warnings."""
    if volume.dtype.kind not in "biuf":
        raise InputError(f"{volume.place.name} holds values of type {volume.dtype}. Give a volume of whole numbers.")
    sums, out = space.shelf("label sums"), space.shelf("label centres")
    parts = list(enumerate(blocks(volume.shape, volume.chunks)))
    found = np.array(space.map("read labels", partial(_block_sums, volume, sums), parts))
    counts, (unlike, looked_at) = found[:, :_CLASSES], found[:, _CLASSES:].sum(axis=0)
    if unlike > 0.5 * looked_at:
        raise InputError(
            f"{volume.place.name} looks like a grey image: most voxels differ from the next. {_LABEL_FIRST}"
        )
    edges = np.pad(counts.cumsum(axis=1), [(0, 0), (1, 0)])
    cuts = np.linspace(0, _CLASSES, min(_CLASSES, int(counts.sum()) // _ROWS_PER_TASK + 1) + 1).astype(int)
    shares = [(i, edges[:, a], edges[:, b]) for i, (a, b) in enumerate(itertools.pairwise(cuts))]
    figures = np.array(space.map("join labels", partial(_join, sums, out, len(volume.shape)), shares))
    labels, voxels, split, scattered = figures[:, :-1].sum(axis=0)
    return out, len(shares), _judge(volume, labels, voxels, split, scattered, figures[:, -1].max())


def _whole_numbers(volume: Volume, block: Block) -> Array:
    values = volume[block]
    if values.dtype.kind != "f":
        return values
    with np.errstate(invalid="ignore"):
        whole = values.astype(np.int64)
    if not np.array_equal(whole, values):
        raise InputError(f"{volume.place.name} is a grey image: its values are not whole numbers. {_LABEL_FIRST}")
    return whole


def _by_label(table: Array) -> tuple[Array, Array]:
    """A table sorted by label, and the row at which each label starts."""
    table = table[np.argsort(table[:, VALUE], kind="stable")]
    return table, np.flatnonzero(np.diff(table[:, VALUE], prepend=table[:1, VALUE] - 1))


def _summed(table: Array, starts: Array) -> Array:
    sums = np.add.reduceat(table, starts)
    sums[:, VALUE] = table[starts, VALUE]
    return sums


def _block_sums(volume: Volume, out: Shelf, part: tuple[int, Block]) -> Array:
    """Returns the rows of each class of label; then, of some voxels, those beside another label, and all."""
    number, block = part
    values = _whole_numbers(volume, block)
    table, starts = _by_label(pieces(values, tuple(s.start for s in block)))
    sums = _summed(table, starts)
    loose = sums[:, VOXELS] - np.maximum.reduceat(table[:, VOXELS], starts)
    sums = np.column_stack([sums, np.diff(starts, append=len(table)) - 1, loose])
    classes = sums[:, VALUE] % _CLASSES
    out[number] = sums[np.argsort(classes, kind="stable")]
    left, right = values[..., ::4, :-1], values[..., ::4, 1:]
    unlike = np.count_nonzero((left != right) & (left != 0) & (right != 0))
    return np.array([*np.bincount(classes, minlength=_CLASSES), unlike, np.count_nonzero(left)])


def _join(sums: Shelf, out: Shelf, d: int, share: tuple[int, Array, Array]) -> Array:
    number, starts, stops = share
    tables = [sums[i][int(a) : int(b)] for i, (a, b) in enumerate(zip(starts, stops, strict=True)) if b > a]
    labels = _summed(*_by_label(np.vstack([np.zeros((0, 7), np.int64), *tables])))
    voxels = labels[:, VOXELS]
    out[number] = labels[:, SUM_X : SUM_X + d] / voxels[:, None]
    split = labels[:, _LOOSE] > 0.3 * voxels
    scattered = (labels[:, _LOOSE] > 0.6 * voxels) & (labels[:, _PIECES] >= 3)
    return np.array([len(labels), voxels.sum(), split.sum(), scattered.sum(), voxels.max(initial=0)])


def _judge(volume: Volume, labels: int, voxels: int, split: int, scattered: int, largest: int) -> list[str]:
    name = volume.place.name
    if labels == 0:
        raise InputError(f"{name} is 0 everywhere, so it holds no fibres. Check the export.")
    if labels == 1:
        raise InputError(
            f"{name} is a binary mask: all its fibres have one value and would count as one. {_LABEL_FIRST}"
        )
    if voxels > 0.9 * prod(volume.shape):
        raise InputError(
            f"{name} looks like a grey image: {voxels / prod(volume.shape):.0%} of its voxels are not 0, "
            f"and the background of a labelled volume is 0. {_LABEL_FIRST}"
        )
    if scattered >= 0.25 * labels or labels == 2:
        raise InputError(
            f"{name} looks like a grey image or a map of phases, not of single fibres: it has {labels:,} values"
            + (f", {scattered:,} of them scattered over many places" if scattered else "")
            + f". {_LABEL_FIRST}"
        )
    warnings = []
    if split > 0.05 * labels:
        warnings.append(
            f"{split:,} of {labels:,} labels lie in separate pieces. Each counts as one fibre, at the middle of its "
            "pieces. If label numbers were used twice, export them with more bits."
        )
    if labels >= 10 and largest > 0.3 * voxels:
        warnings.append(
            f"One label holds {largest / voxels:.0%} of the labelled voxels and counts as one fibre. "
            "If it is many fibres that touch, the count is too low."
        )
    return warnings
