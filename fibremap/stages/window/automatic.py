"""The window that is found from the air around the specimen, or else from the fibres."""

import numpy as np

from fibremap.job.context import Job
from fibremap.specimen import cuts
from fibremap.specimen.fibre_set import FibreSet
from fibremap.specimen.outline import carving, fitting
from fibremap.specimen.outline.found import Outline
from fibremap.stages.window import in_scan, masks, strays
from fibremap.stages.window.fibre_points import FibrePoints
from fibremap.stages.window.scanned import ScannedRegion, beyond_fibres, free_faces
from fibremap.window_option import OUTLINE
from ingestion.fibres import geometry
from ingestion.source import GreySource
from kdecore import checks
from kdecore.arrays import Array
from kdecore.patterns.repeats import is_repeat
from kdecore.patterns.rounding import extent, rounding_steps
from kdecore.windows import Box, Polytope, Window

_CENTRES_PER_FIBRE, _MISSING = {"sawn": 5, "cast": 1, None: 3}, {"sawn": 0.5, "cast": 1.7, None: 1.0}
"""A whole fibre shows a face as well as this many centres would; and their hull misses this many times as much. Cut
fibres end on the surface, and cast ones keep away from a mould's edges."""
_FEW_ENDS = 1500
_BY_CHANCE = 5
"""The volume that the fibres may leave unseen, in that which falls to each."""
_OVERSHOOT = 0.2
"""Cells by which the outermost place that is drawn in a scan's cells lies beyond an oblique surface."""
_HULL_UNCERTAINTY = 0.03
_THINNED, _THINNED_SHARE = 2.5, 0.03
"""Centres thin out if the outermost few hold up this many times the volume that even ones do, and this share more."""
_CORNERS = 25
"""What they may leave of a scan's corners, in the same unit."""
_GRAINS = 2
"""The hull of n points in a box misses about 1.5 log² n in that unit. Objects with no ends may leave this many."""
_NEAR_SIDE = 2
"""Voxels."""
_MISSED_SIDE = 2
"""The gap that they may leave at a side of the scan, in its size over their number."""
_CROPPED = 0.025
"""The share of its size by which a shape may reach beyond the scan."""


def fitted(job: Job, fibre_set: FibreSet) -> Outline:
    if job.settings.window != OUTLINE and (outline := in_scan.against_air(job, fibre_set)):
        return outline
    sample, d = fibre_set.sample, fibre_set.fibres.d
    flat = job.settings.project is not None and checks.is_flat(sample.get("ends", sample["centres"]).reshape(-1, d))
    columns = fibre_set.frame.columns if flat else list(range(d))
    points = FibrePoints.of(fibre_set, columns)
    around = _around_fibres if points.uses_ends or fibre_set.source.voxels else _around_centres
    found, unsampled = around(job, fibre_set, points)
    window = found.shape
    warnings: list[str] = []
    if job.settings.window == OUTLINE:
        cells = carving.grid_over(window, fibre_set.count)
        length = float(geometry.chords(sample["ends"]).mean()) if fibre_set.has_ends else 0.0
        if carved := carving.carved(window, points.mass(job.space, window, cells), fibre_set.count, length):
            voxels = masks.over_box(job, fibre_set, carved, window.bounds[0], window.size)
            uncertainty = carved.volume_uncertainty
            outline = Outline(voxels, warnings, (uncertainty, found.volume_uncertainty[1] + uncertainty))
            return strays.noted(outline, fibre_set, columns, unsampled)
    elif window.describe()["kind"] == "convex hull":
        warnings.append(
            "The fibres fill neither a box nor a cylinder, so the outline is their convex hull. It leaves out any "
            "fibre-free corner or skin of the specimen. Give its outline (--window) to be sure, or "
            "--window outline if it has notches."
        )
    outline = Outline(window, warnings + found.warnings, found.volume_uncertainty)
    return strays.noted(outline, fibre_set, columns, unsampled)


def _around_centres(job: Job, fibre_set: FibreSet, points: FibrePoints) -> tuple[Outline, float | None]:
    """With what `strays.beyond_sample` gives."""
    sample = fibre_set.sample["centres"][:, points.columns]
    distinct = sample[~is_repeat(sample)]
    checks.check_count(len(distinct), " at different places")
    checks.check_not_flat(distinct)
    fit = fitting.fit(distinct)
    shape = fit.shape()
    reach = points.reach(job.space, shape)
    window = shape.window(reach, round(len(fibre_set.fibres) * len(distinct) / len(sample)))
    unsampled = strays.beyond_sample(shape, reach, distinct, len(fibre_set.fibres) / len(sample))
    if isinstance(window, Box):
        bounds = np.array(window.bounds)
        for axis, step in enumerate(rounding_steps(sample)):
            if step:
                lo, hi = extent(sample[:, axis], step)
                bounds[:, axis] = min(bounds[0, axis], lo), max(bounds[1, axis], hi)
        window = Box(*bounds)
    (share, even), is_hull = fit.thinning(distinct), shape is not fit.simple
    thin = share > _THINNED * even + _THINNED_SHARE
    warning = (
        "The fibres' centres thin out towards the surface, as they do in a mould, so the outline is probably too small "
        "and the mean too high. Give the outline (--window), or a table with both ends of each fibre."
    )
    if thin:
        larger = (float(np.exp(fit.excess)) if is_hull else 1.0) / max(1 - share, 1e-3) - 1
        return Outline(window, [] if is_hull else [warning], (0.0, larger)), unsampled
    # Around even centres, the window has been grown by what they leave on average.
    return Outline(window, [], (0.0, _BY_CHANCE / len(fibre_set.fibres) + _HULL_UNCERTAINTY * is_hull)), unsampled


def _around_fibres(job: Job, fibre_set: FibreSet, points: FibrePoints) -> tuple[Outline, float | None]:
    """With the same; or with None, if it is the whole scan."""
    n = fibre_set.count
    if points.table is fibre_set.fibres and points.uses_ends:
        rim = fibre_set.sample["ends"].reshape(-1, fibre_set.fibres.d)[:, points.columns]
        sample = rim[2 * np.arange(len(rim) // 2) + np.arange(len(rim) // 2) % 2]
    else:
        sample, rim = points.sample(job.space, max(n, 4 * checks.FEWEST))
    checks.check_not_flat(rim)
    if len(sample) <= checks.FEWEST or checks.is_flat(sample):
        sample = rim
    fit = fitting.fit(sample, rim)
    simple = fit.simple.window(fitting.reach(fit.simple, rim), _CENTRES_PER_FIBRE["sawn"] * n)
    kind = _sawn_or_cast(fibre_set, simple, fit.corners)
    shape = fit.hull if _is_cropped(fibre_set, simple) else fit.shape(_MISSING[kind])
    overshoot = _OVERSHOOT * fibre_set.source.cell * fibre_set.source.resolution
    reach = points.reach(job.space, shape)
    window = shape.window(reach - overshoot * shape.oblique, _CENTRES_PER_FIBRE[kind] * n)
    unsampled = strays.beyond_sample(shape, reach, rim, len(points.table) / len(sample))
    free = np.ones((2, window.ndim), bool)
    if fibre_set.source.voxels:
        scan, round_ = ScannedRegion.of(fibre_set, points.columns), window.describe()["kind"] in ("cylinder", "disc")
        reaches = scan.could_be(simple) and scan.is_reached(rim, _NEAR_SIDE, _MISSED_SIDE / n)
        no_air = isinstance(fibre_set.source, GreySource) and job.settings.window != OUTLINE
        inside = (no_air or reaches or scan.is_filled(rim, _NEAR_SIDE)) and not round_
        if inside and (job.settings.window != OUTLINE or scan.could_be(window)):
            return _whole_scan(job, fibre_set, scan.window, rim), None
        window = scan.within(window, _NEAR_SIDE)
        free = round_ | free_faces(window, np.array(scan.window.bounds))
    # A fibre's axis keeps its radius away from a mould, and blur moves a surface by up to a voxel.
    skin = max(fibre_set.source.resolution, fibre_set.thickness / 2) * float((free / window.size).sum())
    uncertainty = skin + _BY_CHANCE / n * free.mean() + _HULL_UNCERTAINTY * (window.describe()["kind"] == "convex hull")
    return Outline(window, [], (uncertainty / 2, uncertainty)), unsampled


def _sawn_or_cast(fibre_set: FibreSet, window: Window, corners: Array) -> str | None:
    """Whether the specimen is "sawn" or "cast", where the fibres' ends tell."""
    if not fibre_set.has_ends or window.ndim < fibre_set.fibres.d:
        return None
    ends = fibre_set.sample["ends"][:: len(fibre_set.sample["ends"]) // _FEW_ENDS + 1]
    ends = ends[geometry.chords(ends) > 0]
    reach = cuts.reach_of(float(np.median(geometry.chords(ends))), fibre_set.thickness, fibre_set.source.resolution)
    if cuts.SawEvidence.of(window, ends, reach).is_clear:
        return "sawn"
    return "sawn" if cuts.SawEvidence.of(Polytope(corners), ends, reach).is_clear else "cast"


def _is_cropped(fibre_set: FibreSet, window: Window) -> bool:
    """Whether a shape reaches clearly beyond the scan, which has then cut the specimen."""
    if not fibre_set.source.voxels or window.ndim < fibre_set.fibres.d or isinstance(window, Box):
        return False
    if (scan := ScannedRegion.of(fibre_set)).is_oblique:
        return scan.share_of(window) < 1 - _CROPPED
    return bool((abs(np.clip(window.bounds, *fibre_set.scan_box) - window.bounds) > _CROPPED * window.size).any())


def _whole_scan(job: Job, fibre_set: FibreSet, scan: Window, rim: Array) -> Outline:
    empty, too_large = beyond_fibres(rim, scan.volume)
    grains = fibre_set.fibres.d == 3 and not (fibre_set.has_ends or fibre_set.estimated_count)
    if empty < _HULL_UNCERTAINTY + max(_CORNERS, grains * _GRAINS * np.log(fibre_set.count) ** 2) / fibre_set.count:
        return Outline(scan, [])
    outline = "" if job.settings.window == OUTLINE else ", or have it follow the fibres (--window outline)"
    warning = (
        f"The whole scan is taken for material, but {empty:.0%} of it, at its corners or edges, holds no fibres. If "
        f"that is air, the mean is too low: give the outline (--window){outline}."
    )
    return Outline(scan, [warning], (too_large, 0.0))
