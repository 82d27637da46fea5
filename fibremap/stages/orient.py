"""Map where the fibres point: the orientation tensor and factors, and how many cross a plane on average."""

from dataclasses import dataclass

import numpy as np

from fibremap.defects.zones.scan_statistic import ScanStatistic
from fibremap.job.context import Job
from fibremap.measurements import directions
from fibremap.measurements.directions import CHANNELS, FACTOR, LENGTH, TENSOR, TENSOR_COMPONENTS, BinnedDirections
from fibremap.specimen.specimen import Specimen
from fibremap.stages.maps.binning import Binned
from fibremap.stages.totals import Counted
from fibremap.store.draft import NAN, Draft
from fibremap.store.grid import Grid
from fibremap.store.layout import POLES
from ingestion.fibres import centre_lines, chunked
from kdecore.arrays import Array
from kdecore.kernels import smoothing
from kdecore.lattices.levels import WINDOW, Field, all_nodes, cubic, limited
from kdecore.windows import Window

_MOST_CELLS, _GRID = 2**16, 48
_MOST_POLES = 30_000
_FEWEST_HELD = 30
"""Bundles in the kernel of the fields."""
_WINDOW = CHANNELS
"""The channel that follows those of the directions."""


@dataclass(frozen=True)
class Oriented:
    directions: BinnedDirections
    kernel_size: float


def orient(job: Job, specimen: Specimen, counted: Counted, binned: Binned) -> Oriented | None:
    """The fields are smooth and their lattice is small, so the workers bin and the driver finishes."""
    if not directions.are_known(specimen):
        return None
    window, test = specimen.window, ScanStatistic.bare(binned.pattern)
    width = test.width_holding(test.bundles * max(_FEWEST_HELD, 2 * (test.n / test.bundles) ** (4 / 7)))
    level = tuple(map(min, limited(cubic(test.size, width / 4), _MOST_CELLS), test.level))
    if not (found := directions.add_up(job.space, specimen, counted.counting, level)):
        return None
    share = binned.pattern.at(level).read(all_nodes(level))[WINDOW]
    field = Field(
        (np.concatenate([found.channels, share[None]]) / found.channels[LENGTH].sum()).astype(np.float32), level
    )
    h = np.maximum(width / test.size, 1.5 / np.array(level))
    length = (
        found.sums[LENGTH] / window.volume / job.settings.replicates if "length" in specimen.fibres.others else None
    )
    if job.draft.is_store:
        _write_poles(job.draft, specimen)
    _write(job.draft, window, specimen.grid.at_most(_GRID), field, h, length)
    return Oriented(found, 2 * width)


def _write_poles(draft: Draft, specimen: Specimen) -> None:
    """The steps along the sample's centre lines, for the report's pole figure."""
    rows = chunked.chosen(specimen.sample, specimen.window.contains(specimen.sample["centres"]))
    steps = np.diff(centre_lines.of(rows), axis=1).reshape(-1, 3) if "ends" in rows else rows["direction"]
    if len(steps := steps[abs(steps).sum(axis=1) > 0]):
        draft.small(
            POLES,
            ["step", "step_axis"],
            steps[:: len(steps) // _MOST_POLES + 1].astype(np.float32),
            fibres=len(rows["centres"]),
        )


def _write(draft: Draft, window: Window, grid: Grid, binned: Field, h: Array, length: float | None) -> None:
    """`length` is that of the fibres in a unit of volume, if it is known."""
    sums = smoothing.kernel_sums(binned, window.scaled_axes(grid.centres()), h, channels=_WINDOW + 1)
    inside = window.inside(grid.centres())
    tensor, factor = (
        np.where(inside & (sums[LENGTH] > 0), smoothing.ratio(sums[part], sums[LENGTH]), NAN)
        for part in (TENSOR, FACTOR)
    )
    draft.coordinates("orientation", grid)
    draft.small("orientation/axis", ["axis"], np.array(list("xyz")))
    draft.small("orientation/component", ["component"], np.array(TENSOR_COMPONENTS))
    draft.small("orientation/tensor", ["component", *grid.dims], tensor, long_name="second-order orientation tensor")
    draft.small("orientation/factor", ["axis", *grid.dims], factor, long_name="orientation factor, the mean of |cos|")
    if length is not None:
        share = float(np.asarray(binned.values[_WINDOW]).sum())
        crossings = np.where(inside, smoothing.ratio(sums[FACTOR], sums[_WINDOW]) * np.float32(length * share), NAN)
        draft.small("orientation/crossings", ["axis", *grid.dims], crossings, units=f"fibres/{grid.unit}^2")
