"""Map the porosity of a grey scan."""

from dataclasses import replace
from functools import partial

import numpy as np

from fibremap.job.context import Job
from fibremap.specimen.air import Pores
from fibremap.specimen.specimen import Specimen
from fibremap.store.draft import NAN
from fibremap.store.grid import Grid
from kdecore.arrays import Block, Stored
from kdecore.windows import Window


def map_pores(job: Job, specimen: Specimen) -> Pores | None:
    pores = Pores.of(specimen)
    if not pores or pores.scan.ndim != specimen.window.ndim:
        return pores
    cells = job.space.array("pores", pores.cells.shape, tuple(min(n, 64) for n in pores.cells.shape))
    cells[:] = pores.cells[:]
    about = {"long_name": "share of the volume in pores", "units": "1"}
    for group, grid in job.draft.with_preview("s0", specimen.grid):
        out = job.draft.array(f"{group}/porosity", grid.dims, grid.shape, grid.chunks, "float32", fill=NAN, **about)
        work = partial(_write, replace(pores, cells=cells), specimen.window, grid, out)
        job.space.map(f"write porosity {group}", work, grid.tiles)
    return pores


def _write(pores: Pores, window: Window, grid: Grid, out: Stored, block: Block) -> None:
    out[block] = np.where(window.inside(grid.centres(block)), pores.on(grid, block), NAN)
