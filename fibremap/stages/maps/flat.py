"""The volumes of a specimen with too few fibres to map. They hold its mean throughout."""

from functools import partial

import numpy as np

from fibremap.job.context import Job
from fibremap.specimen.specimen import Specimen
from fibremap.stages.maps import volumes
from fibremap.store.draft import NAN, plain_unit
from fibremap.store.grid import Grid
from fibremap.summary import keys
from kdecore.arrays import Block, Stored
from kdecore.windows import Window


def write(job: Job, specimen: Specimen, mean: float, error: float, unit: str) -> keys.MapEntries:
    grid, window, size = specimen.grid, specimen.window, specimen.window.size.tolist()
    out = volumes.create(job.draft, "s0", grid, plain_unit(unit))
    job.space.map("write volumes", partial(_write, specimen.window, grid, mean, error, out), grid.tiles)
    if job.draft.is_store:
        volumes.pyramid(job, grid, plain_unit(unit), out["intensity"])
    lattice = np.full((1, 5, 5, 5), mean, np.float32)
    job.draft.small("lattice/intensity", ["channel", *grid.dims], lattice, units=plain_unit(unit))
    middle = np.mean(window.bounds, axis=0).tolist()
    return {
        "intensity_unit": unit,
        "method": "fixed",
        "global_bandwidth": size,
        "kernel": "quartic",
        "edge": "global",
        "bandwidth_range": [size, size],
        "bandwidths": {
            "usual": size,
            "finest": size,
            "finest_at": middle,
            "whole": size,
            "size": size,
            "linear_along": "",
        },
        "fallback_share": 0.0,
        "widening": 1.0,
        "bias_corrected": False,
        "trend_removed": False,
        "dispersion": 1.0,
        "intensity_range": [mean, mean],
        "grid": list(grid.shape[::-1]),
        "spacing": grid.spacing.tolist(),
        "mass": 1.0,
        "voxel_means": False,
    }


def _write(window: Window, grid: Grid, mean: float, error: float, out: dict[str, Stored], block: Block) -> None:
    inside = window.inside(grid.centres(block))
    ones = np.where(inside, np.float32(1), NAN)
    out["intensity"][block], out["standard_error"][block] = mean * ones, error * ones
    out["fallback"][block], out["window"][block] = np.zeros(inside.shape, np.uint8), inside.view(np.uint8)
    for axis, size in enumerate(window.size):
        out["bandwidth"][axis, *block] = size * ones
