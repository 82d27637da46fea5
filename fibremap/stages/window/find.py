"""Settle the window, and mark the fibres that lie outside it."""

from functools import partial

import numpy as np

from fibremap import sawn
from fibremap.job import capacity
from fibremap.job.context import Job
from fibremap.stages.window import masks
from fibremap.store.grid import Grid
from fibremap.window_option import Mask
from ingestion.fibres.sorting import STRETCH, SortedFibres
from ingestion.fibres.stored_points import INSIDE, OUTSIDE, REPEAT
from kdecore import checks
from kdecore.arrays import Array, Stored
from kdecore.errors import InputError
from kdecore.fibres import cuts
from kdecore.patterns.repeats import is_repeat
from kdecore.patterns.rounding import Rounding, extent, rounding_steps
from kdecore.windows import Box, Window, auto


def find_window(job: Job) -> None:
    fibres, sample, given = job.fibres, job.sample["centres"], job.settings.window
    job.specimen = window = _in_space(job, sample)
    if window.ndim > len(job.axes):
        job.window = _projected(job, window)
    elif window.ndim == len(job.axes):
        job.window = window
    else:
        raise InputError("The window is 2D and the fibres are 3D. Give a 3D window, or a plane to project on.")
    job.settings.plan.check_window(job.window)
    job.grid = Grid.over(job.window, job.axes, job.settings, job.unit, job.space.tile)
    capacity.check_grid(job)

    seen = sample[:, job.columns]
    within = seen[job.window.contains(seen)]
    if len(within) >= checks.FEWEST and job.settings.bandwidth is None and not job.estimated:
        rounding = Rounding.of(within, job.window.bounds)
        job.rounding = rounding if rounding.steps.any() else None
    inside, repeats = _classify(job, window)
    if len(within) >= checks.FEWEST:
        checks.check_not_flat(within)
    job.summary |= {
        "n_inside": inside,
        "n_outside": len(fibres) - inside,
        "n_repeated": repeats,
        "window": job.window.describe() | {"auto": isinstance(given, str)},
        "window_volume": job.window.volume,
    }


def _in_space(job: Job, sample: Array) -> Window:
    """The window before any projection."""
    given = job.settings.window
    if isinstance(given, Mask):
        given = masks.take_in(job, given)
    if not isinstance(given, Window):
        flat = job.settings.project is not None and checks.is_flat(sample)
        return _fitted(job, sample, job.columns if flat else list(range(sample.shape[1])))
    if given.ndim > sample.shape[1]:
        raise InputError("The window is 3D and the fibres are 2D. Give a 2D window, or check the table's columns.")
    return given


def _fitted(job: Job, sample: Array, columns: list[int]) -> Window:
    sample = sample[:, columns]
    distinct = sample[~is_repeat(sample)]
    checks.check_count(len(distinct), " at different places")
    checks.check_not_flat(distinct)
    window = _around_ends(job) if len(columns) == job.fibres.d else None
    if window is None:
        window = _around(job, "centres", columns, distinct, round(len(job.fibres) * len(distinct) / len(sample)))
    _warn_of_strays(job, sample, columns)
    if isinstance(window, Box):
        bounds = np.array(window.bounds)
        for axis, step in enumerate(rounding_steps(sample)):
            if step:
                lo, hi = extent(sample[:, axis], step)
                bounds[:, axis] = min(bounds[0, axis], lo), max(bounds[1, axis], hi)
        return Box(*_to_the_scan(job, bounds))
    if window.describe()["kind"] == "convex hull":
        job.warn(
            "The fibres fill neither a box nor a cylinder, so the window is their convex hull. It leaves out "
            "any fibre-free corner or skin of the specimen. Give window to be sure."
        )
    return window


def _around(job: Job, name: str, columns: list[int], sample: Array, n: int) -> Window:
    shape = auto.choose(sample)
    reach = job.space.map(
        f"window reach {name}", partial(_reach, job.fibres, name, columns, shape), job.fibres.stretches()
    )
    return shape.window(np.max(reach, axis=0), n)


def _around_ends(job: Job) -> Window | None:
    """Cut fibres end on the surface, and show it better than centres do. Length and volume reach to the ends."""
    if not sawn.are_fibres(job.sample):
        return None
    ends, d = job.sample["ends"], job.fibres.d
    window = _around(job, "ends", list(range(d)), ends.reshape(-1, d), 10 * len(job.fibres))
    reach = sawn.reach(job, job.sample)
    return window if job.settings.measure != "count" or cuts.is_sawn(window, ends, reach) else None


def _to_the_scan(job: Job, bounds: Array) -> Array:
    """A side of a box that all but reaches a side of the scanned volume is that side."""
    scan = job.record["input"]
    if "shape" not in scan or len(scan["shape"]) != bounds.shape[1]:
        return bounds
    size = np.array(scan["voxel_size"])
    sides = scan["origin"] + np.array([np.zeros(len(size)), scan["shape"][::-1]]) * size - size / 2
    return np.where((sides - bounds) * [[-1], [1]] < max(scan.get("cell", 0), 2) * size, sides, bounds)


def _warn_of_strays(job: Job, sample: Array, columns: list[int]) -> None:
    bulk = np.quantile(sample, [0.005, 0.995], axis=0, method="nearest")
    whole = np.array([job.fibres.lo, job.fibres.hi])[:, columns]
    if len(sample) >= 200 and (abs(whole - bulk) > 0.5 * np.ptp(bulk, axis=0)).any():
        job.warn(
            f"A few fibres lie far from the rest: 99 % are within {_span(*bulk)} {job.unit}, and all within "
            f"{_span(*whole)}. The window was stretched to hold them. If they are strays, give window."
        )


def _projected(job: Job, window: Window) -> Window:
    along = ({0, 1, 2} - set(job.columns)).pop()
    shadow = masks.stored_shadow(job, window.shadow(along))
    if window.volume < 0.97 * shadow.volume * window.size[along]:
        job.warn(
            f"The specimen's thickness along {'xyz'[along]} varies, so this projection shows more fibres where it is "
            "thicker, even if they are evenly spread. Judge evenness from the 3D map."
        )
    return shadow


def _classify(job: Job, window: Window) -> tuple[int, int]:
    """Write each fibre's status. Returns how many are inside, and how many of those are repeats."""
    n = len(job.fibres)
    meanings = {"flag_values": [OUTSIDE, INSIDE, REPEAT], "flag_meanings": "outside inside repeat"}
    job.status = status = job.draft.array("fibres/status", ["fibre"], (n,), (min(STRETCH, n),), "uint8", **meanings)
    # Where every axis is rounded, fibres share places by chance.
    work = partial(_status, job.fibres, window, job.columns, not (job.rounding and job.rounding.steps.all()), status)
    outside, distinct, repeats = (
        int(count) for count in np.sum(job.space.map("status", work, job.fibres.stretches()), axis=0)
    )
    if outside:
        spans = (
            f"The fibres span {_span(job.fibres.lo, job.fibres.hi)} {job.unit} and the window {_span(*window.bounds)}"
        )
        if n - outside < checks.FEWEST:
            raise InputError(
                f"Too few fibres lie inside the window: {n - outside} of {n:,}. {spans}. Check window and unit."
            )
        job.warn(
            f"{outside / n:.1%} of the mask's cells lie outside the window and are left out."
            if job.estimated
            else f"{outside:,} of {n:,} fibres lie outside the window and are left out."
            + f" {spans}." * (outside > n / 2)
        )
    checks.check_count(distinct, " at different places")
    if repeats:
        job.warn(
            f"{repeats:,} fibres lie exactly where another does. They all count in the map, and each place counts "
            "once towards the bandwidth. Check that no rows were exported twice."
        )
    if job.rounding:
        steps = ", ".join(
            f"{axis} to {step:.4g}" for axis, step in zip(job.axes, job.rounding.steps, strict=True) if step
        )
        job.summary["rounding"] = job.rounding.steps.tolist()
        if (job.rounding.steps > job.window.size / 50).any():
            job.warn(f"The coordinates are coarsely rounded ({steps} {job.unit}). Each fibre was spread over its step.")
    return distinct + repeats, repeats


def _span(lo: Array, hi: Array) -> str:
    return " x ".join(f"[{a:.6g}, {b:.6g}]" for a, b in zip(lo, hi, strict=True))


def _reach(fibres: SortedFibres, name: str, columns: list[int], shape: auto.Shape, rows: slice) -> Array:
    return shape.reach(
        fibres.read(rows, columns) if name == "centres" else fibres.others[name][rows].reshape(-1, fibres.d)
    )


def _status(
    fibres: SortedFibres, window: Window, columns: list[int], find_repeats: bool, out: Stored, rows: slice
) -> Array:
    points = np.asarray(fibres.centres[rows])
    inside = window.contains(points if window.ndim == points.shape[1] else points[:, columns])
    repeated = inside & is_repeat(points, fibres.cuts(rows)) if find_repeats else np.zeros_like(inside)
    out[rows] = inside * np.uint8(INSIDE) + repeated * np.uint8(REPEAT - INSIDE)
    n_inside, n_repeated = np.count_nonzero(inside), np.count_nonzero(repeated)
    return np.array([len(points) - n_inside, n_inside - n_repeated, n_repeated])
