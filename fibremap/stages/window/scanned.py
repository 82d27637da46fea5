"""The part of space that a scan covers. No fibre can have been seen beyond it."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from fibremap.specimen.fibre_set import FibreSet
from ingestion.placement import Affine
from kdecore.arrays import Array, Shape
from kdecore.windows import Box, Cylinder, Polytope, Window
from kdecore.windows.polytope import AT_AN_ANGLE

_TRIED = 20_000
_SAFETY = 1.25
_BROAD = 0.5
"""Fibres meet a side of the scan broadly if they do so across this share of it, each way."""


@dataclass(frozen=True)
class ScannedRegion:
    """Distances such as `near` are in its voxels."""

    voxels: Affine
    shape: Shape
    is_oblique: bool

    @classmethod
    def of(cls, fibre_set: FibreSet, columns: list[int] | None = None) -> "ScannedRegion":
        """Seen on some of the coordinates, or on all."""
        voxels = fibre_set.source.voxels
        assert voxels
        if columns is None or len(columns) == fibre_set.fibres.d:
            return cls(fibre_set.placement, voxels.shape, voxels.scaling.turn is not None)
        (lo, hi), counts = fibre_set.scan_box[:, columns], np.array(voxels.shape[::-1])[columns]
        return cls(Affine.along_axes(side := (hi - lo) / counts, lo + side / 2), tuple(counts[::-1]), False)

    @property
    def window(self) -> Window:
        if self.is_oblique:
            return Polytope(self.voxels.corners(self.shape), AT_AN_ANGLE)
        return Box(*self.voxels.bounds(self.shape))

    @property
    def _sides(self) -> Array:
        return np.outer([0, 1], self.shape[::-1]) - 0.5

    def could_be(self, window: Window) -> bool:
        """Whether a window has its kind of shape."""
        return isinstance(window, Box) or (self.is_oblique and window.describe()["kind"] == AT_AN_ANGLE)

    def share_of(self, window: Window) -> float:
        """How much of a window was scanned."""
        points = window.bounds[0] + window.size * np.random.default_rng(0).random((_TRIED, window.ndim))
        points = points[window.contains(points)]
        return float(self.window.contains(points).mean()) if len(points) else 1.0

    def is_reached(self, rim: Array, near: float, by_chance: float) -> bool:
        """Whether some points meet every side. If they meet most, they may miss another by this share of the scan."""
        index = self.voxels.index(rim)
        gaps = abs([index.min(axis=0), index.max(axis=0)] - self._sides)
        return bool(
            (gaps < near + by_chance * np.ptp(self._sides, axis=0) * ((gaps < near).sum() > rim.shape[1])).all()
        )

    def is_filled(self, rim: Array, near: float) -> bool:
        """Whether some points meet every side broadly."""
        index = self.voxels.index(rim)
        for axis in range(rim.shape[1]):
            for side in self._sides[:, axis]:
                met = index[abs(index[:, axis] - side) < near]
                if not len(met) or (np.delete(np.ptp(met, axis=0) / self.shape[::-1], axis) < _BROAD).any():
                    return False
        return True

    def within(self, window: Window, near: float) -> Window:
        """A flat face that all but reaches a side is that side."""
        if isinstance(window, Cylinder):
            start, end = self._snapped(np.array([window.start, window.end]), near)
            return Cylinder(start, end, window.radius)
        if isinstance(window, Box) and not self.is_oblique:
            return Box(*self._snapped(np.array(window.bounds), near))
        if isinstance(window, Box):
            window = Polytope(np.array(list(product(*np.transpose(window.bounds)))), AT_AN_ANGLE)
        assert isinstance(window, Polytope)
        return Polytope(self._snapped(window.corners, near * self.could_be(window)), window.kind)

    def _snapped(self, points: Array, near: float) -> Array:
        index, (first, last) = self.voxels.index(points), self._sides
        return self.voxels.place(np.where(index < first + near, first, np.where(index > last - near, last, index)))


def free_faces(window: Window, scan_box: Array) -> Array:
    """(2, d): whether each face of the window's bounding box lies off the scan's own."""
    return ~np.isclose(window.bounds, scan_box, rtol=0, atol=1e-6 * window.size.min())


def beyond_fibres(rim: Array, volume: float) -> tuple[float, float]:
    """The share of a volume that lies outside the fibres' hull, and the share by which it may so be too large."""
    empty = 1 - Polytope(rim).volume / volume
    return empty, _SAFETY * empty / (1 - empty)
