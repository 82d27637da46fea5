"""Work out the estimate, and write every volume tile by tile."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from fibremap.job.context import Job
from fibremap.store.grid import Grid
from fibremap.store.layout import NAN, PREVIEW, plain_unit
from kdecore.arrays import Array, Block, Readable, Stored, blocks
from kdecore.bandwidths.base import Bandwidths
from kdecore.estimators import evaluation
from kdecore.estimators.evaluation import Surface
from kdecore.kernels.smoothing import ratio
from kdecore.lattices.levels import nodes
from kdecore.windows import Window
from kdecore.workspace import lattice_chunks


def evaluate(job: Job) -> None:
    bandwidths, window, grid = job.bandwidths, job.window, job.grid
    found = evaluation.evaluate(job.pattern, bandwidths, evaluation.level_for_result(job.pattern, bandwidths))
    box = window.size.prod() * job.settings.replicates
    intensity = Surface(found.surface.field, found.surface.scale * job.points.total / box)
    cell = (grid.spacing / window.size)[::-1]
    coarse = bool((cell > bandwidths.least).any())
    each = job.pattern.dispersion.cautious * job.points.total / job.pattern.n / box
    tile, volumes = _Tile(grid, window, intensity, bandwidths, cell if coarse else None, each), _create(job, "s0", grid)
    rows = np.array(job.space.map("write volumes", partial(_write, tile, volumes), grid.tiles))
    if not rows[:, 0].any():
        job.warn("No voxel's centre lies inside the window, so the volumes are empty. Raise grid.")
    if job.draft.is_store:
        _pyramid(job, volumes["intensity"])
        if preview := grid.preview():
            work = partial(_write, replace(tile, grid=preview), _create(job, PREVIEW, preview))
            job.space.map("write preview", work, preview.tiles)
    _keep(job, intensity)
    job.summary |= _figures(job, rows) | {"mass": found.mass, "voxel_means": coarse}
    if coarse:
        job.warn(
            "The voxels are wider than the narrowest kernel, so each holds its mean. Raise grid to see all detail."
        )
    if job.summary["window"]["auto"] and job.summary["method"] in ("local", "global") and found.empty > 0.03:
        job.warn(
            f"{found.empty:.0%} of the window holds next to no fibres. If that is air, and not a void, the mean "
            "intensity is too low: give window."
        )


@dataclass(frozen=True)
class _Tile:
    grid: Grid
    window: Window
    intensity: Surface
    bandwidths: Bandwidths
    cell: Array | None
    """If a voxel holds its mean: its size on the unit cube."""
    each: float
    """The intensity that one bundle gives the bounding box."""


def _create(job: Job, group: str, grid: Grid) -> dict[str, Stored]:
    draft, d = job.draft, len(job.axes)
    dims, shape, chunks = grid.dims, grid.shape, grid.chunks
    draft.coordinates(group, grid, job.unit)
    draft.small(f"{group}/axis", ["axis"], np.array(list(job.axes)))
    about = {"long_name": "bandwidth", "units": job.unit}
    bandwidth = draft.array(
        f"{group}/bandwidth", ["axis", *dims], (d, *shape), (1, *chunks), "float32", fill=NAN, **about
    )
    fallback = draft.array(
        f"{group}/fallback", dims, shape, chunks, "uint8", long_name="the global bandwidth stands in"
    )
    window = draft.array(f"{group}/window", dims, shape, chunks, "uint8", long_name="inside the window")
    rates = {name: _intensity(job, group, grid, name) for name in ("intensity", "standard_error")}
    return rates | {"bandwidth": bandwidth, "fallback": fallback, "window": window}


def _intensity(job: Job, group: str, grid: Grid, name: str = "intensity") -> Stored:
    chunks, unit = grid.chunks, plain_unit(job.summary["intensity_unit"])
    path = f"{group}/{name}"
    return job.draft.array(
        path, grid.dims, grid.shape, chunks, "float32", fill=NAN, long_name=name.replace("_", " "), units=unit
    )


def _write(tile: _Tile, out: dict[str, Stored], block: Block) -> Array:
    """Returns the voxels inside and those with the global bandwidth, then the least and greatest of each volume."""
    window, centres = tile.window, tile.grid.centres(block)
    at = window.scaled_axes(centres)
    inside = window.inside(centres)
    f = tile.intensity.on(at) if tile.cell is None else tile.intensity.averaged(at, tile.cell)
    scaled = tile.bandwidths.kernel.reported(tile.bandwidths.on(at))[::-1]
    values = [f, *(h * np.float32(size) for h, size in zip(scaled, window.size, strict=True))]
    if not inside.all():
        values = [np.where(inside, volume, NAN) for volume in values]
    fallback = tile.bandwidths.stands_in(at) & inside
    out["intensity"][block], out["standard_error"][block] = values[0], tile.intensity.error(at, values[0], tile.each)
    for axis, h in enumerate(values[1:]):
        out["bandwidth"][axis, *block] = np.broadcast_to(h, inside.shape)
    out["fallback"][block], out["window"][block] = fallback.view(np.uint8), inside.view(np.uint8)
    ranges = [end.reduce(volume, axis=None) for end in (np.fmin, np.fmax) for volume in values]
    return np.array([np.count_nonzero(inside), np.count_nonzero(fallback), *ranges])


def _pyramid(job: Job, finer: Stored) -> None:
    for number, grid in enumerate(job.grid.pyramid()[1:], 1):
        job.draft.coordinates(f"s{number}", grid, job.unit)
        coarser = _intensity(job, f"s{number}", grid)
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


def _keep(job: Job, intensity: Surface) -> None:
    """Store the estimate on its own lattice, from which `Result.at` reads."""
    shape = nodes(intensity.field.level)
    chunks, unit = lattice_chunks(shape, job.space.tile), plain_unit(job.summary["intensity_unit"])
    out = job.draft.array(
        "lattice/intensity", ["channel", *job.grid.dims], (1, *shape), (1, *chunks), "float32", units=unit
    )
    job.space.map("keep lattice", partial(_copy, intensity, out), blocks(shape, chunks))


def _copy(intensity: Surface, out: Stored, block: Block) -> None:
    out[:, *block] = intensity.field.values[:1, *block] * np.float32(intensity.scale)


def _figures(job: Job, rows: Array) -> dict[str, Any]:
    bandwidths, size, d = job.bandwidths, job.window.size, len(job.axes)
    least = np.nan_to_num(np.fmin.reduce(rows[:, 2 : 3 + d])).tolist()
    most = np.nan_to_num(np.fmax.reduce(rows[:, 3 + d :])).tolist()
    job.record["history"] = [
        {"stage": step.stage, "bandwidth": (bandwidths.kernel.reported(step.h)[::-1] * size).tolist(), **step.detail}
        for step in bandwidths.history
    ]
    return {
        "method": job.settings.method if job.settings.bandwidth is None else "fixed",
        "global_bandwidth": (bandwidths.kernel.reported(bandwidths.overall)[::-1] * size).tolist(),
        "kernel": bandwidths.kernel.name,
        "edge": bandwidths.edge,
        "bandwidth_range": [least[1:], most[1:]],
        "fallback_share": float(rows[:, 1].sum() / max(rows[:, 0].sum(), 1)),
        "widening": bandwidths.widening,
        "bias_corrected": bandwidths.corrected,
        "trend_removed": bandwidths.trend is not None,
        "dispersion": max(bandwidths.dispersion / job.points.spread, 1.0),
        "intensity_range": [least[0], most[0]],
        "grid": list(job.grid.shape[::-1]),
        "spacing": job.grid.spacing.tolist(),
    }
