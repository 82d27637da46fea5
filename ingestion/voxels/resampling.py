"""A scan on other voxels: cubes that suit the fibres' thickness, or coarse cells."""

from dataclasses import dataclass

import numpy as np

from ingestion.images.volume import Volume
from kdecore.arrays import Array, Block, Computed, Readable, Shape
from kdecore.lattices import separable


@dataclass(frozen=True)
class Numbers:
    """A scan in which every value is a number."""

    volume: Volume
    blank: float
    """What stands in for any other."""

    @property
    def shape(self) -> Shape:
        return self.volume.shape

    def __getitem__(self, block: Block) -> Array:
        values = self.volume[block]
        if values.dtype.kind == "f" and not (finite := np.isfinite(values)).all():
            return np.where(finite, values, self.blank)
        return values


@dataclass(frozen=True)
class Resampled:
    """The same space as `source`, in another `shape`. Beyond its sides it goes on as it is there."""

    source: Readable
    shape: Shape
    sign: int = 1

    @classmethod
    def in_cubes(cls, source: Readable, voxel: Array, side: float, sign: int = 1) -> "Resampled":
        """`voxel` holds the sides of the source's voxels, in array order."""
        return cls(source, tuple(max(round(n), 1) for n in np.multiply(source.shape, voxel) / side), sign)

    @property
    def steps(self) -> Array:
        """The source's voxels in one of these, along each axis."""
        return np.divide(self.source.shape, self.shape)

    def whole(self) -> Array:
        return self[tuple(slice(0, n) for n in self.shape)]

    def __getitem__(self, block: Block) -> Array:
        inner = tuple(slice(max(s.start, 0), min(s.stop, n)) for s, n in zip(block, self.shape, strict=True))
        if self.shape == self.source.shape:
            values = self.source[inner]
        else:
            bands = list(map(_means, inner, self.steps, self.source.shape))
            values = separable.apply(Computed((1, *self.source.shape), lambda part: self.source[part][None]), bands)[0]
        beyond = [(w.start - s.start, s.stop - w.stop) for s, w in zip(block, inner, strict=True)]
        return np.multiply(np.pad(values, beyond, "edge"), self.sign, dtype=np.float32, order="C")


def _means(part: slice, step: float, size: int) -> separable.Band:
    band = separable.overlap((np.arange(part.start, part.stop) + 0.5) * step - 0.5, max(step, 1), size)
    return separable.Band(band.start, band.weights / band.weights.sum(axis=1, keepdims=True))


def around(block: Block, halo: int, shape: Shape, *, beyond: int = 1) -> Block:
    """A block with its halo, which reaches so many voxels `beyond` the scan where it meets a side."""
    return tuple(
        slice(max(s.start - halo, -beyond), min(s.stop + halo, n + beyond)) for s, n in zip(block, shape, strict=True)
    )
