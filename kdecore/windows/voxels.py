"""A window of any shape, given as voxels. They are read a block at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from kdecore.arrays import Array, Block, Computed, Readable, block_ends, blocks, bounds, gathered, placed
from kdecore.errors import InputError
from kdecore.lattices import separable
from kdecore.partial_sums import PerTask, collect
from kdecore.windows.base import TOLERANCE, Window
from kdecore.workspace import Workspace

READ = {2: 2048, 3: 128}
"""Voxels a side that are read at once."""


@dataclass(frozen=True, eq=False)
class Voxels(Window):
    """The voxels of `values` (z, y, x) that are not 0. The centre of voxel i is at origin + i * spacing."""

    values: Readable
    spacing: Array
    origin: Array
    extent: Block
    """The smallest block that holds them all."""
    count: int

    @classmethod
    def measured(cls, values: Readable, spacing: Array, origin: Array, space: Workspace) -> "Voxels":
        d = len(values.shape)
        parts = blocks(values.shape, (READ[d],) * d)
        found = collect(space, "window mask extent", partial(_extent, values), parts, _Extent)
        if not found.voxels.any():
            raise InputError("The window's mask is 0 everywhere. Give a mask that is not 0 inside the specimen.")
        extent = tuple(
            slice(int(a), int(b)) for a, b in zip(found.start.min(axis=0), found.stop.max(axis=0), strict=True)
        )
        return cls(values, spacing, origin, extent, int(found.voxels.sum()))

    @property
    def bounds(self) -> tuple[Array, Array]:
        first, last = block_ends(self.extent[::-1]).T
        return self.origin + (first - 0.5) * self.spacing, self.origin + (last - 0.5) * self.spacing

    @property
    def volume(self) -> float:
        return self.count * float(self.spacing.prod())

    def contains(self, points: Array) -> Array:
        shape = np.array(self.values.shape)
        place = ((points - self.origin) / self.spacing + 0.5)[:, ::-1]
        inside = ((place >= -TOLERANCE * shape) & (place <= shape * (1 + TOLERANCE))).all(axis=1)
        index = np.clip(place[inside], 0, shape - 1).astype(np.int64)
        inside[inside.copy()] = gathered(self.values, index, READ[self.ndim]) != 0
        return inside

    def cover(self, centres: Sequence[Array], cell: Array) -> Array:
        bands = [
            separable.overlap((at - origin) / spacing, side / spacing, size)
            for at, side, origin, spacing, size in zip(
                centres, cell, self.origin, self.spacing, self.values.shape[::-1], strict=True
            )
        ][::-1]
        occupied = Computed((1, *self.values.shape), lambda block: np.asarray(self.values[block])[None] != 0)
        return separable.apply(occupied, bands)[0]

    def projection(self, axis: int) -> Window:
        along = self.ndim - 1 - axis
        seen = np.zeros(np.delete(self.values.shape, along), bool)
        for block in blocks(self.values.shape, (READ[3],) * 3):
            seen[block[:along] + block[along + 1 :]] |= np.asarray(self.values[block]).any(axis=along)
        extent = self.extent[:along] + self.extent[along + 1 :]
        return Voxels(seen, np.delete(self.spacing, axis), np.delete(self.origin, axis), extent, int(seen.sum()))

    def describe(self) -> dict[str, Any]:
        return {
            "kind": "mask",
            "spacing": self.spacing.tolist(),
            "origin": self.origin.tolist(),
            "extent": [[s.start, s.stop] for s in self.extent],
            "count": self.count,
        }


class _Extent(NamedTuple):
    voxels: PerTask
    start: PerTask
    stop: PerTask


def _extent(values: Readable, block: Block) -> _Extent:
    inside = np.asarray(values[block]) != 0
    if not (used := bounds(inside)):
        return _Extent(0, values.shape, [0] * inside.ndim)
    return _Extent(inside.sum(), *block_ends(placed(used, block)).T)
