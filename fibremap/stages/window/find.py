"""Settle the window and the grid, and mark the fibres that lie outside."""

from dataclasses import fields, replace

import numpy as np

from fibremap.job import capacity
from fibremap.job.context import Job
from fibremap.specimen import faces
from fibremap.specimen.fibre_set import FibreSet
from fibremap.specimen.frame import Frame
from fibremap.specimen.outline.found import Outline
from fibremap.specimen.specimen import Specimen
from fibremap.stages.window import automatic, masks, status
from fibremap.stages.window.scanned import ScannedRegion
from fibremap.store.grid import Grid
from fibremap.summary.formatting import span
from fibremap.window_option import OUTLINE, Mask, is_mesh
from ingestion.fibres import geometry
from kdecore import checks
from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.patterns.rounding import Rounding
from kdecore.windows import Voxels, Window

_EVENLY_THICK = 0.97
"""A specimen that fills less of the prism around its projection is warned of."""
_COARSE_STEPS = 50
"""So are coordinates with fewer steps than this across the window."""
_IN_SCAN = 0.95
"""And a window of whose bounding box the scan holds less than this."""
_THROUGH = 0.8
"""Of continuous fibres, this share span this share of the window, and of their own length, along an axis."""


def find_window(job: Job, fibre_set: FibreSet) -> Specimen:
    settings, frame = job.settings, fibre_set.frame
    option = settings.window
    outline = automatic.fitted(job, fibre_set) if isinstance(option, str) else _given(job, fibre_set, option)
    if isinstance(outline.shape, Voxels) and not outline.is_given:
        outline = replace(outline, made_from=OUTLINE)
    window, of_projection = _projected(job, frame, outline.shape)
    settings.plan.check_window(window)
    grid = Grid.over(window, frame.axes, frame.unit, job.space.tile, grid=settings.grid, cell=settings.spacing)
    capacity.check_grid(job, grid, len(fibre_set.fibres))

    centres = fibre_set.sample["centres"][:, frame.columns]
    within = centres[window.contains(centres)]
    # Where fibres are spread along their centre lines, their centres may lie as they will.
    is_spread = settings.measure != "count" and (fibre_set.has_ends or fibre_set.centre_lines)
    enough = len(within) >= checks.FEWEST and not is_spread
    may_be_rounded = enough and settings.bandwidth is None and not fibre_set.estimated_count
    rounding = _rounding(within, window) if may_be_rounded else None
    marked = status.mark(job, fibre_set, outline.shape, rounding)
    if enough:
        _check_countable(fibre_set, window)
        checks.check_not_flat(within)
    coarse = _coarse(frame, window, rounding)
    return Specimen(
        **{field.name: getattr(fibre_set, field.name) for field in fields(fibre_set) if field.name != "warnings"},
        warnings=(*fibre_set.warnings, *outline.warnings, *of_projection, *marked.warnings, *coarse),
        outline=outline,
        faces=faces.examined(fibre_set, outline, window),
        window=window,
        grid=grid,
        status=marked.status,
        n_inside=marked.inside,
        n_repeated=marked.repeated,
        rounding=rounding,
    )


def _given(job: Job, fibre_set: FibreSet, given: Window | Mask) -> Outline:
    window, warnings = masks.window_of(job, fibre_set, given) if isinstance(given, Mask) else (given, [])
    if window.ndim > fibre_set.fibres.d:
        raise InputError("The window is 3D and the fibres are 2D. Give a 2D window, or check the table's columns.")
    smaller = 0.0
    has_scan = fibre_set.source.voxels and window.ndim == fibre_set.fibres.d
    if has_scan and (share := ScannedRegion.of(fibre_set).share_of(window)) < _IN_SCAN:
        smaller = 1 / max(share, 0.01) - 1
        warnings.append(
            f"The window, {span(*window.bounds)} {fibre_set.frame.unit}, reaches beyond the scan, "
            f"{span(*fibre_set.scan_box)}. No fibre can be seen there, so the mean is too low. Give the part that "
            "was scanned."
        )
    made_from = "mesh" if isinstance(given, Mask) and is_mesh(given) else None
    return Outline(window, warnings, (smaller, 0.0), is_given=True, made_from=made_from)


def _projected(job: Job, frame: Frame, shape: Window) -> tuple[Window, list[str]]:
    """The window on the map's axes, and warnings."""
    if shape.ndim == len(frame.axes):
        return shape, []
    if shape.ndim < len(frame.axes):
        raise InputError("The window is 2D and the fibres are 3D. Give a 3D window, or a plane to project on.")
    along = ({0, 1, 2} - set(frame.columns)).pop()
    projection = masks.stored_projection(job.draft, frame.axes, shape.projection(along))
    if shape.volume >= _EVENLY_THICK * projection.volume * shape.size[along]:
        return projection, []
    return projection, [
        f"The specimen's thickness along {'xyz'[along]} varies, so this projection shows more fibres where it is "
        "thicker, even if they are evenly spread. Judge evenness from the 3D map."
    ]


def _check_countable(fibre_set: FibreSet, window: Window) -> None:
    if not fibre_set.has_ends or fibre_set.source.sheet.length:
        return
    ends = fibre_set.sample["ends"]
    spans = abs(np.subtract(*np.split(ends, 2, axis=1)))[:, fibre_set.frame.columns]
    through = (spans > _THROUGH * window.size) & (spans > _THROUGH * geometry.chords(ends)[:, None])
    if (through.mean(axis=0) > _THROUGH).any():
        raise InputError(
            "The fibres run right through the specimen, as continuous ones do, so they have no number in a volume. "
            "Map them with measure='volume' or measure='length' (--measure volume)."
        )


def _rounding(sample: Array, window: Window) -> Rounding | None:
    rounding = Rounding.of(sample, window.bounds)
    return rounding if rounding.steps.any() else None


def _coarse(frame: Frame, window: Window, rounding: Rounding | None) -> list[str]:
    if not rounding or not (rounding.steps > window.size / _COARSE_STEPS).any():
        return []
    steps = ", ".join(f"{axis} to {step:.4g}" for axis, step in zip(frame.axes, rounding.steps, strict=True) if step)
    return [f"The coordinates are coarsely rounded ({steps} {frame.unit}). Each fibre was spread over its step."]
