"""What every window can do."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kdecore.arrays import Array, plain
from kdecore.errors import InputError

TOLERANCE = 1e-9
"""A point this far outside, as a share of the window's size, lies on its surface."""
_ON_SURFACE = 0.25
"""A point is inside if more than this share of a tiny cell around it is. On a face that share is a half."""


class Window(ABC):
    """The region in which fibres were looked for. Points and axes are in x, y, z order; arrays are z, y, x."""

    @property
    @abstractmethod
    def bounds(self) -> tuple[Array, Array]:
        """The lower and upper corner of the bounding box."""

    @property
    @abstractmethod
    def volume(self) -> float:
        """The volume, or in 2D the area."""

    @abstractmethod
    def contains(self, points: Array) -> Array:
        """Whether each of (n, d) points lies inside."""

    @abstractmethod
    def cover(self, centres: Sequence[Array], cell: Array) -> Array:
        """The share inside of each cell of a grid, given the cells' centres along each axis and their size."""

    @abstractmethod
    def projection(self, axis: int) -> "Window":
        """The 2D window seen along an axis."""

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """The kind and the measures, for JSON."""

    def shadow(self, axis: int) -> "Window":
        """The released name of `projection`."""
        return self.projection(axis)

    @property
    def ndim(self) -> int:
        return len(self.bounds[0])

    @property
    def size(self) -> Array:
        return self.bounds[1] - self.bounds[0]

    def scaled(self, points: Array) -> Array:
        """Points (n, d) as positions (d, n) on the unit cube, in array order."""
        return ((points - self.bounds[0]) / self.size).T[::-1]

    def placed(self, scaled: Array) -> list[float]:
        """One such position as a point."""
        return list((self.bounds[0] + scaled[::-1] * self.size).tolist())

    def scaled_axes(self, axes: Sequence[Array]) -> list[Array]:
        """The axes of a grid on the unit cube, in array order."""
        return [(x - lo) / size for x, lo, size in zip(axes, self.bounds[0], self.size, strict=True)][::-1]

    def inside(self, axes: Sequence[Array]) -> Array:
        """Whether each point of a grid lies inside."""
        return self.cover(axes, self.size * TOLERANCE) > _ON_SURFACE


def point(value: ArrayLike, name: str, sizes: tuple[int, ...] = (2, 3)) -> tuple[float, ...]:
    """A user's coordinates, checked."""
    try:
        array = np.asarray(value, float)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.ndim != 1 or len(array) not in sizes or not np.isfinite(array).all():
        count = " or ".join(map(str, sizes))
        raise InputError(f"{name} is {value!r}. Give {count} finite numbers, in x, y, z order.")
    return tuple(array.tolist())


def as_rows(points: Array, d: int) -> Array:
    """Points for a compiled loop, which checks no index."""
    if points.shape[1:] != (d,):
        raise InputError(f"The window is {d}D, and the points have shape {points.shape}. Give (n, {d}) points.")
    return plain(points)


def three_axes(values: Sequence[Array]) -> list[Array]:
    """Grid axes x, y, z for a compiled loop; in 2D, z is the single value 0."""
    return [np.ascontiguousarray(axis, np.float64) for axis in (*values, np.zeros(1))[:3]]
