"""The voxels on which the estimate is written out."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np

from fibremap.summary.formatting import by
from ingestion import units
from kdecore.arrays import Array, Block, Shape, blocks, even_chunks
from kdecore.errors import InputError
from kdecore.windows import Window

GRID, GRID_2D = 128, 256
LARGEST_GRID = 16384
_COARSEST = 32
"""The pyramid ends with the first level, after the finest, that has no more cells than this along any axis."""
MOST_SHOWN, _MOST_PIXELS = 1_000_000, 1024
"""Seven layers of this many bytes are 9.4 MB as text even if they do not compress, and the three of orientation do."""


def shown(shape: Shape) -> Block:
    """Every so many voxels, as many as a report holds."""
    stride = -(-max(shape) // _MOST_PIXELS)
    while prod(-(-n // stride) for n in shape) > MOST_SHOWN:
        stride += 1
    return tuple(slice(min(stride, n) // 2, None, stride) for n in shape)


def nearest_voxel(centres: Iterable[Array], point: Iterable[float]) -> list[int]:
    """Its index along each axis, in the order of `centres` and `point`."""
    return [int(abs(along - at).argmin()) for along, at in zip(centres, point, strict=True)]


@dataclass(frozen=True)
class Grid:
    """The centre of voxel i is at origin + i * spacing. `axes`, `origin` and `spacing` are in x, y, z order."""

    axes: str
    unit: str
    shape: Shape
    origin: Array
    spacing: Array
    tile: int

    @classmethod
    def over(cls, window: Window, axes: str, unit: str, tile: int, *, grid: int | None, cell: Any) -> "Grid":
        """`grid` and `cell` are the options grid and spacing.

        With `grid`, the cells fill the bounding box exactly and are as near to cubes as that allows.
        """
        size, middle = window.size, np.mean(window.bounds, axis=0)
        if cell is None:
            longest = grid or (GRID if window.ndim == 3 else GRID_2D)
            cells = np.maximum(np.rint(size / size.max() * longest), 2)
            spacing = size / cells
        else:
            spacing = units.per_axis(units.lengths(cell, "spacing", unit), window.ndim, "spacing")
            cells = np.rint(size / spacing)
            if cells.min() < 2 or cells.max() > LARGEST_GRID:
                raise InputError(
                    f"spacing makes a grid of {by(cells)} cells over a window of {by(size)} {unit}, which is too "
                    f"{'small' if cells.min() < 2 else 'large for any memory or disk'}. "
                    f"Give a spacing that leaves 2 to {LARGEST_GRID:,} cells along each axis."
                )
        return cls(axes, unit, tuple(int(n) for n in cells[::-1]), middle - (cells - 1) / 2 * spacing, spacing, tile)

    @property
    def dims(self) -> list[str]:
        """The axes in array order."""
        return list(self.axes[::-1])

    @property
    def chunks(self) -> Shape:
        return even_chunks(self.shape, self.tile)

    @property
    def tiles(self) -> list[Block]:
        return blocks(self.shape, self.chunks)

    def centres(self, block: Block | None = None) -> list[Array]:
        """The voxels' centres along each axis, in x, y, z order."""
        index = [np.arange(n)[s] for n, s in zip(self.shape, block or [slice(None)] * len(self.shape), strict=True)]
        return [origin + i * step for origin, step, i in zip(self.origin, self.spacing, index[::-1], strict=True)]

    def at_most(self, cells: int) -> "Grid":
        """Over the same space, with no more than this many cells along any axis."""
        old = np.array(self.shape[::-1])
        new = np.maximum(np.rint(old * min(1, cells / old.max())), 2)
        spacing = self.spacing * old / new
        shape = tuple(int(n) for n in new[::-1])
        return replace(self, shape=shape, origin=self.origin + (spacing - self.spacing) / 2, spacing=spacing)

    def preview(self) -> "Grid | None":
        """The voxels that a report shows, if they are so few of all that they are worth keeping apart."""
        cut = shown(self.shape)
        if cut[0].step <= 2:
            return None
        first = np.array([s.start for s in cut[::-1]])
        shape = tuple(len(range(n)[s]) for n, s in zip(self.shape, cut, strict=True))
        return replace(self, shape=shape, origin=self.origin + first * self.spacing, spacing=cut[0].step * self.spacing)

    def pyramid(self) -> list["Grid"]:
        levels = [self]
        while len(levels) == 1 or max(levels[-1].shape) > _COARSEST:
            last = levels[-1]
            factor = np.minimum(last.shape[::-1], 2)
            shape = tuple((n + 1) // 2 for n in last.shape)
            origin = last.origin + (factor - 1) / 2 * last.spacing
            levels.append(replace(last, shape=shape, origin=origin, spacing=last.spacing * factor))
        return levels
