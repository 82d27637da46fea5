"""The specimen in a scan, from the share of air in each of some cells.

Air that is enclosed, or lies in a narrow gap, is a pore of the specimen. The rest of it is outside.
"""

from dataclasses import dataclass

import numpy as np

from fibremap.specimen.outline import fitting
from ingestion.voxels.morphology import dilated, eroded
from kdecore.arrays import Array, Shape
from kdecore.lattices import separable
from kdecore.windows.base import Window
from kdecore.windows.box import Box

_GAP = 0.03
"""A gap up to this share of the specimen's middle extent wide is a pore."""
_HOLLOW = 0.2
"""In 2D, enclosed air of over this share of the specimen is its bore."""
_MOUTH = 0.12
"""Air that is open to the outside in one place, of up to this share of the surface, is a cavity and so a pore."""
_HOLDS = 0.01
"""A separate body belongs to the specimen if it holds this share of the fibres."""
_POINTS = 4000
_ON_FACE, _SMOOTH, _DENTS = 0.75, 0.85, 0.03
"""A simple shape fits if it comes within this many cells of this share of the surface, and is this share larger."""
_FINER = 2


@dataclass(frozen=True)
class Body:
    share: Array
    """Of each cell, pores included."""
    scan: Box
    """What the cells fill."""

    @classmethod
    def of(cls, air: Array, scan: Box, fibres: Array) -> "Body | None":
        """`fibres` are some of their centres. None if those lie in air."""
        from skimage.measure import label

        cell, solid = scan.size[::-1] / air.shape, air < 0.5
        index = np.clip(scan.scaled(fibres).T * air.shape, 0, np.subtract(air.shape, 1)).astype(int)
        reach = np.maximum(np.rint(_GAP / 2 * np.median(np.ptp(fibres, axis=0)) / cell), 1).astype(int)
        margin = reach + 1
        solid = eroded(dilated(np.pad(solid, np.column_stack([margin, margin])), 2 * reach + 1), 2 * reach + 1)
        gaps = label(~solid, connectivity=1)
        sizes = np.bincount(gaps.ravel())
        pores = ((sizes < _HOLLOW * sizes[0]) | (air.ndim == 3)) & (np.arange(len(sizes)) != gaps.flat[0])
        bodies = label(solid | pores[gaps], connectivity=1)
        held = np.bincount(bodies[*(index + margin).T], minlength=bodies.max() + 1) / len(index)
        if held[0] > 0.5:
            return None
        body, inner = (held >= _HOLDS)[bodies] & (bodies > 0), tuple(slice(n, -n) for n in margin)
        deep, near = eroded(body[inner], 3), dilated(body[inner], 3)
        return cls(np.where(deep, 1, (1 - air) * near).astype(np.float32), scan)

    @property
    def cell(self) -> Array:
        return self.scan.size / self.share.shape[::-1]

    @property
    def volume(self) -> float:
        return float(self.share.sum(dtype=float) * self.cell.prod())

    def surface(self) -> Array:
        """Points spread over it."""
        from skimage.measure import find_contours, marching_cubes

        padded = np.pad(self.share, 1)
        found = np.vstack(find_contours(padded, 0.5)) if padded.ndim == 2 else marching_cubes(padded, 0.5)[0]
        some = np.random.default_rng(0).permutation(len(found))[:_POINTS]
        return self.scan.bounds[0] + (found[some, ::-1].astype(float) - 0.5) * self.cell

    def simple(self, surface: Array) -> Window | None:
        """The box or cylinder whose faces run through the middle of its roughness, if one fits."""
        shape, near = fitting.fit(surface).simple, float(self.cell.max())
        heights = shape.heights(surface)
        reach = heights.max(axis=1)
        for _ in range(2):
            face = (reach[:, None] - heights).argmin(axis=0)
            reach = np.array([np.median(row[face == k]) if k in face else reach[k] for k, row in enumerate(heights)])
        smooth = np.mean(abs((reach[:, None] - heights).min(axis=0)) < _ON_FACE * near)
        window = shape.window(reach, 10**12)
        fits = smooth > _SMOOTH and abs(window.volume / self.volume - 1) < _DENTS
        return window if fits or (smooth > 1 / 2 and self._has_cavity(window)) else None

    def dents(self, window: Window) -> float:
        """The share of a window that is air from outside, and lies deeper than the roughness of its faces."""
        inside = window.inside(centres(self.scan, self.share.shape))
        return float(np.count_nonzero(eroded(inside, 5) & (self.share < 0.5)) / max(inside.sum(), 1))

    def _has_cavity(self, window: Window) -> bool:
        """Whether the air in a window has one narrow mouth. That of a pipe has two, and that beside a waist is wide."""
        from skimage.measure import label

        inside = np.pad(window.inside(centres(self.scan, self.share.shape)), 1)
        rim = (deep := eroded(inside, 5)) & ~eroded(deep, 3)
        mouths = np.bincount(label(rim & np.pad(self.share < 0.5, 1)).ravel())[1:] / max(rim.sum(), 1)
        return bool(np.count_nonzero(mouths > mouths.max(initial=0) / 4) == 1 and mouths.sum() < _MOUTH)

    def voxels(self) -> Array:
        """A mask that fills the scan, finer than the cells."""
        places = [np.clip((np.arange(_FINER * n) + 0.5) / _FINER - 0.5, 0, n - 1) for n in self.share.shape]
        bands = [separable.overlap(at, 1, n) for at, n in zip(places, self.share.shape, strict=True)]
        return separable.apply(self.share, bands) > 0.5


def in_largest_body(air: Array, scan: Box, count: int, rng: np.random.Generator) -> Array:
    """Random points in the largest body of solid cells."""
    from skimage.measure import label

    bodies = label(air < 0.5, connectivity=1)
    cells = np.argwhere(bodies == 1 + np.bincount(bodies.ravel())[1:].argmax())
    return (
        scan.bounds[0]
        + (rng.choice(cells, count) + rng.random((count, air.ndim)))[:, ::-1] / air.shape[::-1] * scan.size
    )


def centres(box: Box, shape: Shape) -> list[Array]:
    """Along x, y, z: those of the cells of an array that fills a box."""
    return [
        lo + (np.arange(n) + 0.5) / n * size for lo, size, n in zip(box.bounds[0], box.size, shape[::-1], strict=True)
    ]
