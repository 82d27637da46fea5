"""Create the volumes of a map, and its pyramid."""

from functools import partial

import numpy as np

from fibremap.job.context import Job
from fibremap.store.draft import NAN, Draft
from fibremap.store.grid import Grid
from kdecore.arrays import Array, Block, Readable, Stored
from kdecore.kernels.smoothing import ratio


def create(draft: Draft, group: str, grid: Grid, unit: str) -> dict[str, Stored]:
    d, dims, shape, chunks = len(grid.axes), grid.dims, grid.shape, grid.chunks
    draft.coordinates(group, grid)
    draft.small(f"{group}/axis", ["axis"], np.array(list(grid.axes)))
    about = {"long_name": "bandwidth", "units": grid.unit}
    bandwidth = draft.array(
        f"{group}/bandwidth", ["axis", *dims], (d, *shape), (1, *chunks), "float32", fill=NAN, **about
    )
    fallback = draft.array(
        f"{group}/fallback", dims, shape, chunks, "uint8", long_name="the global bandwidth stands in"
    )
    window = draft.array(f"{group}/window", dims, shape, chunks, "uint8", long_name="inside the window")
    rates = {name: _create_intensity(draft, group, grid, unit, name) for name in ("intensity", "standard_error")}
    return rates | {"bandwidth": bandwidth, "fallback": fallback, "window": window}


def _create_intensity(draft: Draft, group: str, grid: Grid, unit: str, name: str = "intensity") -> Stored:
    about = {"long_name": name.replace("_", " "), "units": unit}
    return draft.array(f"{group}/{name}", grid.dims, grid.shape, grid.chunks, "float32", fill=NAN, **about)


def pyramid(job: Job, finest: Grid, unit: str, finer: Stored) -> None:
    for number, grid in enumerate(finest.pyramid()[1:], 1):
        job.draft.coordinates(f"s{number}", grid)
        coarser = _create_intensity(job.draft, f"s{number}", grid, unit)
        job.space.map(f"pyramid {number}", partial(_halve, finer, coarser), grid.tiles)
        finer = coarser


def _halve(finer: Readable, coarser: Stored, block: Block) -> None:
    values = np.asarray(finer[tuple(slice(2 * s.start, 2 * s.stop) for s in block)])
    coarser[block] = np.concatenate([_means(values[start : start + 16]) for start in range(0, len(values), 16)])


def _means(values: Array) -> Array:
    """Of two voxels along each axis, as far as they are inside the window."""
    inside = ~np.isnan(values)
    sums = np.pad(np.stack([np.where(inside, values, 0), inside]), [(0, 0), *((0, n % 2) for n in values.shape)])
    for axis in range(1, sums.ndim):
        before = (slice(None),) * axis
        sums = sums[*before, ::2] + sums[*before, 1::2]
    return np.where(sums[1] > 0, ratio(*sums), NAN)
