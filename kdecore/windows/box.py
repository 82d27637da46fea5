"""A box along the coordinate axes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kdecore import compiled
from kdecore.arrays import Array, outer
from kdecore.errors import InputError
from kdecore.windows.base import TOLERANCE, Window, as_rows, point


@dataclass(frozen=True, init=False)
class Box(Window):
    """A box, or in 2D a rectangle, from corner `lo` to corner `hi`. Both are x, y, z, in the fibres' unit.

    Examples
    --------
    >>> Box((0, 0, 0), (40, 40, 160)).volume
    256000.0
    """

    lo: tuple[float, ...]
    hi: tuple[float, ...]

    def __init__(self, lo: ArrayLike, hi: ArrayLike) -> None:
        object.__setattr__(self, "lo", point(lo, "The box's lower corner"))
        object.__setattr__(self, "hi", point(hi, "The box's upper corner", (len(self.lo),)))
        if not (self.size > 0).all():
            raise InputError(
                f"The box from {self.lo} to {self.hi} is empty. Give the lower corner first, on every axis."
            )

    @property
    def bounds(self) -> tuple[Array, Array]:
        return np.array(self.lo), np.array(self.hi)

    @property
    def volume(self) -> float:
        return float(self.size.prod())

    def contains(self, points: Array) -> Array:
        (lo, hi), slack = self.bounds, self.size * TOLERANCE
        return _contains(as_rows(points, self.ndim), lo - slack, hi + slack)

    def cover(self, centres: Sequence[Array], cell: Array) -> Array:
        shares = [
            (np.clip((hi - at) / side + 0.5, 0, 1) - np.clip((lo - at) / side + 0.5, 0, 1)).astype(np.float32)
            for at, side, lo, hi in zip(centres, cell, self.lo, self.hi, strict=True)
        ]
        return outer(shares[::-1])

    def inside(self, axes: Sequence[Array]) -> Array:
        ends = zip(axes, self.lo, self.hi, self.size * TOLERANCE, strict=True)
        return outer([(at >= lo - slack) & (at <= hi + slack) for at, lo, hi, slack in ends][::-1])

    def projection(self, axis: int) -> Window:
        return Box(np.delete(self.lo, axis), np.delete(self.hi, axis))

    def describe(self) -> dict[str, Any]:
        return {"kind": "box", "lo": list(self.lo), "hi": list(self.hi)}


@compiled.loop
def _contains(points: Array, lo: Array, hi: Array) -> Array:
    inside, last = np.empty(len(points), np.bool_), np.uint64(len(lo) - 1)
    x0, y0, z0, x1, y1, z1 = lo[0], lo[1], lo[last], hi[0], hi[1], hi[last]
    for p in range(len(points)):
        x, y, z = points[p, 0], points[p, 1], points[p, last]
        inside[p] = (x >= x0) & (x <= x1) & (y >= y0) & (y <= y1) & (z >= z0) & (z <= z1)
    return inside
