"""Which thin slabs of a specimen show each defect from close by."""

from dataclasses import dataclass

import numpy as np

from fibremap.summary.defects import Defect
from ingestion.placement import Affine
from kdecore.arrays import Array, Shape
from kdecore.windows import Window

MOST = 20
"""Defects with close-ups."""
_AROUND, _FIBRES, _THICKNESSES = 1.8, 4, 12
"""A view is so many times as wide as a zone. That of a plane is so many fibres or thicknesses wide."""
_WIDEST, _DEEPEST, _MOST_FIBRES = 1600, 64, 200_000
"""Voxels along a view's side and through it; and the fibres in a cube of its width."""
_LINES, _DOTS = 20, 800
"""A slab is so thick that its fibres add up to this many times its width, or it holds so many centres."""


@dataclass(frozen=True)
class Slab:
    """Whole voxels, in x, y, z order."""

    first: Array
    counts: Array
    shown: tuple[int, int]
    """The axes that run across and up."""


def virtual_scan(window: Window, cells: int = 1000) -> tuple[Affine, Shape]:
    """Voxels over a specimen that has none, with so many `cells` along its longest side."""
    side = window.size.max() / cells
    shape = tuple(np.ceil(window.size[::-1] / side).astype(int).tolist())
    return Affine.along_axes(np.full(window.ndim, side), window.bounds[0] + side / 2), shape


def slabs(defect: Defect, voxels: Affine, shape: Shape) -> list[Slab]:
    """Two through its centre, at right angles. They cut a plane, and show a zone from its broad sides."""
    summary, sides, sizes = defect.summary, np.linalg.norm(voxels.matrix, axis=0), np.array(shape[::-1])
    d, per_volume = len(sizes), summary["n_inside"] / summary["window_volume"]
    lines = summary.get("orientation", {}).get("length_intensity", 0)
    if defect.plane:
        width = max(_FIBRES * lines / per_volume, _THICKNESSES * defect.plane["thickness"], defect.extent.max() / 4)
        order = abs(np.array(defect.plane["normal"]) @ voxels.matrix / sides).argsort()
    else:
        width = _AROUND * defect.extent.max()
        order = (defect.extent @ abs(voxels.matrix) / sides).argsort(kind="stable")
    width = min(width, _WIDEST * sides.min(), (sizes * sides).max(), (_MOST_FIBRES / per_volume) ** (1 / d))
    depth = _LINES / (lines * width) if lines else _DOTS / (per_volume * width**2)
    depth = min(depth, width / 4 if defect.plane else defect.extent.min() / 3)
    found = []
    for normal in order[:2].tolist() if d == 3 else [None]:
        counts = np.where(np.arange(d) == normal, np.minimum(depth / sides, _DEEPEST), width / sides)
        counts = np.clip(np.rint(counts), 1, sizes).astype(int)
        first = np.clip(np.rint(voxels.index(np.array(defect.centre)) - (counts - 1) / 2), 0, sizes - counts)
        across, up = sorted((k for k in range(d) if k != normal), key=lambda k: abs(voxels.matrix[:, k]).argmax())
        found.append(Slab(first.astype(int), counts, (across, up)))
    return found


def placed(slab: Slab, voxels: Affine) -> tuple[Array, Array, Array]:
    """Its corner, and as rows its edges from there: across, up and through. They follow the result's axes.

    The third says whether each of those runs against the voxels' own axis.
    """
    order = [*slab.shown, *(k for k in range(len(slab.first)) if k not in slab.shown)]
    edges = (voxels.matrix * slab.counts).T[order]
    backwards = np.take_along_axis(edges, abs(edges).argmax(axis=1)[:, None], 1) < 0
    corner = voxels.place(slab.first - 0.5) + (edges * backwards).sum(axis=0)
    return corner, np.where(backwards, -edges, edges), backwards.ravel()
