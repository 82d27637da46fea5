"""An image that lies at an angle, on cells along the coordinates."""

from dataclasses import dataclass

import numpy as np

from ingestion.placement import Affine
from kdecore.arrays import Array, Block, Readable, Shape, block_shape

_CELLS, _FINER = 2**21, 4


@dataclass(frozen=True)
class OnUprightGrid:
    """The cells fill the image's bounding box. Each has the image's value at its centre."""

    source: Readable
    affine: Affine
    shape: Shape
    outside: float
    smooth: bool
    """Whether values are interpolated, or those of the nearest voxel."""

    @classmethod
    def of(cls, source: Readable, affine: Affine, *, outside: float, smooth: bool) -> "OnUprightGrid":
        """In cells about as large as its voxels. Unless `smooth`, a small image gets finer ones, to keep its edges."""
        counts = np.ptp(affine.bounds(source.shape), axis=0) / affine.sides
        counts = np.ceil(counts * (1 if smooth else np.clip((_CELLS / counts.prod()) ** (1 / len(counts)), 1, _FINER)))
        return cls(source, affine, tuple(counts[::-1].astype(int).tolist()), outside, smooth)

    def __getitem__(self, block: Block) -> Array:
        from scipy.ndimage import affine_transform

        (lo, hi), first = self.affine.bounds(self.source.shape), [s.start for s in block[::-1]]
        cell, shape = (hi - lo) / self.shape[::-1], block_shape(block)
        cells = Affine.along_axes(cell, lo + cell * np.add(first, 0.5))
        reached = self.affine.index(cells.corners(shape))[:, ::-1]
        start = np.clip(np.floor(reached.min(axis=0)), 0, np.subtract(self.source.shape, 1)).astype(int)
        stop = np.clip(np.ceil(reached.max(axis=0)) + 1, start + 1, self.source.shape).astype(int)
        part = np.asarray(self.source[tuple(map(slice, start.tolist(), stop.tolist()))], np.float32)
        matrix = np.linalg.solve(self.affine.matrix, cells.matrix)[::-1, ::-1]
        offset = self.affine.index(cells.origin)[::-1] - start
        return affine_transform(part, matrix, offset, shape, None, int(self.smooth), "grid-constant", self.outside)
