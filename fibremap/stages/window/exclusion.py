"""Take bars, and the shapes and masks of `exclude`, out of the outline. What is left is an outline in voxels."""

from dataclasses import dataclass, replace

import numpy as np

from fibremap.job.context import Job
from fibremap.specimen.fibre_set import FibreSet
from fibremap.specimen.outline.found import Outline
from fibremap.stages.window import masks, turning
from fibremap.summary.formatting import span
from fibremap.window_option import Mask
from kdecore.arrays import Array, Block, Shape
from kdecore.errors import InputError
from kdecore.windows import Cylinder, Voxels, Window, clipping

_VOXELS, _LONGEST = {2: 2**23, 3: 2**25}, 8192
"""In the outline's bounding box, and along it."""
_THIN = 1.5
"""A shape that is thinner than so many voxels takes out all that it touches."""
_PROBES = 64
"""Along each side of a shape, to see whether it meets the specimen."""


@dataclass(frozen=True)
class _Remainder:
    """Voxels over a window's bounding box, worked out as they are read: 1 where no hole takes them out of it."""

    window: Window
    holes: tuple[Window, ...]
    shape: Shape

    @classmethod
    def of(cls, window: Window, holes: list[Window]) -> "_Remainder":
        side = max((window.size.prod() / _VOXELS[window.ndim]) ** (1 / window.ndim), window.size.max() / _LONGEST)
        # A mask's own voxels are kept, or divided evenly.
        own = window.spacing if isinstance(window, Voxels) else window.size
        counts = np.rint(window.size / own) * np.maximum(np.floor(own / side), 1)
        return cls(window, tuple(holes), tuple(int(n) for n in counts[::-1]))

    def __getitem__(self, block: Block) -> Array:
        (lo, _), cell = self.window.bounds, self.window.size / self.shape[::-1]
        centres = zip(lo, self.shape[::-1], block[::-1], cell, strict=True)
        axes = [at + (np.arange(n)[part] + 0.5) * step for at, n, part, step in centres]
        inside = self.window.inside(axes)
        for hole in self.holes:
            if all(
                own[0] - side <= b and own[-1] + side >= a
                for own, side, a, b in zip(axes, cell, *hole.bounds, strict=True)
            ):
                # A thin one could pass between the voxels' centres.
                is_thin = _thickness(hole) < _THIN * cell.max()
                inside = inside & ~(hole.cover(axes, cell) > 0 if is_thin else hole.inside(axes))
        return inside


def _thickness(shape: Window) -> float:
    return min(shape.length, 2 * shape.radius) if isinstance(shape, Cylinder) else float(shape.size.min())


def without(job: Job, as_read: FibreSet, fibre_set: FibreSet, outline: Outline, bars: Window | None) -> Outline:
    """Shapes lie in the frame of `fibre_set` and `outline`; masks, meshes and `bars` in that of `as_read`."""
    window, holes, warnings = outline.shape, [], list(outline.warnings)
    if bars:
        holes.append(turning.window(job.provisional("bars turned"), fibre_set, bars))
    for number, given in enumerate(job.settings.exclude, 1):
        name, hole = f"Entry {number} of exclude" if len(job.settings.exclude) > 1 else "The shape in exclude", given
        if isinstance(given, Mask):
            hole, said = _of_mask(job.provisional(f"exclude {number}"), as_read, fibre_set, given, name)
            warnings += said
        if hole.ndim != window.ndim:
            raise InputError(f"{name} is {hole.ndim}D, and the specimen is {window.ndim}D. Give a {window.ndim}D one.")
        if not ((shared := clipping.shared_cover([window, hole], [_PROBES] * hole.ndim)) and shared[0].any()):
            raise InputError(
                f"{name}, at {span(*hole.bounds)} {fibre_set.frame.unit}, misses the specimen, at "
                f"{span(*window.bounds)}. Check its place and unit; a box or a cylinder lies in the result's frame."
            )
        holes.append(hole)
    voxels = _Remainder.of(window, holes)
    try:
        left = masks.over_box(job, fibre_set, voxels, window.bounds[0], window.size)
    except InputError:
        raise InputError("exclude takes out the whole specimen. Give only the parts that are none of it.") from None
    smaller, larger = (share * window.volume / left.volume for share in outline.volume_uncertainty)
    return replace(
        outline,
        shape=left,
        warnings=warnings,
        volume_uncertainty=(smaller, larger),
        made_from=outline.made_from or window.describe()["kind"],
        roughness=max(outline.roughness, float(left.spacing.max()) / 2),
        before_exclusion=window,
        filled=replace(left, values=replace(voxels, holes=())),
    )


def _of_mask(job: Job, as_read: FibreSet, fibre_set: FibreSet, mask: Mask, name: str) -> tuple[Window, list[str]]:
    try:
        hole, warnings = masks.window_of(job, as_read, mask, is_whole=False)
    except InputError as error:
        raise InputError(f"{name} is read as a window is, and that failed. {error}") from None
    if hole.ndim != as_read.fibres.d:
        return hole, warnings
    return turning.window(job.provisional("turned"), fibre_set, hole), warnings
