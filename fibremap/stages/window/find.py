"""Settle the window and the grid, and mark the fibres that lie outside."""

from dataclasses import dataclass

import numpy as np

from fibremap.job import capacity
from fibremap.job.context import Job
from fibremap.stages.read import ReadFibres
from fibremap.stages.window import automatic, masks, status
from fibremap.stages.window.scanned import Scanned
from fibremap.store.grid import Grid
from fibremap.summary import keys
from fibremap.summary.formatting import span
from fibremap.window_option import OUTLINE, Mask, is_mesh
from ingestion.fibres import geometry
from kdecore import checks
from kdecore.arrays import Array, Readable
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


@dataclass(frozen=True)
class Located:
    specimen: Window
    """The window before any projection."""
    window: Window
    grid: Grid
    status: Readable
    """Of each fibre: `OUTSIDE`, `INSIDE` or `REPEAT`."""
    rounding: Rounding | None
    doubt: tuple[float, float]
    """The shares by which the specimen's true volume may be smaller, and larger."""
    figures: keys.WindowFigures
    warnings: tuple[str, ...]


def find_window(job: Job, read: ReadFibres) -> Located:
    settings = job.settings
    found = _in_space(job, read)
    specimen = found.window
    window, of_projection = _projected(job, read, specimen)
    settings.plan.check_window(window)
    grid = Grid.over(window, read.axes, read.unit, job.space.tile, grid=settings.grid, cell=settings.spacing)
    capacity.check_grid(job, grid, len(read.fibres))

    seen = read.sample["centres"][:, read.columns]
    within = seen[window.contains(seen)]
    # Where fibres are spread along their courses, their centres may lie as they will.
    enough = len(within) >= checks.FEWEST and (settings.measure == "count" or not (read.has_ends or read.centre_lines))
    rounding = _rounding(within, window) if enough and settings.bandwidth is None and not read.estimated else None
    marked = status.mark(job, read, specimen, rounding)
    if enough:
        _check_countable(read, window)
        checks.check_not_flat(within)
    figures: keys.WindowFigures = {
        "n_inside": marked.inside,
        "n_outside": len(read.fibres) - marked.inside,
        "n_repeated": marked.repeated,
        "window": window.describe() | {"auto": isinstance(settings.window, str)},
        "window_volume": window.volume,
    }
    if isinstance(specimen, Voxels) and (figures["window"]["auto"] or (settings.mask and is_mesh(settings.mask))):
        figures["window"]["made_from"] = "mesh" if settings.mask else OUTLINE
    if found.from_air:
        figures["window"]["from_air"] = True
    if rounding:
        figures["rounding"] = rounding.steps.tolist()
    warnings = (*found.warnings, *of_projection, *marked.warnings, *_coarse(read, window, rounding))
    return Located(specimen, window, grid, marked.status, rounding, found.doubt, figures, warnings)


def _in_space(job: Job, read: ReadFibres) -> automatic.Specimen:
    given = job.settings.window
    if isinstance(given, str):
        return automatic.fitted(job, read)
    window, warnings = masks.take_in(job, read, given) if isinstance(given, Mask) else (given, [])
    if window.ndim > read.fibres.d:
        raise InputError("The window is 3D and the fibres are 2D. Give a 2D window, or check the table's columns.")
    if "shape" in read.recognised and window.ndim == read.fibres.d:
        seen = Scanned.of(read).share_of(window)
        if seen < _IN_SCAN:
            warnings.append(
                f"The window, {span(*window.bounds)} {read.unit}, reaches beyond the scan, {span(*read.scan_box)}. No "
                "fibre can be seen there, so the mean is too low. Give the part that was scanned."
            )
            return automatic.Specimen(window, warnings, (1 / max(seen, 0.01) - 1, 0.0))
    return automatic.Specimen(window, warnings)


def _projected(job: Job, read: ReadFibres, specimen: Window) -> tuple[Window, list[str]]:
    """The window on the map's axes, and warnings."""
    if specimen.ndim == len(read.axes):
        return specimen, []
    if specimen.ndim < len(read.axes):
        raise InputError("The window is 2D and the fibres are 3D. Give a 3D window, or a plane to project on.")
    along = ({0, 1, 2} - set(read.columns)).pop()
    projection = masks.stored_projection(job.draft, read.axes, specimen.projection(along))
    if specimen.volume >= _EVENLY_THICK * projection.volume * specimen.size[along]:
        return projection, []
    return projection, [
        f"The specimen's thickness along {'xyz'[along]} varies, so this projection shows more fibres where it is "
        "thicker, even if they are evenly spread. Judge evenness from the 3D map."
    ]


def _check_countable(read: ReadFibres, window: Window) -> None:
    if not read.has_ends or "fibre_length" in read.recognised:
        return
    ends = read.sample["ends"]
    spans = abs(np.subtract(*np.split(ends, 2, axis=1)))[:, read.columns]
    through = (spans > _THROUGH * window.size) & (spans > _THROUGH * geometry.chords(ends)[:, None])
    if (through.mean(axis=0) > _THROUGH).any():
        raise InputError(
            "The fibres run right through the specimen, as continuous ones do, so they have no number in a volume. "
            "Map them with measure='volume' or measure='length' (--measure volume)."
        )


def _rounding(sample: Array, window: Window) -> Rounding | None:
    rounding = Rounding.of(sample, window.bounds)
    return rounding if rounding.steps.any() else None


def _coarse(read: ReadFibres, window: Window, rounding: Rounding | None) -> list[str]:
    if not rounding or not (rounding.steps > window.size / _COARSE_STEPS).any():
        return []
    steps = ", ".join(f"{axis} to {step:.4g}" for axis, step in zip(read.axes, rounding.steps, strict=True) if step)
    return [f"The coordinates are coarsely rounded ({steps} {read.unit}). Each fibre was spread over its step."]
