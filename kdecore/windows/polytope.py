"""A convex body with flat faces: a box at an angle, a convex hull, or the outline of a projection."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array
from kdecore.windows.base import TOLERANCE, Window, three_axes

AT_AN_ANGLE = "box at an angle"
_RING_CORNERS = 256


class Polytope(Window):
    """The convex hull of some corners. `kind` says what it stands for."""

    def __init__(self, corners: Array, kind: str = "convex hull") -> None:
        from scipy.spatial import ConvexHull

        corners = np.asarray(corners, float)
        self._centre = corners.mean(axis=0)
        hull = ConvexHull(corners - self._centre)
        self.corners, self.kind, self._volume = corners[np.sort(hull.vertices)], kind, float(hull.volume)
        # Qhull cuts flat faces into triangles.
        faces = hull.equations[np.unique(hull.equations[:, :-1].round(7) + 0.0, axis=0, return_index=True)[1]]
        self.normals, self._offsets = np.ascontiguousarray(faces[:, :-1]), -faces[:, -1]

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.corners.min(axis=0), self.corners.max(axis=0)

    @property
    def volume(self) -> float:
        return self._volume

    def contains(self, points: Array) -> Array:
        return _contains(points - self._centre, self.normals, self._offsets + TOLERANCE * self.size.max())

    def cover(self, centres: Sequence[Array], cell: Array) -> Array:
        x, y, z = three_axes([at - centre for at, centre in zip(centres, self._centre, strict=True)])
        depth = np.linalg.norm(self.normals * cell, axis=1)
        normals = np.pad(self.normals / depth[:, None], [(0, 0), (0, 3 - self.ndim)])
        return _cover(x, y, z, normals, self._offsets / depth).reshape([len(at) for at in centres[::-1]])

    def projection(self, axis: int) -> Window:
        return Polytope(np.delete(self.corners, axis, axis=1), "outline")

    def describe(self) -> dict[str, Any]:
        return {"kind": self.kind, "corners": self.corners.tolist()}


def ring() -> Array:
    """A polygon just around the unit circle."""
    angle = (np.arange(_RING_CORNERS) + 0.5) * 2 * np.pi / _RING_CORNERS
    return np.column_stack([np.cos(angle), np.sin(angle)]) / np.cos(np.pi / _RING_CORNERS)


@compiled.loop
def _contains(points: Array, normals: Array, offsets: Array) -> Array:
    inside = np.ones(len(points), np.bool_)
    for p in range(len(points)):
        for face in range(len(normals)):
            height = 0.0
            for k in range(points.shape[1]):
                height += normals[face, k] * points[p, k]
            if not height <= offsets[face]:
                inside[p] = False
                break
    return inside


@compiled.loop
def _cover(x: Array, y: Array, z: Array, normals: Array, offsets: Array) -> Array:
    # Distances are in cell widths. The nearest face decides a cell's share.
    out = np.ones((len(z), len(y), len(x)), np.float32)
    for k in range(len(z)):
        for j in range(len(y)):
            row = out[k, j]
            for face in range(len(normals)):
                rest, slope = 0.5 + offsets[face] - normals[face, 2] * z[k] - normals[face, 1] * y[j], normals[face, 0]
                if min(rest - slope * x[0], rest - slope * x[-1]) < 1:
                    for i in range(len(x)):
                        row[i] = min(row[i], np.float32(max(rest - slope * x[i], 0.0)))
    return out
