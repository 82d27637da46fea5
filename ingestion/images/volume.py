"""Volumes in files, read a block at a time. A `Volume` is small and can be sent to a worker."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import IO, Any

import numpy as np

from ingestion.files.location import Location, parsing
from ingestion.files.raw import RawArray
from ingestion.images.axes import Axes
from ingestion.placement import Affine, Scaling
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
    """A 2D or 3D image, in z, y, x order. `pieces`, `fetch` and `stream` are of the array as the file stores it."""

    place: Location
    format: str
    axes: Axes
    stored_type: np.dtype[Any]
    pieces: Shape
    """What is read at once."""
    fetch: Callable[[Block], Array] | None
    affine: Affine | None = None
    """Where the file says that it lies."""
    stream: Callable[[], Iterator[IO[bytes]]] | None = None
    """In place of `fetch`, for a file that is one compressed stream. It yields the open stream."""
    warnings: tuple[str, ...] = ()
    mapped: bool = False
    """Whether it is read straight from the pages of a local file."""
    rescale: tuple[float, float] | None = None
    """The slope and the intercept that give its values."""
    pixel: Affine | None = None
    """Where a slice lies, if the file says that and lacks the distance between slices."""
    sized_by: str = ""
    """The name of the file beside it that gives its voxel size, if one does."""

    def __post_init__(self) -> None:
        if min(self.axes.stored) < 1 or prod(self.shape) > MOST_VOXELS:
            raise InputError(
                f"{self.place.name} has shape {self.shape}. Give one 2D or 3D image of up to {MOST_VOXELS:,} voxels."
            )
        if self.stored_type.kind not in "biuf":
            raise InputError(f"{self.place.name} holds values of type {self.stored_type}. Give a volume of numbers.")

    @property
    def shape(self) -> Shape:
        return self.axes.of(self.axes.stored)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.result_type(self.stored_type, np.float32) if self.rescale else self.stored_type.newbyteorder("=")

    def __getitem__(self, block: Block) -> Array:
        assert self.fetch, "a stream is unpacked first"
        with parsing(self.place, self.format):
            values = self.axes.arranged(np.asarray(self.fetch(self.axes.key(block)))).astype(self.dtype, copy=False)
        return _rescaled(values, *self.rescale) if self.rescale else values

    @property
    def chunks(self) -> Shape:
        """Blocks of whole pieces, of about BLOCK_VOXELS. Along x they are whole, or a multiple of 8."""
        if prod(self.pieces) > LARGEST_PIECE:
            raise InputError(
                f"{self.place.name} is stored in pieces of {prod(self.pieces):,} voxels, and the limit is "
                f"{LARGEST_PIECE:,}. Save it as Zarr with smaller chunks."
            )
        *others, along_x = self.axes.of(self.pieces)
        sides = np.minimum((*others, np.lcm(along_x, 8)), self.shape).tolist()
        while prod(sides) * 2 <= BLOCK_VOXELS and (open_axes := [k for k, n in enumerate(self.shape) if sides[k] < n]):
            axis = min(open_axes, key=lambda k: sides[k])
            sides[axis] = min(2 * sides[axis], self.shape[axis])
        return tuple(sides)

    def upright(self, affine: Affine) -> tuple["Volume", Scaling]:
        """With its axes in the order and the sense of the coordinates in which `affine` places it."""
        order, backwards, scaling = affine.upright(self.shape)
        return replace(self, axes=self.axes.turned(order, backwards), affine=scaling.affine), scaling

    def in_blocks(self, space: Workspace, name: str) -> "Volume":
        """A volume of which any small block is quick to read. One that is stored in wide pieces is copied."""
        if self.mapped or max(self.pieces) <= _SMALL_SIDE:
            return self
        # Each task reads whole pieces of the file, and writes whole chunks.
        chunks = tuple(min(side, _SMALL_SIDE) for side in self.chunks)
        parts = [
            side if side == n else side // k * k for side, k, n in zip(self.chunks, chunks, self.shape, strict=True)
        ]
        out = space.array(name, self.shape, chunks, self.dtype.name)
        space.map(name, partial(_copy, self, out), blocks(self.shape, parts))
        return Volume(self.place, self.format, Axes.plain(self.shape), self.dtype, chunks, out.__getitem__, self.affine)

    def unpacked(self, space: Workspace, name: str) -> "Volume":
        """A volume that can be read in any order. A compressed stream is copied to the workspace, slab by slab."""
        if self.stream is None:
            return self
        stream, shape, slab, outer = self.stream, self.axes.stored, list(self.pieces), min(self.axes.spatial)
        slab[outer] = self.chunks[self.axes.spatial.index(outer)]
        out = space.array(name, shape, tuple(slab), self.stored_type.name)

        def copy() -> None:
            with parsing(self.place, self.format):
                for file in stream():
                    for block in blocks(shape, slab):
                        size = prod(block_shape(block)) * self.stored_type.itemsize
                        if len(data := file.read(size)) < size:
                            raise EOFError("it holds fewer bytes of voxels than its header says")
                        out[block] = np.frombuffer(data, self.stored_type).reshape(block_shape(block))
                    if file.read(1):
                        raise ValueError("it holds more bytes of voxels than its header says")

        space.once(name, copy)
        return replace(self, fetch=out.__getitem__, stream=None)


def _rescaled(values: Array, slope: float, intercept: float) -> Array:
    """Labels that a writer has spread over its type's range come back only to within half a step."""
    whole = np.rint(values := values * slope + intercept)
    return whole if abs(slope) < 1 and (abs(values - whole) < 0.6 * abs(slope)).all() else values


def _copy(volume: Volume, out: Stored, block: Block) -> None:
    out[block] = volume[block]


def slices_of(axes: Axes) -> Shape:
    """The pieces of an array that is stored as one run of values."""
    return tuple(n if k > min(axes.spatial) else 1 for k, n in enumerate(axes.stored))


def from_raw(array: RawArray, kind: str, axes: Axes) -> Volume:
    last = max(axes.spatial)
    pieces = tuple(n if k < last else 1 for k, n in enumerate(array.shape)) if array.fortran else slices_of(axes)
    return Volume(array.place, kind, axes, array.dtype, pieces, array.__getitem__, mapped=array.place.is_local)
