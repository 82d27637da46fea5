"""A specimen as two sets of segments: its fibres, and rays through its window that measure a plane's area.

A column runs along one axis of the unit cube, with coordinates (u, v, w). A plane across it is
u = offset + slopes · (v, w), measured from the column's middle. In 2D, w is always 1/2.
"""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array
from kdecore.windows import Window, clipping

Balls: TypeAlias = tuple[tuple[float, ...], ...]
"""Round zones. Each is a centre, a radius and its ratio."""

_RAYS = {2: 256, 3: 2048}
_MOST_RAYS = 768
"""In one column that they run right through."""
_PROBES = 48
_THIN, _THIN_MORE = 0.25, 4
"""A window that fills less than this share of its box gets this many times the rays, and probes along each."""
_EVEN = {2: [0.6180339887, 0.0], 3: [0.7548776662, 0.5698402910]}
"""Multiples of these cover a line or a square evenly, however many are taken."""


def inside_parts(window: Window, ends: Array, probes: int) -> Array:
    """The parts inside the window of segments (n, 2, d), in their order."""
    row, *shares = clipping.probed(window, ends[:, 0], ends[:, 1], probes)
    return ends[row, :1] + np.transpose(shares)[..., None] * np.diff(ends[row], axis=1)


def extent(segments: Array) -> float:
    """Their mean, along u."""
    return float(abs(segments[:, 1, 0] - segments[:, 0, 0]).sum() / max(len(segments), 1))


@dataclass(frozen=True)
class Column:
    axis: int
    """Of x, y and z."""
    origin: Array
    size: Array
    """Those two are of the window's bounding box, along u, v and w."""
    d: int
    fibres: Array
    rays: Array
    """Those two are (n, 2, 3)."""
    per_ray: float
    """The share of the cube's side that a ray stands for."""
    lo: Array
    hi: Array
    """Those two are along v and w."""

    @classmethod
    def of(cls, window: Window, axis: int, ends: Array) -> "Column":
        """The whole specimen, with fibres (n, 2, d)."""
        d, (lo, _), size = window.ndim, window.bounds, window.size
        order = np.roll(np.arange(d), -axis)

        def scaled(segments: Array) -> Array:
            out = np.full((len(segments), 2, 3), 0.5)
            out[..., :d] = ((segments - lo) / size)[..., order]
            return out

        more = _THIN_MORE if window.volume < _THIN * size.prod() else 1
        count = more * _RAYS[d]
        rays = np.empty((count, 2, d))
        rays[..., axis] = 0, 1
        rays[..., order[1:]] = ((0.5 + np.arange(count)[:, None] * _EVEN[d]) % 1)[:, None, : d - 1]
        rays = inside_parts(window, lo + rays * size, more * _PROBES)
        origin, sides = (np.append(values[order], [1.0] * (3 - d)) for values in (lo, size))
        return cls(axis, origin, sides, d, scaled(ends), scaled(rays), 1 / count, np.zeros(2), np.ones(2))

    @property
    def middle(self) -> Array:
        return (self.lo + self.hi) / 2

    @property
    def widths(self) -> Array:
        """Along v and w; 0 along an axis that the specimen lacks."""
        return (self.hi - self.lo) * [1, self.d == 3]

    @property
    def is_whole(self) -> bool:
        return bool((self.hi - self.lo == 1).all())

    @property
    def depth(self) -> float:
        """The rays' mean length."""
        return extent(self.rays)

    def part(self, lo: Array, hi: Array, most: int | None = None) -> "Column":
        """With the first `most` fibres in it, and then with fewer rays too."""
        whole = bool((hi - lo == 1).all())  # fibres that poke out of it count
        fibres = self.fibres[:most] if whole else _clipped(self.fibres, 1, lo, hi, most or len(self.fibres))
        rays = _clipped(self.rays, 1, lo, hi, len(self.rays))
        taken = min(len(rays), round(_MOST_RAYS / max(self.depth, 0.1))) if most else len(rays)
        per_ray = self.per_ray * max(len(rays), 1) / max(taken, 1)
        return replace(self, fibres=fibres, rays=rays[:taken], per_ray=per_ray, lo=lo, hi=hi)

    def between(self, first: float, last: float) -> "Column":
        """Without its ends along u."""
        fibres, rays = (
            _clipped(part, 0, np.array([first]), np.array([last]), len(part)) for part in (self.fibres, self.rays)
        )
        return replace(self, fibres=fibres, rays=rays)

    def heights(self, segments: Array, slopes: Array) -> Array:
        """The offset of the plane through each end."""
        return segments[..., 0] - segments[..., 1] * slopes[0] - segments[..., 2] * slopes[1] + self.middle @ slopes

    def met(self, segments: Array, slopes: Array, offset: float, thickness: float = 0.0) -> Array:
        """Where those segments that meet a slab come nearest to its middle."""
        first, second = (self.heights(segments, slopes) - offset).T
        meets = (np.minimum(first, second) <= thickness / 2) & (np.maximum(first, second) >= -thickness / 2)
        segments, first, second = segments[meets], first[meets], second[meets]
        share = np.clip(first / np.where(first == second, np.inf, first - second), 0, 1)[:, None]
        return segments[:, 0] * (1 - share) + segments[:, 1] * share

    def outside(self, points: Array, balls: Balls) -> Array:
        places, clear = self.places(points), np.ones(len(points), bool)
        for *centre, radius, _ in balls:
            clear &= np.square(places - centre).sum(axis=1) > radius**2
        return clear

    def steepness(self, slopes: Array) -> float:
        """The change of offset over a unit of length along a plane's normal."""
        return float(np.linalg.norm(np.append(1, slopes) / self.size))

    def area(self, slopes: Array, rays: float) -> float:
        """Of a plane that so many rays cross; in 2D its length."""
        return float(rays * self.per_ray * self.size.prod() * self.steepness(slopes))

    def normal(self, slopes: Array) -> Array:
        return np.roll((np.append(1, -slopes) / self.size / self.steepness(slopes))[: self.d], self.axis)

    def places(self, points: Array) -> Array:
        return np.roll((self.origin + points * self.size)[..., : self.d], self.axis, axis=-1)


@compiled.loop
def _clipped(segments: Array, axis: int, lo: Array, hi: Array, most: int) -> Array:
    """The parts within bounds along `axis` and the next."""
    out, used = np.empty((min(len(segments), most), 2, 3)), 0
    for i in range(len(segments)):
        first, last, within = 0.0, 1.0, True
        for k in range(len(lo)):
            start, way = segments[i, 0, axis + k], segments[i, 1, axis + k] - segments[i, 0, axis + k]
            if way != 0:
                a, b = (lo[k] - start) / way, (hi[k] - start) / way
                first, last = max(first, min(a, b)), min(last, max(a, b))
            else:
                within &= (lo[k] <= start) & (start <= hi[k])
        if used == len(out):
            break
        # Writing every segment, and keeping only some, is faster than a branch that cannot be foreseen.
        for k in range(3):
            start, way = segments[i, 0, k], segments[i, 1, k] - segments[i, 0, k]
            out[used, 0, k], out[used, 1, k] = start + first * way, start + last * way
        used += within & (first < last)
    return out[:used]
