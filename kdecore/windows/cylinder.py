"""A cylinder with any axis: a drilled core."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kdecore import compiled
from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.windows.base import TOLERANCE, Window, as_rows, point, three_axes
from kdecore.windows.polytope import Polytope, ring


@dataclass(frozen=True, init=False)
class Cylinder(Window):
    """A cylinder whose axis runs from `start` to `end`. Both are x, y, z, in the fibres' unit, as is `radius`.

    Examples
    --------
    >>> round(Cylinder((0, 0, 0), (0, 0, 150), 50).volume)
    1178097
    """

    start: tuple[float, ...]
    end: tuple[float, ...]
    radius: float

    def __init__(self, start: ArrayLike, end: ArrayLike, radius: float) -> None:
        object.__setattr__(self, "start", point(start, "The cylinder's start", (3,)))
        object.__setattr__(self, "end", point(end, "The cylinder's end", (3,)))
        if self.start == self.end:
            raise InputError(f"The cylinder starts and ends at {self.start}. Give the centres of its two end faces.")
        if not (isinstance(radius, Real) and 0 < float(radius) < np.inf):
            raise InputError(f"The cylinder's radius is {radius!r}. Give a number above 0.")
        object.__setattr__(self, "radius", float(radius))

    @property
    def length(self) -> float:
        return float(np.linalg.norm(np.subtract(self.end, self.start)))

    @property
    def direction(self) -> Array:
        return np.subtract(self.end, self.start) / self.length

    @property
    def bounds(self) -> tuple[Array, Array]:
        rim = self.radius * np.sqrt(np.clip(1 - self.direction**2, 0, None))
        return np.minimum(self.start, self.end) - rim, np.maximum(self.start, self.end) + rim

    @property
    def volume(self) -> float:
        return np.pi * self.radius**2 * self.length

    def contains(self, points: Array) -> Array:
        slack = TOLERANCE * self.size.max()
        return _contains(as_rows(points, 3), np.array(self.start), self.direction, self.length, self.radius, slack)

    def cover(self, centres: Sequence[Array], cell: Array) -> Array:
        x, y, z = three_axes([at - start for at, start in zip(centres, self.start, strict=True)])
        return _cover(x, y, z, np.asarray(cell, np.float64), self.direction, self.length, self.radius)

    def projection(self, axis: int) -> Window:
        rim = self.radius * ring() @ across(self.direction)
        return Polytope(np.delete(np.vstack([rim + self.start, rim + self.end]), axis, axis=1), "outline")

    def describe(self) -> dict[str, Any]:
        return {"kind": "cylinder", "start": list(self.start), "end": list(self.end), "radius": self.radius}


def across(direction: Array) -> Array:
    """Two unit vectors at right angles to a direction and to each other."""
    u = np.cross(direction, np.eye(3)[np.argmin(abs(direction))])
    u /= np.linalg.norm(u)
    return np.array([u, np.cross(direction, u)])


def cylindrical(points: Array, direction: Array) -> tuple[Array, Array]:
    """The height of points along an axis through the origin, and their distance from it."""
    height = np.einsum("ij,j->i", points, direction)
    return height, np.sqrt(np.maximum(np.einsum("ij,ij->i", points, points) - height**2, 0))


@compiled.loop
def _contains(points: Array, start: Array, axis: Array, length: float, radius: float, slack: float) -> Array:
    inside, (x0, y0, z0), (ax, ay, az) = np.empty(len(points), np.bool_), start, axis
    for p in range(len(points)):
        x, y, z = points[p, 0] - x0, points[p, 1] - y0, points[p, 2] - z0
        height = x * ax + y * ay + z * az
        square = (x - height * ax) ** 2 + (y - height * ay) ** 2 + (z - height * az) ** 2
        inside[p] = (square <= (radius + slack) ** 2) & (height >= -slack) & (height <= length + slack)
    return inside


@compiled.loop(error_model="numpy")
def _cover(x: Array, y: Array, z: Array, cell: Array, axis: Array, length: float, radius: float) -> Array:
    # A cell's share falls from 1 to 0 over the cell's width along the normal of the surface.
    out = np.empty((len(z), len(y), len(x)), np.float32)
    ax, ay, az = axis[0], axis[1], axis[2]
    cx, cy, cz = cell[0], cell[1], cell[2]
    per_depth = 1 / np.sqrt((ax * cx) ** 2 + (ay * cy) ** 2 + (az * cz) ** 2)
    for k in range(len(z)):
        for j in range(len(y)):
            for i in range(len(x)):
                height = x[i] * ax + y[j] * ay + z[k] * az
                rx, ry, rz = x[i] - height * ax, y[j] - height * ay, z[k] - height * az
                r = np.sqrt(rx * rx + ry * ry + rz * rz) + 1e-100
                width = np.sqrt((rx * cx) ** 2 + (ry * cy) ** 2 + (rz * cz) ** 2) + 1e-200
                mantle = min(max(0.5 + (radius - r) * r / width, 0.0), 1.0)
                out[k, j, i] = mantle * min(max(0.5 + min(height, length - height) * per_depth, 0.0), 1.0)
    return out
