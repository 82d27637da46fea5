"""A box along the coordinate axes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kdecore.arrays import Array, outer
from kdecore.errors import InputError
from kdecore.windows.base import TOLERANCE, Window, point


@dataclass(frozen=True, init=False)
class Box(Window):
    """A box, or in 2D a rectangle, from corner `lo` to corner `hi`.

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
        inside = np.ones(len(points), bool)
        for values, lo, hi, slack in zip(points.T, self.lo, self.hi, self.size * TOLERANCE, strict=True):
            inside &= (values >= lo - slack) & (values <= hi + slack)
        return inside

    def cover(self, centres: Sequence[Array], cell: Array) -> Array:
        shares = [
            (np.clip((hi - at) / side + 0.5, 0, 1) - np.clip((lo - at) / side + 0.5, 0, 1)).astype(np.float32)
            for at, side, lo, hi in zip(centres, cell, self.lo, self.hi, strict=True)
        ]
        return outer(shares[::-1])

    def shadow(self, axis: int) -> Window:
        return Box(np.delete(self.lo, axis), np.delete(self.hi, axis))

    def describe(self) -> dict[str, Any]:
        return {"kind": "box", "lo": list(self.lo), "hi": list(self.hi)}
