"""Where the fibres point: the orientation tensor and factors, and the fibres that cross a plane."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from fibremap.job.context import Job
from fibremap.store.layout import NAN
from ingestion.fibres.sorting import SortedFibres
from kdecore.arrays import Array
from kdecore.fibres import geometry
from kdecore.inspection.profiles import Profile
from kdecore.inspection.scales import Scan
from kdecore.kernels import smoothing
from kdecore.lattices.levels import Field, Level, cubic, limited, nodes
from kdecore.patterns.binning import bin_points
from kdecore.patterns.points import ArrayPoints
from kdecore.windows import Window

COMPONENTS = ["xx", "yy", "zz", "xy", "xz", "yz"]
_ALONG, _MOST_TASKS, _GRID = 7, 32, 48


def orient(job: Job) -> None:
    """The fields are smooth and their lattice is small, so the workers bin and the driver finishes."""
    if len(job.axes) < 3 or "direction" not in job.fibres.others:
        return
    known = np.isfinite(job.sample["direction"][:, 0])
    size = np.nan_to_num(job.sample.get("volume", job.sample.get("length", np.ones(len(known)))))
    if known.sum() < 10 or size[known].sum() < 0.5 * size.sum():
        return
    scan, window = Scan.of(job.pattern), job.window
    width = scan.width_holding(scan.bundles * max(30, 2 * (scan.n / scan.bundles) ** (4 / 7)))
    level = tuple(map(min, limited(cubic(scan.size, width / 4), 2**16), scan.level))
    stretches = job.fibres.stretches()
    groups = [stretches[i::_MOST_TASKS] for i in range(min(_MOST_TASKS, len(stretches)))]
    sums: Array = np.add.reduce(
        job.space.map("orientation", partial(_binned, job.fibres, window, level), groups), axis=0, dtype=np.float64
    )
    share = job.pattern.at(level).read(tuple(map(slice, nodes(level))))[1]
    binned = np.concatenate([sums[:-3].reshape(10, *nodes(level)), share[None]])
    if not binned[0].sum():
        return
    has_length = "length" in job.fibres.others
    job.summary["orientation"] = _figures(job, binned, sums[-3:], has_length) | {"size": 2 * width}
    _write(
        job,
        Field((binned / binned[0].sum()).astype(np.float32), level),
        np.maximum(width / scan.size, 1.5 / np.array(level)),
        has_length,
    )


def _binned(fibres: SortedFibres, window: Window, level: Level, stretches: list[slice]) -> Array:
    """Length, and length times course, on the lattice; then the sums of length, of its square, and the fibres."""
    block, sums, totals = tuple(slice(0, n) for n in nodes(level)), np.zeros((10, *nodes(level))), np.zeros(3)
    for part in stretches:
        rows = fibres.rows(part)
        course = rows["course"] if "course" in rows else geometry.course(rows["direction"])
        length = rows.get("length", np.ones(len(course)))
        known = np.isfinite(course).all(axis=1) & (length > 0)
        start, stop = np.split(rows["ends"][known], 2, axis=1) if "ends" in rows else [rows["centres"][known]] * 2
        values = np.column_stack([np.ones(len(course)), course])[known] * length[known, None] / _ALONG
        for share in (np.arange(_ALONG) + 0.5) / _ALONG:
            points = start + share * (stop - start)
            inside = window.contains(points)
            for channel, weights in zip(sums, values[inside].T, strict=True):
                channel += bin_points(ArrayPoints(points[inside], weights), window, level, block)
        counted = length[known][window.contains(rows["centres"][known])]
        totals += counted.sum(), (counted**2).sum(), len(counted)
    return np.append(sums, totals).astype(np.float32)


def _figures(job: Job, binned: Array, totals: Array, has_length: bool) -> dict[str, Any]:
    sums, alpha, window = binned.sum(axis=(1, 2, 3)), job.settings.alpha, job.window
    tensor, factor = sums[1:7] / sums[0], sums[7:10] / sums[0]
    independent = max(
        totals[0] ** 2 / max(totals[1], 1e-300) * job.pattern.dispersion.least / job.pattern.dispersion.cautious, 1
    )
    margin = -ndtri(alpha / 2) * np.sqrt(np.maximum(tensor[:3] - factor**2, 0) / independent)
    figures: dict[str, Any] = {
        "tensor": dict(zip(COMPONENTS, tensor.tolist(), strict=True)),
        "factor": dict(zip("xyz", factor.tolist(), strict=True)),
        "factor_margin": dict(zip("xyz", margin.tolist(), strict=True)),
    }
    if has_length:
        figures["crossings"] = dict(
            zip("xyz", (sums[7:10] / window.volume / job.settings.replicates).tolist(), strict=True)
        )
        figures["length_intensity"], figures["crossing_profiles"] = (
            float(sums[0] / window.volume / job.settings.replicates),
            {},
        )
        for k, axis in enumerate("xyz"):
            # The fibres that run along an axis carry its crossings, so fewer count.
            count = max(independent * factor[k] ** 2 / max(tensor[k], 1e-12), 1)
            across = tuple(other for other in range(3) if other != 2 - k)
            seen, room = (
                binned[channel].sum(axis=across) / max(sums[channel], 1e-300) * count for channel in (7 + k, 10)
            )
            cells = len(seen) - 1
            edges = window.bounds[0][k] + np.clip((np.arange(cells + 2) - 0.5) / cells, 0, 1) * window.size[k]
            profile = Profile(edges, seen, room, 1.0).thickened(min(max(count / 20, 100), count / 3))
            bounds = {
                "": profile.ratio,
                "low": profile.band(2 * alpha)[0],
                "high": profile.band(2 * alpha)[1],
                "surely_below": profile.band(2 * alpha / len(profile.ratio))[1],
            }
            figures["crossing_profiles"][axis] = {"edges": profile.edges.tolist()} | {
                name or "value": (values * figures["crossings"][axis]).tolist() for name, values in bounds.items()
            }
    return figures


def _write(job: Job, binned: Field, h: Array, has_length: bool) -> None:
    window, draft = job.window, job.draft
    grid = job.grid.at_most(_GRID)
    sums = smoothing.kernel_sums(binned, window.scaled_axes(grid.centres()), h, channels=11)
    inside = window.inside(grid.centres())
    means = np.where(inside & (sums[0] > 0), smoothing.ratio(sums[1:10], sums[0]), NAN)
    draft.coordinates("orientation", grid, job.unit)
    draft.small("orientation/axis", ["axis"], np.array(list("xyz")))
    draft.small("orientation/component", ["component"], np.array(COMPONENTS))
    draft.small("orientation/tensor", ["component", *grid.dims], means[:6], long_name="second-order orientation tensor")
    draft.small(
        "orientation/factor", ["axis", *grid.dims], means[6:], long_name="orientation factor, the mean of |cos|"
    )
    if has_length:
        length = job.summary["orientation"]["length_intensity"]
        share = float(np.asarray(binned.values[10]).sum())
        crossings = np.where(inside, smoothing.ratio(sums[7:10], sums[10]) * np.float32(length * share), NAN)
        draft.small("orientation/crossings", ["axis", *grid.dims], crossings, units=f"fibres/{job.unit}^2")
