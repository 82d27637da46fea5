"""Volumes in files, read a block at a time. A `Volume` is small and can be sent to a worker."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from ingestion.location import Location, parsing
from ingestion.raw import RawArray
from kdecore.arrays import Array, Block, Shape
from kdecore.errors import InputError

BLOCK_VOXELS = 2**23
LARGEST_PIECE = 2**29
"""The most voxels that a file may force us to read at once: a TIFF slice, or a Zarr chunk."""


@dataclass(frozen=True)
class Volume:
    """A 2D or 3D image, in z, y, x order."""

    place: Location
    format: str
    shape: Shape
    dtype: np.dtype[Any]
    grain: Shape
    """The pieces in which the file stores it."""
    fetch: Callable[[Block], Array]
    spacing: Array | None = None
    """The voxel size in mm, in x, y, z order, where the file has one that can be trusted."""
    origin: Array | None = None

    def __getitem__(self, block: Block) -> Array:
        with parsing(self.place, self.format):
            values = np.asarray(self.fetch(block))
        return values.astype(values.dtype.newbyteorder("="), copy=False)

    @property
    def chunks(self) -> Shape:
        """Blocks of whole pieces, of about BLOCK_VOXELS."""
        if prod(self.grain) > LARGEST_PIECE:
            raise InputError(
                f"{self.place.name} is stored in pieces of {prod(self.grain):,} voxels, and the limit is "
                f"{LARGEST_PIECE:,}. Save it as Zarr with smaller chunks."
            )
        sides = [min(grain, size) for grain, size in zip(self.grain, self.shape, strict=True)]
        while prod(sides) * 2 <= BLOCK_VOXELS and (open_axes := [k for k, n in enumerate(self.shape) if sides[k] < n]):
            axis = min(open_axes, key=lambda k: sides[k])
            sides[axis] = min(2 * sides[axis], self.shape[axis])
        return tuple(sides)


def from_raw(array: RawArray, kind: str) -> Volume:
    grain = (*array.shape[:-1], 1) if array.fortran else (1, *array.shape[1:])
    return Volume(array.place, kind, array.shape, array.dtype, grain, array.__getitem__)
