"""Find the hollows and notches of a specimen from where its fibres are.

Air is what a ball can sweep, from outside, without meeting a fibre. The ball is so large that many fibres would
meet it anywhere in the material. Where it only dips into the convex window between them, it takes nothing away.
"""

from dataclasses import dataclass

import numpy as np

from kdecore.arrays import Array, Block, Shape
from kdecore.lattices import separable
from kdecore.windows.base import Window

_MOST_CELLS, _CELLS_PER_FIBRE, _FEWEST_CELLS = 2**21, {2: 10, 3: 300}, 2**13
_FINER = 3
"""Voxels of the outline along a cell."""
_MEETING = 80
"""Fibres that would meet the ball, were they spread over the whole convex window."""
_DIP, _LAYER = {"points": 0.4, "lines": 0.6}, {"points": 0.2, "lines": 0}
"""Of its radius: how far it must enter that window; and the layer in which the surface is sought, or else a cell.
Whole fibres thin out near a mould."""
_UNCERTAINTY = {"points": 0.1, "lines": 0.25}
"""Of its radius: how far the surface may be off."""
_SMALLEST_BALL, _LARGEST_BALL = 4, 40
"""Cells."""
_STEPS, _SETTLED = 100, 0.5
_SMOOTHING = 0.5
"""Of the ball's radius: evens out the dimples that it leaves."""


def grid_over(convex: Window, fibres: int) -> Shape:
    """The cells, nearly cubes, in which the fibres are to be summed over the bounding box; in array order."""
    cells = np.clip(_CELLS_PER_FIBRE[convex.ndim] * fibres, _FEWEST_CELLS, _MOST_CELLS)
    side = max((convex.size.prod() / cells) ** (1 / convex.ndim), convex.size.max() / 2048)
    return tuple(max(round(length / side), 2) for length in convex.size[::-1])


@dataclass(frozen=True)
class CarvedShape:
    """Voxels over the bounding box of `convex`, worked out as they are read: 1 inside the specimen."""

    convex: Window
    clearance: Array
    """At the cells' centres, with one more on each side: above 0 where there is no air."""
    volume_uncertainty: float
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


def carved(convex: Window, mass: Array, fibres: int, length: float) -> CarvedShape | None:
    """`mass` is how much of some fibres of this `length` each cell of `grid_over` holds. None if there is no air."""
    from scipy import ndimage

    cell, kind = convex.size[::-1] / mass.shape, "lines" if length else "points"
    step = float(cell.max())
    radii = step * np.geomspace(_SMALLEST_BALL, _LARGEST_BALL, 200)
    swept = np.pi * radii**2 * (length + 4 / 3 * radii) if mass.ndim == 3 else radii * (2 * length + np.pi * radii)
    radius = float(np.interp(_MEETING, swept * fibres / convex.volume, radii))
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
    free &= ndimage.distance_transform_edt(~inside, cell) < radius * (1 - _DIP[kind])
    if not free.any():
        return None
    away = ndimage.distance_transform_edt(~free, cell).astype(np.float32)
    away = ndimage.gaussian_filter(away, _SMOOTHING * radius / cell, mode="nearest", truncate=2)
    depth, layer = away[inside], max(step, _LAYER[kind] * radius)
    level = _surface(depth, mass[inside], layer)
    unsure = np.count_nonzero(abs(depth - level) < max(_UNCERTAINTY[kind] * radius, step) / 2)
    core = (slice(pad - 1, 1 - pad),) * mass.ndim
    return CarvedShape(convex, away[core] - level, int(unsure) / max(int((depth > level).sum()), 1))


def _surface(depth: Array, mass: Array, layer: float) -> float:
    """The depth from which the outermost layer of fibres is as dense as the next."""
    order = np.argsort(depth, kind="stable")
    depth, above = depth[order], np.append(0, np.cumsum(mass[order], dtype=np.float64))
    level = float(depth[np.argmax(above[1:] > 0)])
    for _ in range(_STEPS):
        first, second = np.searchsorted(depth, [level + layer, level + 2 * layer])
        density = (above[second] - above[first]) / max(second - first, 1)
        wanted = depth[max(first - int(above[first] / density), 0)] if density else level + layer
        # It settles where the outer layer is whole. On a slope it would go on creeping inwards, so it may not.
        if wanted - level < _SETTLED * layer:
            return float(wanted)
        level += _SETTLED * layer / 2
    return level
