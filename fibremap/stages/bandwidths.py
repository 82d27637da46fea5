"""Bin the fibres, then choose the global and the local bandwidths."""

from dataclasses import replace
from math import prod

import numpy as np

from fibremap.job import capacity
from fibremap.job.context import Job
from fibremap.summary.phrases import by
from ingestion import units
from kdecore.bandwidths.base import Bandwidths
from kdecore.errors import InputError
from kdecore.lattices.levels import level_for
from kdecore.patterns.pattern import Pattern

MOST_CELLS = 2**33
"""The largest lattice for a fixed bandwidth."""


def bin_fibres(job: Job) -> None:
    points, repeats = job.points, job.summary["n_repeated"]
    job.pattern = job.distinct = Pattern(points, job.window, job.space)
    if job.settings.bandwidth is not None:
        return  # the bandwidth says on which level to bin
    if repeats and points.status is not None:
        job.distinct = Pattern(
            replace(points, count=len(points) - repeats, repeats=False), job.window, job.space, "distinct"
        )
    job.distinct.at(job.distinct.base)


def choose_global(job: Job) -> None:
    if job.settings.bandwidth is not None:
        job.bandwidths = _fixed(job)
        return
    job.bandwidths = job.settings.plan.overall(job.distinct)
    if job.bandwidths.at_limit:
        job.warn(
            "The fibres cluster more tightly than the finest working lattice resolves, so peaks are flattened. "
            "A window closer around them shows more."
        )


def choose_local(job: Job) -> None:
    if job.settings.bandwidth is None:
        job.bandwidths = job.settings.plan.finished(job.distinct, job.bandwidths)


def _fixed(job: Job) -> Bandwidths:
    given = units.per_axis(units.lengths(job.settings.bandwidth, "bandwidth", job.unit), job.pattern.d, "bandwidth")
    fixed = job.settings.plan.fixed((given / job.window.size)[::-1])
    h = fixed.overall
    what = f"A bandwidth of {by(given)} in a window of {by(job.window.size)} {job.unit}"
    if h.max() > 1e6:
        raise InputError(f"{what} is over a million times too wide. Check its unit.")
    cells = prod(level_for(np.maximum(h, 1e-12), 3))
    if cells > MOST_CELLS:
        raise InputError(f"{what} is too narrow to resolve. Raise bandwidth, or check its unit.")
    capacity.check_room(job, 24 * cells, f"{what} needs a working lattice that", "Raise bandwidth")
    job.pattern.most_cells = max(job.pattern.most_cells, cells)
    return fixed
