"""A binary mask, from a volume that is one or from a grey image, kept at one bit for a voxel."""

from dataclasses import dataclass
from functools import partial, reduce
from math import prod
from typing import NamedTuple

import numpy as np

from ingestion.images.volume import Volume
from kdecore.arrays import Array, Block, Shape, Stored, blocks
from kdecore.errors import InputError
from kdecore.partial_sums import PerTask, collect
from kdecore.workspace import Workspace

_BINS = 2**16
_HISTOGRAM_TASKS, _SHOWN = 64, 12
_INVERTED = 0.8
"""A mask that fills more than this share of its image is taken for the matrix."""


@dataclass(frozen=True)
class Bits:
    packed: Stored
    shape: Shape
    voxels: int
    chord: float
    """The mean length of a run of voxels along x or y, whichever is shorter: about a fibre's thickness."""
    threshold: float | None

    def __getitem__(self, block: Block) -> Array:
        x = block[-1]
        bits = np.unpackbits(self.packed[*block[:-1], x.start // 8 : -(-x.stop // 8)], axis=-1)
        return bits[..., x.start % 8 : x.start % 8 + x.stop - x.start]


def _values(values: Array) -> tuple[float, float]:
    """The least and the greatest value that is not 0."""
    found = values[(values != 0) & np.isfinite(values)]
    return (float(found.min()), float(found.max())) if len(found) else (np.inf, -np.inf)


def _middle(volume: Volume) -> Array:
    parts = blocks(volume.shape, volume.chunks)
    return volume[parts[len(parts) // 2]]


def mask_of(volume: Volume, threshold: float | str | None, phase: list[float] | None, space: Workspace) -> Bits | None:
    """None if there is no threshold or phase, and the volume has more than one value besides 0."""
    parts, name = blocks(volume.shape, volume.chunks), volume.place.name
    if threshold is None and not phase and np.subtract(*_values(_middle(volume))) < 0:
        return None
    level = _otsu(volume, parts, space) if threshold == "otsu" else None if threshold is None else float(threshold)
    shape, chunks = ((*sides[:-1], -(-sides[-1] // 8)) for sides in (volume.shape, volume.chunks))
    packed = space.array("mask bits", shape, chunks, "uint8")
    found = collect(space, "read mask", partial(_pack, volume, level, phase, packed), parts, _Packed)
    voxels, runs = int(found.voxels.sum()), int(found.runs.sum(axis=0).max())
    if level is None and voxels and found.least.min() != found.most.max():
        return None
    share = voxels / prod(volume.shape)
    if level is None and not phase and share in (0, 1):
        raise one_value(volume)
    if phase and not 0 < share <= _INVERTED:
        raise InputError(f"{share:.0%} of {name} has the value of phase, so that is not the fibres. {phases(volume)}")
    if not voxels:
        raise InputError(
            f"{name} has no voxel above the threshold {level:g}, so it holds no fibres. Check the export and the "
            "threshold."
        )
    if share > _INVERTED:
        remedy = "If the fibres are 0, give phase=0." if level is None else "Give a higher threshold, or phase."
        raise InputError(f"{share:.0%} of {name} would be fibre, so it may be inverted. {remedy}")
    return Bits(packed, volume.shape, voxels, voxels / max(runs, 1), level)


def one_value(volume: Volume) -> InputError:
    return InputError(f"{volume.place.name} has one value throughout, so it shows nothing. Check the export.")


def phases(volume: Volume) -> str:
    """Advice on `phase`, with the commonest values of a block from the middle."""
    values, counts = np.unique(_middle(volume), return_counts=True)
    shown = np.sort(np.argsort(-counts, kind="stable")[:_SHOWN])
    listed = ", ".join(f"{values[k]:g} ({100 * counts[k] / counts.sum():.2g}%)" for k in shown).replace("1e+02", "100")
    more = ", ..." if len(values) > _SHOWN else ""
    return f"Its middle holds {listed}{more}. Give the fibres' value with phase (--phase)."


class _Packed(NamedTuple):
    least: PerTask
    most: PerTask
    """Those two are of the values that are not 0."""
    voxels: PerTask
    runs: PerTask
    """Along x and along y."""


def _pack(volume: Volume, level: float | None, phase: list[float] | None, out: Stored, block: Block) -> _Packed:
    values = volume[block]
    if phase:
        mask = reduce(np.logical_or, (values == value for value in phase))
    else:
        mask = values != 0 if level is None else values > level
    x = block[-1]
    out[*block[:-1], x.start // 8 : -(-x.stop // 8)] = np.packbits(mask, axis=-1)
    runs = np.count_nonzero(mask[..., 1:] > mask[..., :-1]), np.count_nonzero(mask[..., 1:, :] > mask[..., :-1, :])
    least, most = _values(values) if level is None and not phase else (0, 0)
    return _Packed(least, most, np.count_nonzero(mask), runs)


def _otsu(volume: Volume, parts: list[Block], space: Workspace) -> float:
    """The threshold that leaves the least variance within the two classes (Otsu 1979)."""
    least, most = np.transpose(space.map("grey range", partial(_range, volume), parts))
    lo, hi = least.min(), most.max()
    if not hi > lo:
        raise one_value(volume)
    width = 1.0 if volume.dtype.kind != "f" and hi - lo < _BINS else (hi - lo) / (_BINS - 1)
    groups = [parts[i::_HISTOGRAM_TASKS] for i in range(min(_HISTOGRAM_TASKS, len(parts)))]
    counts = np.sum(
        space.map("grey histogram", partial(_histogram, volume, lo, width), groups), axis=0, dtype=np.float64
    )
    below, moment = np.cumsum(counts)[:-1], np.cumsum(counts * np.arange(_BINS))
    between = (moment[:-1] * counts.sum() - moment[-1] * below) ** 2 / np.maximum(below * (counts.sum() - below), 1)
    return float(lo + width * (np.argmax(between) + (0 if width == 1 else 0.5)))


def _finite(volume: Volume, block: Block) -> Array:
    values = volume[block]
    return values[np.isfinite(values)] if values.dtype.kind == "f" else values.ravel()


def _range(volume: Volume, block: Block) -> Array:
    values = _finite(volume, block)
    return np.array([values.min(), values.max()], float) if len(values) else np.array([np.inf, -np.inf])


def _histogram(volume: Volume, lo: float, width: float, parts: list[Block]) -> Array:
    bins = (np.rint((_finite(volume, block).astype(np.float64) - lo) / width).astype(np.int32) for block in parts)
    return np.sum([np.bincount(index, minlength=_BINS) for index in bins], axis=0)
