"""Where a file's numbers lie in the specimen's coordinates. All vectors are in x, y, z order."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import permutations, product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ingestion import units
from kdecore.arrays import Array, Shape

LPS, RAS = (1, 1, 1), (-1, -1, 1)
"""Anatomical spaces, by the signs of their axes in that of DICOM."""
_STRAIGHT = 0.05
"""An axis that strays by no more voxels than this, over a whole volume, is not oblique."""


@dataclass(frozen=True)
class Affine:
    """The centre of the voxel with some index is at `matrix @ index + origin`."""

    matrix: Array
    origin: Array
    unit: str = units.MM
    presumed: bool = False
    """Whether the unit is mm only by the format's custom, so that the user's own may stand in."""
    space: tuple[int, ...] | None = None

    @classmethod
    def along_axes(cls, sides: ArrayLike, origin: ArrayLike = 0.0, unit: str = units.MM) -> "Affine":
        return cls(np.diag(np.asarray(sides, float)), np.add(origin, np.zeros_like(sides, float)), unit)

    @classmethod
    def in_voxels(cls, d: int) -> "Affine":
        """What a volume has whose file says nothing."""
        return cls.along_axes(np.ones(d), 0, units.VOXEL)

    @classmethod
    def stated(
        cls,
        steps: ArrayLike,
        origin: ArrayLike = 0.0,
        names: Sequence[str] = (),
        *,
        presumed: bool = False,
        space: tuple[int, ...] | None = None,
    ) -> "Affine | None":
        """What a header says; None if that is nothing, or only its writer's default.

        `steps` are the voxel's sides, or a row for each with its vector. `names` are the units of the coordinates.
        """
        matrix = np.asarray(steps, float).T
        matrix = np.diag(matrix) if matrix.ndim == 1 else matrix
        sides = np.linalg.norm(matrix, axis=0)
        if not (len(sides) and np.isfinite(sides).all() and sides.all()):
            return None
        start, sizes = np.nan_to_num(np.add(origin, np.zeros(len(matrix)))), [units.in_mm(name) for name in names]
        if named := bool(sizes) and all(sizes):
            factor = np.resize(np.array(sizes, float), len(matrix))
            matrix, start = matrix * factor[:, None], start * factor
        if len(matrix) > len(sides):  # a slice in space
            matrix, start, space = *_in_plane(matrix, start), None
        if abs(np.linalg.det(matrix / np.linalg.norm(matrix, axis=0))) < 0.01:
            raise ValueError("two of its axes point the same way")
        if named:
            return cls(matrix, start, space=space)
        ones = np.allclose(sides, 1, rtol=1e-6, atol=0)
        if ones and not start.any() and np.array_equal(abs(matrix) if presumed else matrix, np.eye(len(sides))):
            return None
        return cls(matrix, start, units.MM if presumed else units.VOXEL if ones else units.FILE_UNIT, presumed, space)

    def record(self) -> dict[str, Any]:
        return vars(self) | {name: getattr(self, name).tolist() for name in ("matrix", "origin")}

    @property
    def is_bare(self) -> bool:
        """Whether it gives no more than the voxel's sides."""
        return not self.origin.any() and np.array_equal(self.matrix, abs(np.diag(np.diag(self.matrix))))

    @property
    def sides(self) -> Array:
        """Of the voxel, nearest to each axis of the coordinates. Those of a slanted voxel keep its volume."""
        matrix = self.matrix[:, self._nearest()]
        return abs(np.diag(np.linalg.qr(matrix, "r") if np.count_nonzero(matrix) > len(matrix) else matrix))

    def has_sides(self, sides: Array) -> bool:
        """But for the rounding of a header."""
        return len(sides) == len(self.origin) and np.allclose(sides, self.sides, rtol=1e-3, atol=0)

    def _nearest(self) -> list[int]:
        """The index that runs most nearly along each axis of the coordinates."""
        cosines, axes = abs(self.matrix) / np.linalg.norm(self.matrix, axis=0), range(len(self.origin))
        return list(max(permutations(axes), key=lambda order: cosines[axes, order].sum()))

    def place(self, index: ArrayLike) -> Array:
        return np.asarray(index) @ self.matrix.T + self.origin

    def index(self, points: ArrayLike) -> Array:
        return (points - self.origin) @ np.linalg.inv(self.matrix).T

    def corners(self, shape: Shape) -> Array:
        """Of a volume whose shape is in array order."""
        return self.place(list(product(*((-0.5, n - 0.5) for n in shape[::-1]))))

    def bounds(self, shape: Shape) -> Array:
        corners = self.corners(shape)
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    def times(self, factor: ArrayLike) -> "Affine":
        """With each coordinate multiplied."""
        return replace(self, matrix=(self.matrix.T * factor).T, origin=self.origin * factor)

    def resized(self, sides: Array) -> "Affine":
        """With voxels of other `sides`. The origin stays as many of them from 0."""
        matrix, order = self.matrix.copy(), self._nearest()
        matrix[:, order] = matrix[:, order] / self.sides * sides
        return replace(self, matrix=matrix, origin=-matrix @ self.index(0 * self.origin))

    def upright(self, shape: Shape) -> tuple[list[int], Array, "Scaling"]:
        """The index to take for each axis, and whether to reverse it, so that a volume lies most nearly along the
        coordinates; and what its indices then mean."""
        order, sides = self._nearest(), self.sides
        matrix, counts = self.matrix[:, order], np.array(shape[::-1])[order]
        backwards = np.diag(matrix) < 0
        origin, matrix = self.origin + matrix @ (backwards * (counts - 1)), np.where(backwards, -matrix, matrix)
        strays = abs(matrix - np.diag(np.diag(matrix))) @ counts / sides
        turn = matrix / sides if strays.max() > _STRAIGHT else None
        return order, backwards, Scaling(self.unit, sides, origin, turn=turn)


def _in_plane(matrix: Array, origin: Array) -> tuple[Array, Array]:
    """On the two coordinates that the slice runs along; on its own axes if it is oblique."""
    kept = np.linalg.norm(matrix, axis=1) > 1e-4 * abs(matrix).max()
    if kept.sum() == matrix.shape[1]:
        return matrix[kept], origin[kept]
    return np.diag(np.linalg.norm(matrix, axis=0)), np.zeros(matrix.shape[1])


@dataclass(frozen=True)
class Scaling:
    """A number in the file, times `factor`, plus `origin`, is a length in `unit`."""

    unit: str
    factor: Array
    origin: Array | float = 0.0
    warnings: list[str] = field(default_factory=list)
    of_voxels: bool = False
    """Whether the numbers count voxels."""
    overruled: bool = False
    """Whether the user's unit stands in for another that the file names."""
    turn: Array | None = None
    """Of an oblique volume: the matrix that acts between `factor` and `origin`."""

    @property
    def affine(self) -> Affine:
        """Of a volume."""
        along = Affine.along_axes(self.factor, self.origin, self.unit)
        return along if self.turn is None else replace(along, matrix=self.turn * self.factor)

    def in_cells(self, steps: Array) -> "Scaling":
        """Of cells that fill a volume, with so many of its voxels along each side."""
        return replace(self, factor=self.factor * steps, origin=self.affine.place((steps - 1) / 2))
