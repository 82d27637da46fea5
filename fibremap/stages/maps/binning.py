"""Bin the fibres and the window."""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from fibremap.job import capacity
from fibremap.job.context import Job
from fibremap.specimen.specimen import Specimen
from fibremap.stages.totals import Counted
from fibremap.summary.formatting import by
from ingestion import units
from kdecore.bandwidths.base import Bandwidths
from kdecore.errors import InputError
from kdecore.lattices.levels import level_for
from kdecore.patterns.pattern import Pattern
from kdecore.windows import Window

MOST_CELLS = 2**33
"""The largest lattice for a fixed bandwidth."""
_CELL_BYTES = 24
_WIDEST = 1e6
"""Window sizes."""


@dataclass(frozen=True)
class Binned:
    pattern: Pattern
    distinct: Pattern
    """The pattern with each repeated point once. Bandwidths are chosen from it."""
    centres: Pattern
    """`pattern`, unless that lies along the fibres."""
    fixed: Bandwidths | None = None
    """The user's own, which say on which level to bin."""


def bin_fibres(job: Job, specimen: Specimen, counted: Counted) -> Binned:
    points, window, repeated = counted.points, specimen.window, specimen.n_repeated
    centres = Pattern(specimen.centres, window, job.space, "centres") if points.lines else None
    if job.settings.bandwidth is not None:
        fixed, cells = _fixed(job, window, specimen.grid.unit)
        pattern = Pattern(points, window, job.space, cells=cells, centres=centres)
        return Binned(pattern, pattern, centres or pattern, fixed)
    pattern = distinct = Pattern(points, window, job.space, centres=centres)
    if repeated and points.status is not None:
        distinct = Pattern(replace(points, count=len(points) - repeated, repeats=False), window, job.space, "distinct")
    distinct.at(distinct.base)
    return Binned(pattern, distinct, centres or pattern)


def _fixed(job: Job, window: Window, unit: str) -> tuple[Bandwidths, int]:
    """The bandwidths, and the cells of the lattice that they need."""
    given = units.per_axis(units.lengths(job.settings.bandwidth, "bandwidth", unit), window.ndim, "bandwidth")
    fixed = job.settings.plan.fixed((given / window.size)[::-1])
    what = f"A bandwidth of {by(given)} in a window of {by(window.size)} {unit}"
    if fixed.overall.max() > _WIDEST:
        raise InputError(f"{what} is over a million times too wide. Check its unit.")
    cells = prod(level_for(np.maximum(fixed.overall, 1e-12), 3))
    if cells > MOST_CELLS:
        raise InputError(f"{what} is too narrow to resolve. Raise bandwidth, or check its unit.")
    capacity.check_room(job, _CELL_BYTES * cells, f"{what} needs a working lattice that", "Raise bandwidth")
    return fixed, cells
