"""The air inside a specimen, as a grey scan shows it."""

from dataclasses import dataclass

import numpy as np

from fibremap.specimen.outline import against_air
from fibremap.specimen.specimen import Specimen
from fibremap.store.draft import NAN
from fibremap.store.grid import Grid
from ingestion.source import GreySource
from ingestion.voxels.morphology import eroded
from kdecore.arrays import Array, Block, Readable
from kdecore.kernels import smoothing
from kdecore.lattices import separable
from kdecore.windows import Box, Window

_WHOLE = 0.999


@dataclass(frozen=True)
class Pores:
    cells: Readable
    """Two channels, in cells that fill the scan: the air that counts, and whether a cell does."""
    scan: Box

    @classmethod
    def of(cls, specimen: Specimen) -> "Pores | None":
        source, outline = specimen.source, specimen.outline.shape
        if not (isinstance(source, GreySource) and source.voxels and outline.ndim == source.air.ndim):
            return None
        scan, air = Box(*specimen.scan_box), source.air
        # The outermost cells hold some of the air around the specimen.
        counted = eroded(outline.cover(against_air.centres(scan, air.shape), scan.size / air.shape[::-1]) > _WHOLE, 3)
        return cls(np.array([air * counted, counted], np.float32), scan) if counted.any() else None

    def porosity(self, region: Window | None = None) -> float | None:
        """None if no cell that counts lies in the region."""
        air, counted = self.cells[0], self.cells[1] > 0
        if region:
            counted &= region.inside(against_air.centres(self.scan, air.shape))
        return float(air[counted].mean(dtype=float)) if counted.any() else None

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
