"""Work out the estimate, and write every volume tile by tile."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fibremap.job.context import Job
from fibremap.specimen.specimen import Specimen
from fibremap.stages.maps import bandwidths_in_use, volumes
from fibremap.stages.maps.bandwidths_in_use import Sampled
from fibremap.stages.maps.binning import Binned
from fibremap.stages.totals import Counted
from fibremap.store.draft import NAN, plain_unit
from fibremap.store.grid import Grid
from fibremap.store.layout import PREVIEW
from fibremap.summary import keys
from fibremap.window_option import AUTO
from kdecore.arrays import Array, Block, Stored, blocks
from kdecore.bandwidths.base import Bandwidths
from kdecore.estimators import evaluation
from kdecore.estimators.evaluation import Surface
from kdecore.lattices.levels import nodes
from kdecore.partial_sums import PerTask, collect
from kdecore.windows import Window
from kdecore.workspace import lattice_chunks

_EMPTY = 0.03
"""The share of an automatic window that may hold no fibres before that is warned of."""


@dataclass(frozen=True)
class Mapped:
    history: list[dict[str, Any]]
    entries: keys.MapEntries
    of_grid: tuple[str, ...]
    """Warnings."""
    empty: float
    """The share of an automatic window that holds next to no fibres."""
    from_air: bool
    """Whether a grey scan shows that window."""

    @property
    def empty_share(self) -> float:
        """What may be no part of the specimen."""
        return self.empty if self.empty > _EMPTY else 0.0

    @property
    def warnings(self) -> tuple[str, ...]:
        other = "a holder or a hollow" if self.from_air else "air"
        hollow = (
            f"{self.empty:.0%} of the specimen holds next to no fibres. If that is {other}, and not a void, the mean "
            "fibre content is too low: give the outline (--window), or have it follow the hollow (--window outline)."
        )
        return (*self.of_grid, hollow) if self.empty_share else self.of_grid

    def with_only_a_skin_empty(self) -> "Mapped":
        """No fibre's centre lies at a mould's wall. Fibres reach up to it, so that skin is no air."""
        return self if self.from_air else replace(self, empty=0.0)


def evaluate(job: Job, specimen: Specimen, counted: Counted, binned: Binned, bandwidths: Bandwidths) -> Mapped:
    window, grid, pattern = specimen.window, specimen.grid, binned.pattern
    found = evaluation.evaluate(pattern, bandwidths)
    box, total = window.size.prod() * job.settings.replicates, counted.totals.amount
    intensity = Surface(found.surface.field, found.surface.scale * total / box)
    cell = (grid.spacing / window.size)[::-1]
    coarse = bool((cell > bandwidths.least).any())
    per_bundle = pattern.dispersion.cautious * pattern.packing * total / pattern.n / box
    maps = _Maps(grid, window, intensity, replace(bandwidths, estimator=None), cell if coarse else None, per_bundle)
    written = _write_all(job, maps, plain_unit(counted.unit))
    lengths = partial(bandwidths.as_lengths, size=window.size)

    (least, *narrowest), (most, *widest) = (
        np.nan_to_num(ends).tolist() for ends in (np.fmin.reduce(written.least), np.fmax.reduce(written.most))
    )
    entries: keys.MapEntries = {
        "intensity_unit": counted.unit,
        "method": "fixed" if binned.fixed else job.settings.method,
        "global_bandwidth": lengths(bandwidths.overall),
        "kernel": bandwidths.kernel.name,
        "edge": bandwidths.edge,
        "bandwidth_range": [narrowest, widest],
        "bandwidths": bandwidths_in_use.summarise(
            Sampled(written.histogram, written.smallest), grid, window, bandwidths
        ),
        "fallback_share": float(written.fallback.sum() / max(written.inside.sum(), 1)),
        "widening": 1.0,
        "bias_corrected": bandwidths.corrected,
        "trend_removed": bandwidths.trend is not None,
        "dispersion": max(bandwidths.dispersion / counted.points.spread, 1.0),
        "intensity_range": [least, most],
        "grid": list(grid.shape[::-1]),
        "spacing": grid.spacing.tolist(),
        "mass": found.mass,
        "voxel_means": coarse,
    }
    warnings = []
    if bandwidths.at_limit:
        warnings.append(
            "The fibres cluster more tightly than the map can resolve, so peaks may be flattened. "
            "An outline (--window) closer around them shows more."
        )
    if not written.inside.any():
        warnings.append("No voxel's centre lies inside the specimen, so the maps are empty. Raise grid.")
    if coarse:
        warnings.append(
            "The map's cells are larger than its finest detail, so each holds its mean. Raise grid to see all detail."
        )
    is_found = job.settings.window == AUTO and not specimen.fibre_type
    empty = found.empty if is_found and entries["method"] in ("local", "global") else 0.0
    history = [{"stage": step.stage, "bandwidth": lengths(step.h), **step.detail} for step in bandwidths.history]
    return Mapped(history, entries, tuple(warnings), empty, specimen.outline.from_air)


@dataclass(frozen=True)
class _Maps:
    """What the volumes are sampled from."""

    grid: Grid
    window: Window
    intensity: Surface
    bandwidths: Bandwidths
    cell: Array | None
    """If a voxel holds its mean: its size on the unit cube."""
    per_bundle: float
    """The intensity that one bundle gives the bounding box."""


class _Written(NamedTuple):
    inside: PerTask
    fallback: PerTask
    """The voxels with the global bandwidth."""
    least: PerTask
    most: PerTask
    """Those two are of the intensity, then of the bandwidth along each axis."""
    histogram: PerTask
    smallest: PerTask
    """Those two are as in `Sampled`."""


def _write_all(job: Job, maps: _Maps, unit: str) -> _Written:
    """`unit` is that of the intensity."""
    grid, out = maps.grid, volumes.create(job.draft, "s0", maps.grid, unit)
    written = collect(job.space, "write volumes", partial(_write, maps, out), grid.tiles, _Written)
    if job.draft.is_store:
        volumes.pyramid(job, grid, unit, out["intensity"])
        if preview := grid.preview():
            work = partial(_write, replace(maps, grid=preview), volumes.create(job.draft, PREVIEW, preview, unit))
            collect(job.space, "write preview", work, preview.tiles, _Written)
    _store_lattice(job, grid, unit, maps.intensity)
    return written


def _write(maps: _Maps, out: dict[str, Stored], block: Block) -> _Written:
    window, centres = maps.window, maps.grid.centres(block)
    at = window.scaled_axes(centres)
    inside = window.inside(centres)
    f = maps.intensity.on(at) if maps.cell is None else maps.intensity.averaged(at, maps.cell)
    half_widths = maps.bandwidths.on(at)
    sampled = bandwidths_in_use.sampled(maps.grid, block, half_widths, inside)
    scaled = maps.bandwidths.kernel.reported(half_widths)[::-1]
    values = [f, *(h * np.float32(size) for h, size in zip(scaled, window.size, strict=True))]
    if not inside.all():
        values = [np.where(inside, volume, NAN) for volume in values]
    fallback = maps.bandwidths.stands_in(at) & inside
    out["intensity"][block] = values[0]
    out["standard_error"][block] = maps.intensity.error(at, values[0], maps.per_bundle)
    for axis, h in enumerate(values[1:]):
        out["bandwidth"][axis, *block] = np.broadcast_to(h, inside.shape)
    out["fallback"][block], out["window"][block] = fallback.view(np.uint8), inside.view(np.uint8)
    least, most = ([end.reduce(volume, axis=None) for volume in values] for end in (np.fmin, np.fmax))
    return _Written(np.count_nonzero(inside), np.count_nonzero(fallback), least, most, *sampled)


def _store_lattice(job: Job, grid: Grid, unit: str, intensity: Surface) -> None:
    """Store the estimate on its own lattice, from which `Result.at` reads."""
    shape = nodes(intensity.field.level)
    chunks = lattice_chunks(shape, job.space.tile)
    out = job.draft.array(
        "lattice/intensity", ["channel", *grid.dims], (1, *shape), (1, *chunks), "float32", units=unit
    )
    job.space.map("keep lattice", partial(_copy, intensity, out), blocks(shape, chunks))


def _copy(intensity: Surface, out: Stored, block: Block) -> None:
    out[:, *block] = intensity.field.values[:1, *block] * np.float32(intensity.scale)
