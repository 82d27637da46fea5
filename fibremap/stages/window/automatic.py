"""The window that is found from the fibres."""

from functools import partial

import numpy as np

from fibremap.job.context import Job
from fibremap.stages.read import ReadFibres
from fibremap.summary.phrases import span
from ingestion.fibres.sorting import SortedFibres
from ingestion.recognised import Recognised
from kdecore import checks
from kdecore.arrays import Array
from kdecore.fibres import cuts
from kdecore.patterns.repeats import is_repeat
from kdecore.patterns.rounding import extent, rounding_steps
from kdecore.windows import Box, Window, auto
from kdecore.workspace import Workspace

_END_POINTS = 10
"""A fibre's two ends show the surface as well as this many centres would."""
_NEAR_SIDE = 2
"""Voxels."""
_BULK, _FAR, _ENOUGH = (0.005, 0.995), 0.5, 200
"""A stray lies beyond these quantiles by this share of their distance, in a sample of at least this many."""


def fitted(job: Job, read: ReadFibres) -> tuple[Window, list[str]]:
    """The window before any projection, and warnings."""
    fibres, sample = read.fibres, read.sample["centres"]
    flat = job.settings.project is not None and checks.is_flat(sample)
    columns = read.columns if flat else list(range(fibres.d))
    sample = sample[:, columns]
    distinct = sample[~is_repeat(sample)]
    checks.check_count(len(distinct), " at different places")
    checks.check_not_flat(distinct)
    window = _around_ends(job, read) if len(columns) == fibres.d else None
    if window is None:
        window = _around(
            job.space, fibres, "centres", columns, distinct, round(len(fibres) * len(distinct) / len(sample))
        )
    warnings = _strays(read, sample, columns)
    if isinstance(window, Box):
        bounds = np.array(window.bounds)
        for axis, step in enumerate(rounding_steps(sample)):
            if step:
                lo, hi = extent(sample[:, axis], step)
                bounds[:, axis] = min(bounds[0, axis], lo), max(bounds[1, axis], hi)
        return Box(*_to_the_scan(read.recognised, bounds)), warnings
    if window.describe()["kind"] == "convex hull":
        warnings.append(
            "The fibres fill neither a box nor a cylinder, so the window is their convex hull. It leaves out "
            "any fibre-free corner or skin of the specimen. Give window to be sure."
        )
    return window, warnings


def _around(space: Workspace, fibres: SortedFibres, name: str, columns: list[int], sample: Array, n: int) -> Window:
    shape = auto.choose(sample)
    reach = space.map(f"window reach {name}", partial(_reach, fibres, name, columns, shape), fibres.stretches())
    return shape.window(np.max(reach, axis=0), n)


def _reach(fibres: SortedFibres, name: str, columns: list[int], shape: auto.Shape, rows: slice) -> Array:
    return shape.reach(
        fibres.read(rows, columns) if name == "centres" else fibres.others[name][rows].reshape(-1, fibres.d)
    )


def _around_ends(job: Job, read: ReadFibres) -> Window | None:
    """Cut fibres end on the surface, and show it better than centres do. Length and volume reach to the ends."""
    if (reach := read.cut_reach) is None:
        return None
    fibres, ends = read.fibres, read.sample["ends"]
    window = _around(
        job.space, fibres, "ends", list(range(fibres.d)), ends.reshape(-1, fibres.d), _END_POINTS * len(fibres)
    )
    return window if job.settings.measure != "count" or cuts.is_sawn(window, ends, reach) else None


def _to_the_scan(scan: Recognised, bounds: Array) -> Array:
    """A side of a box that all but reaches a side of the scanned volume is that side."""
    if "shape" not in scan or len(scan["shape"]) != bounds.shape[1]:
        return bounds
    size = np.array(scan["voxel_size"])
    sides = scan["origin"] + np.array([np.zeros(len(size)), scan["shape"][::-1]]) * size - size / 2
    return np.where((sides - bounds) * [[-1], [1]] < max(scan.get("cell", 0), _NEAR_SIDE) * size, sides, bounds)


def _strays(read: ReadFibres, sample: Array, columns: list[int]) -> list[str]:
    bulk = np.quantile(sample, _BULK, axis=0, method="nearest")
    whole = np.array([read.fibres.lo, read.fibres.hi])[:, columns]
    if len(sample) < _ENOUGH or not (abs(whole - bulk) > _FAR * np.ptp(bulk, axis=0)).any():
        return []
    return [
        f"A few fibres lie far from the rest: 99 % are within {span(*bulk)} {read.unit}, and all within "
        f"{span(*whole)}. The window was stretched to hold them. If they are strays, give window."
    ]
