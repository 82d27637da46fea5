"""Measure and map the air inside the window of a grey scan."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fibremap.job.context import Job
from fibremap.specimen.outline import against_air
from fibremap.stages.read import ReadFibres
from fibremap.stages.window.find import Located
from fibremap.store.draft import NAN
from fibremap.store.grid import Grid
from fibremap.store.layout import PREVIEW
from fibremap.summary import keys
from ingestion.voxels.morphology import eroded
from kdecore.arrays import Array, Block, Readable, Stored
from kdecore.kernels import smoothing
from kdecore.lattices import separable
from kdecore.windows import Box, Window

_WHOLE = 0.999


@dataclass(frozen=True)
class Pores:
    """The porosity at any place of a map."""

    cells: Readable
    """Two channels, in cells that fill the scan: the air that counts, and whether a cell does."""
    scan: Box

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


@dataclass(frozen=True)
class Porous:
    pores: Pores | None
    figures: keys.PoreFigures


def map_pores(job: Job, read: ReadFibres, located: Located) -> Porous:
    if not read.seen or (air := read.seen.air) is None or located.specimen.ndim != air.ndim:
        return Porous(None, {})
    scan = Box(*read.scan_box)
    # The outermost cells hold some of the air around the specimen.
    inside = located.specimen.cover(against_air.centres(scan, air.shape), scan.size / air.shape[::-1]) > _WHOLE
    counted = eroded(inside, 3)
    if not counted.any():
        return Porous(None, {})
    figures: keys.PoreFigures = {"porosity": float(air[counted].mean(dtype=float))}
    if len(read.axes) != air.ndim:
        return Porous(None, figures)
    cells = job.space.array("pores", (2, *air.shape), (2, *(min(n, 64) for n in air.shape)))
    cells[:] = np.array([air * counted, counted], np.float32)
    pores, grid = Pores(cells, scan), located.grid
    for group, voxels in (("s0", grid), (PREVIEW, grid.preview() if job.draft.is_store else None)):
        if voxels:
            about = {"long_name": "share of the volume in pores", "units": "1"}
            out = job.draft.array(
                f"{group}/porosity", voxels.dims, voxels.shape, voxels.chunks, "float32", fill=NAN, **about
            )
            job.space.map(f"write porosity {group}", partial(_write, pores, located.window, voxels, out), voxels.tiles)
    return Porous(pores, figures)


def _write(pores: Pores, window: Window, grid: Grid, out: Stored, block: Block) -> None:
    out[block] = np.where(window.inside(grid.centres(block)), pores.on(grid, block), NAN)
