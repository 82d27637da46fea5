"""Find the hollows and notches of a specimen from where its fibres are.

Air is what a ball can sweep, from outside, without meeting a fibre. The ball is several times as wide as the gaps
between fibres. Where it only dips into the convex window between them, it takes nothing away.
"""

from dataclasses import dataclass

import numpy as np

from kdecore.arrays import Array, Block, Shape
from kdecore.lattices import separable
from kdecore.windows.base import Window

_MOST_CELLS, _CELLS_PER_FIBRE, _FEWEST_CELLS = 2**21, 300, 2**15
_FINER = 3
"""Voxels of the outline along a cell."""
_BALL, _LARGEST_BALL = 4, 40
"""The ball's radius, in gaps and at most in cells."""
_DIP = 1.5
"""Gaps by which it must enter the convex window."""
_LOOK, _SOLID = 12, 6
"""Cells: how far around the window gaps are measured; and how far from a solid fibre the space begins to open."""
_EDGE = 1.5
"""Cells beside the air in which fibres are no fair sample, as they stopped the ball."""


def grid_over(convex: Window, fibres: int) -> Shape:
    """The cells, nearly cubes, in which the fibres are to be summed over the bounding box; in array order."""
    cells = np.clip(_CELLS_PER_FIBRE * fibres, _FEWEST_CELLS, _MOST_CELLS)
    side = max((convex.size.prod() / cells) ** (1 / convex.ndim), convex.size.max() / 2048)
    return tuple(max(round(length / side), 2) for length in convex.size[::-1])


@dataclass(frozen=True)
class Outline:
    """Voxels over the bounding box of `convex`, worked out as they are read: 1 inside the specimen."""

    convex: Window
    clearance: Array
    """At the cells' centres, with one more on each side: above 0 where there is no air."""
    doubt: float
    """The share by which the volume may be wrong."""

    @property
    def shape(self) -> Shape:
        return tuple((n - 2) * _FINER for n in self.clearance.shape)

    def __getitem__(self, block: Block, /) -> Array:
        at = [(np.arange(s.start, s.stop) + 0.5) / n for s, n in zip(block, self.shape, strict=True)]
        cells = [n - 1 for n in self.clearance.shape]
        places = [(x * (n - 1) + 0.5) / n for x, n in zip(at, cells, strict=True)]
        lo, size = self.convex.bounds[0], self.convex.size
        inside = self.convex.inside([start + x * length for start, x, length in zip(lo, at[::-1], size, strict=True)])
        return inside & (separable.interpolate(self.clearance[None], cells, places, 1)[0] > 0)


def carved(convex: Window, mass: Array) -> Outline | None:
    """`mass` is how much fibre each cell of `grid_over` holds. None if there is no hollow or notch."""
    from scipy import ndimage

    cell = convex.size[::-1] / mass.shape
    step = float(cell.max())
    gap = _gap(ndimage.distance_transform_edt(np.pad(mass == 0, _LOOK, constant_values=True), cell) / step) * step
    radius = min(_BALL * gap, _LARGEST_BALL * step)
    pad = int(radius / cell.min()) + 2
    axes = [
        lo + (np.arange(-pad, n + pad) + 0.5) * side
        for lo, n, side in zip(convex.bounds[0], mass.shape[::-1], cell[::-1], strict=True)
    ]
    inside, mass = convex.inside(axes), np.pad(mass, pad)
    free = ndimage.distance_transform_edt(mass == 0, cell) > radius
    if mass.ndim == 3:  # a pocket that is closed all round is a defect, not air
        pieces = ndimage.label(free)[0]
        free = pieces == pieces[0, 0, 0]
    free &= ndimage.distance_transform_edt(~inside, cell) < radius - _DIP * gap
    if not free.any():
        return None
    away = ndimage.distance_transform_edt(~free, cell).astype(np.float32)
    # The true surface lies a little beyond the outermost fibres: as far as gives them the density of those below.
    depth, held, edge = away[inside], mass[inside], radius + _EDGE * step
    below = held[(depth > edge) & (depth <= edge + 2 * gap)]
    outer = np.sort(depth[depth <= edge])[::-1]
    wanted = int(held[depth <= edge].sum() / below.mean()) if below.any() else 0
    level = min(float(outer[min(wanted, len(outer) - 1)]), radius)
    unsure = np.count_nonzero((depth > level - max(gap, step) / 2) & (depth <= level))
    core = (slice(pad - 1, 1 - pad),) * mass.ndim
    return Outline(convex, away[core] - level, int(unsure) / max(int((depth > level).sum()), 1))


def _gap(distance: Array) -> float:
    """The distance, in cells, at which the fibres' surroundings have merged: their volume then grows more slowly."""
    radii = 1.2 ** np.arange(1, 17)
    volumes = np.cumsum(np.histogram(distance, np.append(0, radii))[0])
    opening = np.log(volumes[2:] / volumes[:-2]) / np.log(radii[2:] / radii[:-2]) >= 1
    begun = np.flatnonzero(opening & (radii[1:-1] <= _SOLID))
    if not len(begun):
        return 1.0
    merged = np.flatnonzero(~opening & ~np.roll(opening, -1) & (np.arange(len(opening)) > begun[0]))
    return float(radii[1 + merged[0]] if len(merged) else radii[-1])
