"""Settle the window, the frame and the grid, and mark the fibres that lie outside."""

from dataclasses import fields, replace

import numpy as np

from fibremap.job import capacity
from fibremap.job.context import Job
from fibremap.specimen import faces
from fibremap.specimen.fibre_set import FibreSet
from fibremap.specimen.frame import SCAN, Frame
from fibremap.specimen.outline.found import Outline
from fibremap.specimen.outline.own_axes import OwnAxes, given_frame
from fibremap.specimen.specimen import Specimen
from fibremap.stages.window import automatic, exclusion, in_scan, masks, status, turning
from fibremap.stages.window.scanned import ScannedRegion
from fibremap.store.grid import Grid
from fibremap.summary.formatting import span
from fibremap.window_option import AUTO, OUTLINE, Mask, is_mesh
from ingestion.fibres import geometry
from kdecore import checks
from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.patterns.rounding import Rounding
from kdecore.windows import Voxels, Window

_OUTLINE_STEPS = 2
"""An outline is found no better than a scan with voxels this many times its own would show it."""
_EVENLY_THICK = 0.97
"""A specimen that fills less of the prism around its projection is warned of."""
_COARSE_STEPS = 50
"""So are coordinates with fewer steps than this across the window."""
_IN_SCAN = 0.95
"""And a window of whose bounding box the scan holds less than this."""
_THROUGH = 0.8
"""Of continuous fibres, this share span this share of the window, and of their own length, along an axis."""


def find_window(job: Job, fibre_set: FibreSet) -> Specimen:
    fibre_set, outline = _in_frame(job, fibre_set)
    window, warnings = _projected(job, fibre_set.frame, outline.shape)
    job.settings.plan.check_window(window)
    return specimen_in(job, fibre_set, replace(outline, warnings=outline.warnings + warnings), window)


def _in_frame(job: Job, as_read: FibreSet) -> tuple[FibreSet, Outline]:
    """The outline is found in the scanner's coordinates. Only the last step that changes it writes to the store."""
    settings, fibre_set = job.settings, as_read
    bars = in_scan.bars(job, as_read)
    is_turned, is_cut = settings.frame != SCAN, bool(settings.exclude or bars)
    cut_last = job.provisional("turned") if is_cut else job
    outline = _outline(job.provisional("as read") if is_turned or is_cut else job, as_read)
    if outline.shape.ndim == as_read.fibres.d:
        own = OwnAxes.of(outline.shape)
        if own.lie_askew and not as_read.chosen_by_centre and as_read.poke_out(own.rotation):
            as_read = fibre_set = replace(as_read, chosen_by_centre=True)
            if settings.window == AUTO:
                own = OwnAxes.of((outline := _outline(job.provisional("by centres"), as_read)).shape)
        if is_turned:
            fibre_set = _turned(job, as_read, own, outline.shape)
            outline = replace(outline, shape=turning.window(cut_last, fibre_set, outline.shape))
        outline = replace(outline, warnings=outline.warnings + turning.warnings(own, fibre_set.frame, settings.spec))
    elif is_turned:
        raise InputError("frame turns the fibres in 3D, and their outline is 2D. Give a 3D window, or leave frame out.")
    return fibre_set, exclusion.without(job, as_read, fibre_set, outline, bars) if is_cut else outline


def _outline(job: Job, fibre_set: FibreSet) -> Outline:
    option = job.settings.window
    outline = automatic.fitted(job, fibre_set) if isinstance(option, str) else _given(job, fibre_set, option)
    if not isinstance(outline.shape, Voxels):
        return outline
    steps = 1 / 2 if outline.is_given or outline.from_air else _OUTLINE_STEPS
    made_from = outline.made_from if outline.is_given else OUTLINE
    return replace(outline, made_from=made_from, roughness=steps * float(outline.shape.spacing.max()))


def _turned(job: Job, as_read: FibreSet, own: OwnAxes, window: Window) -> FibreSet:
    asked, centres = job.settings.frame, as_read.sample["centres"]
    frame = own.frame(as_read.frame, window) if isinstance(asked, str) else given_frame(as_read.frame, asked, window)
    within = centres[window.contains(centres)]
    return turning.fibres(job, as_read, frame, _rounding(job, as_read, within, window))


def specimen_in(job: Job, fibre_set: FibreSet, outline: Outline, window: Window) -> Specimen:
    """`window` is the outline on the map's axes."""
    settings, frame = job.settings, fibre_set.frame
    grid = Grid.over(window, frame.axes, frame.unit, job.space.tile, grid=settings.grid, cell=settings.spacing)
    capacity.check_grid(job, grid, len(fibre_set.fibres))

    centres = fibre_set.sample["centres"][:, frame.columns]
    within = centres[window.contains(centres)]
    rounding = _rounding(job, fibre_set, within, window)
    marked = status.mark(job, fibre_set, outline, rounding)
    if _centres_are_mapped(job, fibre_set, within):
        _check_countable(fibre_set, window)
        checks.check_not_flat(within)
    coarse = _coarse(frame, window, rounding)
    return Specimen(
        **{field.name: getattr(fibre_set, field.name) for field in fields(FibreSet) if field.name != "warnings"},
        warnings=(*fibre_set.warnings, *outline.warnings, *marked.warnings, *coarse),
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


def _centres_are_mapped(job: Job, fibre_set: FibreSet, within: Array) -> bool:
    """Where fibres are spread along their centre lines, their centres may lie as they will."""
    is_spread = job.settings.measure != "count" and (fibre_set.has_ends or fibre_set.centre_lines)
    return len(within) >= checks.FEWEST and not is_spread


def _rounding(job: Job, fibre_set: FibreSet, within: Array, window: Window) -> Rounding | None:
    """From the centres of the sample that lie `within` the window."""
    if (
        not _centres_are_mapped(job, fibre_set, within)
        or job.settings.bandwidth is not None
        or fibre_set.estimated_count
    ):
        return None
    rounding = Rounding.of(within, window.bounds)
    return rounding if rounding.steps.any() else None


def _coarse(frame: Frame, window: Window, rounding: Rounding | None) -> list[str]:
    if not rounding or not (rounding.steps > window.size / _COARSE_STEPS).any():
        return []
    steps = ", ".join(f"{axis} to {step:.4g}" for axis, step in zip(frame.axes, rounding.steps, strict=True) if step)
    return [f"The coordinates are coarsely rounded ({steps} {frame.unit}). Each fibre was spread over its step."]
