"""Volumes in files, read a block at a time. A `Volume` is small and can be sent to a worker."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import IO, Any

import numpy as np

from ingestion.files.location import Location, parsing
from ingestion.files.raw import RawArray
from kdecore.arrays import Array, Block, Shape, Stored, block_shape, blocks
from kdecore.errors import InputError
from kdecore.workspace import Workspace

BLOCK_VOXELS = 2**23
LARGEST_PIECE = 2**29
"""The most voxels that a file may force us to read at once: a slice, or a chunk."""
MOST_VOXELS = 2**42
_SMALL_SIDE = 256


@dataclass(frozen=True)
class Volume:
    """A 2D or 3D image, in z, y, x order."""

    place: Location
    format: str
    shape: Shape
    dtype: np.dtype[Any]
    grain: Shape
    """The pieces in which the file stores it."""
    fetch: Callable[[Block], Array] | None
    spacing: Array | None = None
    """The voxel size, in x, y, z order, where the file has one that can be trusted."""
    origin: Array | None = None
    in_mm: bool = True
    """Whether those two are in mm, or in a unit that the file does not name."""
    stream: Callable[[], Iterator[IO[bytes]]] | None = None
    """In place of `fetch`, for a file that is one compressed stream. It yields the open stream."""
    warnings: tuple[str, ...] = ()
    mapped: bool = False
    """Whether it is read straight from the pages of a local file."""

    def __post_init__(self) -> None:
        if len(self.shape) not in (2, 3) or min(self.shape) < 1 or prod(self.shape) > MOST_VOXELS:
            raise InputError(
                f"{self.place.name} has shape {self.shape}. Give one 2D or 3D image of up to {MOST_VOXELS:,} voxels."
            )
        if self.dtype.kind not in "biuf":
            raise InputError(f"{self.place.name} holds values of type {self.dtype}. Give a volume of numbers.")

    def __getitem__(self, block: Block) -> Array:
        assert self.fetch, "a stream is unpacked first"
        with parsing(self.place, self.format):
            values = np.asarray(self.fetch(block))
        return values.astype(values.dtype.newbyteorder("="), copy=False)

    @property
    def chunks(self) -> Shape:
        """Blocks of whole pieces, of about BLOCK_VOXELS. Along x they are whole, or a multiple of 8."""
        if prod(self.grain) > LARGEST_PIECE:
            raise InputError(
                f"{self.place.name} is stored in pieces of {prod(self.grain):,} voxels, and the limit is "
                f"{LARGEST_PIECE:,}. Save it as Zarr with smaller chunks."
            )
        sides = [
            min(grain, size)
            for grain, size in zip((*self.grain[:-1], np.lcm(self.grain[-1], 8)), self.shape, strict=True)
        ]
        while prod(sides) * 2 <= BLOCK_VOXELS and (open_axes := [k for k, n in enumerate(self.shape) if sides[k] < n]):
            axis = min(open_axes, key=lambda k: sides[k])
            sides[axis] = min(2 * sides[axis], self.shape[axis])
        return tuple(map(int, sides))

    def in_blocks(self, space: Workspace, name: str) -> "Volume":
        """A volume of which any small block is quick to read. One that is stored in wide pieces is copied."""
        if self.mapped or max(self.grain) <= _SMALL_SIDE:
            return self
        # Each task reads whole pieces of the file, and writes whole chunks.
        chunks = tuple(min(side, _SMALL_SIDE) for side in self.chunks)
        parts = [
            side if side == n else side // k * k for side, k, n in zip(self.chunks, chunks, self.shape, strict=True)
        ]
        out = space.array(name, self.shape, chunks, self.dtype.name)
        space.map(name, partial(_copy, self, out), blocks(self.shape, parts))
        return replace(self, fetch=out.__getitem__, grain=chunks)

    def unpacked(self, space: Workspace, name: str) -> "Volume":
        """A volume that can be read in any order. A compressed stream is copied to the workspace, slab by slab."""
        if self.stream is None:
            return self
        stream, out = self.stream, space.array(name, self.shape, self.chunks, self.dtype.name)

        def copy() -> None:
            with parsing(self.place, self.format):
                for file in stream():
                    for block in blocks(self.shape, self.chunks):
                        size = prod(block_shape(block)) * self.dtype.itemsize
                        if len(data := file.read(size)) < size:
                            raise EOFError("it holds fewer voxels than its header says")
                        out[block] = np.frombuffer(data, self.dtype).reshape(block_shape(block))
                    if file.read(1):
                        raise ValueError("it holds more voxels than its header says")

        space.once(name, copy)
        return replace(self, fetch=out.__getitem__, stream=None)


def _copy(volume: Volume, out: Stored, block: Block) -> None:
    out[block] = volume[block]


def from_raw(array: RawArray, kind: str, **about: Any) -> Volume:
    grain = (*array.shape[:-1], 1) if array.fortran else (1, *array.shape[1:])
    return replace(
        Volume(array.place, kind, array.shape, array.dtype, grain, array.__getitem__),
        mapped=array.place.is_local,
        **about,
    )
