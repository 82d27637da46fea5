"""The air inside a specimen, as a grey scan shows it."""

from dataclasses import dataclass

import numpy as np

from fibremap.specimen.frame import SCAN
from fibremap.specimen.outline import against_air
from fibremap.specimen.specimen import Specimen
from fibremap.store.draft import NAN
from fibremap.store.grid import Grid
from ingestion.images.oblique import OnUprightGrid
from ingestion.placement import Affine
from ingestion.source import GreySource
from ingestion.voxels.morphology import eroded
from kdecore.arrays import Array, Block, Readable
from kdecore.kernels import smoothing
from kdecore.lattices import separable
from kdecore.windows import Box

_WHOLE = 0.999


@dataclass(frozen=True)
class Pores:
    cells: Readable
    """Two channels, in cells that fill a box around the scan: the air that counts, and whether a cell does."""
    scan: Box

    @classmethod
    def of(cls, specimen: Specimen) -> "Pores | None":
        source, outline = specimen.source, specimen.outline.shape
        if not (isinstance(source, GreySource) and source.voxels and outline.ndim == source.air.ndim):
            return None
        scan, air = Box(*source.voxels.scaling.affine.bounds(source.voxels.shape)), source.air
        if specimen.frame.name != SCAN:
            cell = scan.size / air.shape[::-1]
            cells = specimen.frame.placed(Affine.along_axes(cell, scan.bounds[0] + cell / 2))
            turned, scan = OnUprightGrid.of(air, cells, outside=0, smooth=True), Box(*cells.bounds(air.shape))
            air = turned[tuple(slice(0, n) for n in turned.shape)]
        # The outermost cells hold some of the air around the specimen.
        counted = eroded(outline.cover(against_air.centres(scan, air.shape), scan.size / air.shape[::-1]) > _WHOLE, 3)
        return cls(np.array([air * counted, counted], np.float32), scan) if counted.any() else None

    @property
    def porosity(self) -> float:
        return float(self.cells[0][self.cells[1] > 0].mean(dtype=float))

    def on(self, grid: Grid, block: Block | None = None) -> Array:
        """The mean in each voxel of a grid; NaN too near the surface."""
        counts = self.cells.shape[:0:-1]
        bands = [
            separable.overlap((at - lo) / size * n - 0.5, max(step / size * n, 1), n)
            for at, step, lo, size, n in zip(
                grid.centres(block), grid.spacing, self.scan.bounds[0], self.scan.size, counts, strict=True
            )
        ]
        air, counted = separable.apply(self.cells, bands[::-1])
        return np.where(counted > 1e-3, np.minimum(smoothing.ratio(air, counted), 1), NAN)
