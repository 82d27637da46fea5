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

_WHOLE, _BLURRED = 0.999, 2.5
_UNSURE = 3
_USUAL, _FEW = 0.93, 50
"""The depth of a pore over that of the air outside, which has the weight of so many voxels in large pores."""


@dataclass(frozen=True)
class Pores:
    cells: Readable
    """Two channels, in cells that fill a box around the scan: the air that counts, and whether a cell does."""
    scan: Box
    porosity: float
    smallest: float | None
    """The diameter from which pores count in full. None if the scan shows no air."""
    dents: float
    """The part of the porosity that is open to the surface, and so may be no pore."""

    @classmethod
    def of(cls, specimen: Specimen) -> "Pores | None":
        source, outline = specimen.source, specimen.outline.shape
        if not (isinstance(source, GreySource) and source.voxels and outline.ndim == source.cells.air.ndim):
            return None
        scan, found = Box(*source.voxels.scaling.affine.bounds(source.voxels.shape)), source.cells
        channels = [found.cores, found.rims, found.core_lack]
        if specimen.frame.name != SCAN:
            cell = scan.size / found.air.shape[::-1]
            cells = specimen.frame.placed(Affine.along_axes(cell, scan.bounds[0] + cell / 2))
            turned = [OnUprightGrid.of(channel, cells, outside=0, smooth=True) for channel in channels]
            channels = [each[tuple(slice(0, n) for n in each.shape)] for each in turned]
            scan = Box(*cells.bounds(found.air.shape))
        (cores, rims, lack), cell = channels, scan.size / channels[0].shape[::-1]
        # The outermost cells hold some of the air around the specimen, as far as it is blurred.
        blurred = np.ceil(_BLURRED * max(source.blur, 1) * source.resolution / cell[::-1]).astype(int)
        cover = outline.cover(against_air.centres(scan, cores.shape), cell)
        counted = eroded(cover > _WHOLE, 2 * blurred + 1)
        if not counted.any():
            return None
        # Scatter and beam hardening leave a pore brighter than the air outside. Large pores show by how much.
        few = _FEW * source.resolution**cores.ndim / cell.prod()
        depth = (lack[counted].sum(dtype=float) + few * _USUAL) / (cores[counted].sum(dtype=float) + few)
        air, inner = (cores + rims / depth) * counted, tuple(slice(n, -n) for n in blurred)
        # They are taken to be as porous as a layer of the same thickness beneath them.
        beneath = counted & ~eroded(np.pad(counted, np.column_stack([blurred, blurred])), 2 * blurred + 1)[inner]
        share = counted.sum() / cover.sum(dtype=float)
        porosity = share * air[counted].mean(dtype=float) + (1 - share) * air[beneath].mean(dtype=float)
        both = np.array([air, counted], np.float32)
        return cls(both, scan, max(float(porosity), 0.0), found.smallest_pore, specimen.outline.dents)

    def interval(self, factors: list[float], volume: float) -> list[float]:
        """From the budget's factors. A few of the smallest pores may be missed, or be noise, in so much volume."""
        if not self.smallest:
            return [0.0, 1.0]
        few = _UNSURE * np.pi / 2 / self.scan.ndim * self.smallest**self.scan.ndim / volume
        return [max((self.porosity - self.dents) * factors[0] - few, 0.0), min(self.porosity * factors[1] + few, 1.0)]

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
        return np.where(counted > 1e-3, np.clip(smoothing.ratio(air, counted), 0, 1), NAN)
