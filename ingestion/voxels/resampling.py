"""A scan on other voxels: cubes that suit the fibres' thickness, or coarse cells."""

from dataclasses import dataclass

import numpy as np

from ingestion.images.volume import Volume
from kdecore.arrays import Array, Block, Computed, Readable, Shape, block_shape, within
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
        if values.dtype.kind != "f" or np.isfinite(values).all():
            return values
        wide = around(block, 1, self.shape, beyond=0)
        values = without_specks(self.volume[wide])[0][within(block, wide)]
        return np.where(np.isfinite(values), values, self.blank)


def without_specks(values: Array) -> tuple[Array, int]:
    """A value that is no number becomes the mean of those around it in its slice, if most of them are numbers.

    Also how many such values stood quite alone.
    """
    if values.dtype.kind != "f" or (finite := np.isfinite(values)).all():
        return values, 0
    pad = [(0, 0)] * (values.ndim - 2) + [(1, 1)] * 2

    def summed(image: Array) -> Array:
        wide = np.pad(image, pad, "reflect")
        rows = wide[..., :-2, :] + wide[..., 1:-1, :] + wide[..., 2:, :]
        return rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:]

    around_it, sums = summed(finite.view(np.uint8)), summed(np.where(finite, values, 0).astype(np.float32))
    specks = ~finite & (around_it > 4)
    return np.where(specks, sums / np.maximum(around_it, 1), values), int((specks & (around_it > 6)).sum())


@dataclass(frozen=True)
class Resampled:
    """The same space as `source`, in another `shape`. Beyond its sides it is mirrored."""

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

    def bands(self, block: Block) -> list[separable.Band]:
        """From the source to a block of these."""
        return list(map(_means, block, self.steps, self.source.shape))

    def whole(self) -> Array:
        return self[tuple(slice(0, n) for n in self.shape)]

    def __getitem__(self, block: Block) -> Array:
        inner = tuple(slice(max(s.start, 0), min(s.stop, n)) for s, n in zip(block, self.shape, strict=True))
        if self.shape == self.source.shape:
            values = self.source[inner]
        else:
            bands = self.bands(inner)
            values = separable.apply(Computed((1, *self.source.shape), lambda part: self.source[part][None]), bands)[0]
        out, own = np.empty(block_shape(block), np.float32), within(inner, block)
        out[own] = values
        for axis, part in enumerate(own):
            sheets, beyond = np.moveaxis(out, axis, 0), np.r_[: part.start, part.stop : out.shape[axis]]
            mirrored = np.pad(np.arange(part.start, part.stop), (part.start, len(sheets) - part.stop), "reflect")
            sheets[beyond] = sheets[mirrored[beyond]]
        return out if self.sign > 0 else np.negative(out, out=out)


def _means(part: slice, step: float, size: int) -> separable.Band:
    band = separable.overlap((np.arange(part.start, part.stop) + 0.5) * step - 0.5, max(step, 1), size)
    return separable.Band(band.start, band.weights / band.weights.sum(axis=1, keepdims=True))


def around(block: Block, halo: int, shape: Shape, *, beyond: int = 1) -> Block:
    """A block with its halo, which reaches so many voxels `beyond` the scan where it meets a side."""
    return tuple(
        slice(max(s.start - halo, -beyond), min(s.stop + halo, n + beyond)) for s, n in zip(block, shape, strict=True)
    )
