"""The coordinates in which a specimen's fibres are stored, and all its results are given."""

import re
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from fibremap.summary import keys
from ingestion.fibres import centre_lines, geometry
from ingestion.fibres.chunked import LINE, ORIENTATION_MOMENTS, Rows
from ingestion.placement import Affine
from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.windows import Box, Cylinder, Polytope, Window
from kdecore.windows.polytope import AT_AN_ANGLE

SCAN, SPECIMEN, GIVEN = "scan", "specimen", "given"
_SQUARE = 0.02
"""The cosine between two axes that a user gives may be this far from 0, as they are typed with few digits."""


def checked(value: Any, name: str) -> str | list[list[float]]:
    """The option `frame`: a word, or the new axes as rows in the scanner's coordinates."""
    if isinstance(value, str) and value in (SCAN, SPECIMEN):
        return value
    try:
        items = value.split(",") if isinstance(value, str) else list(value)
        if all(isinstance(item, str) and re.fullmatch(r"\s*[-+]?[xyz]\s*", item) for item in items):
            items = [np.eye(len(items))["xyz".index(item.strip()[-1])] * (1 - 2 * ("-" in item)) for item in items]
        numbers = np.array(items, float)
        axes = geometry.unit(numbers.reshape({4: (2, 2), 9: (3, 3)}[numbers.size]))
    except (TypeError, ValueError, LookupError):
        raise InputError(
            f"{name} is {value!r}. Give 'scan', 'specimen', or the new x, y and z in the scanner's coordinates: "
            "by name, as in y,z,x, or as three vectors."
        ) from None
    if not abs(axes @ axes.T - np.eye(len(axes))).max() < _SQUARE:
        raise InputError(f"The axes of {name}, {value!r}, are not at right angles to each other. Give ones that are.")
    if np.linalg.det(axes) < 0:
        raise InputError(f"The axes of {name}, {value!r}, would mirror the specimen. Reverse one of them.")
    return list(numbers.reshape(axes.shape).tolist())


@dataclass(frozen=True)
class Frame:
    """A point `p` in the scanner's coordinates lies at `rotation @ (p - origin)`."""

    unit: str
    axes: str
    """Those of the map: "xyz", or two of them."""
    rotation: Array
    origin: Array
    name: str = SCAN

    @classmethod
    def of_scanner(cls, unit: str, axes: str, d: int) -> "Frame":
        return cls(unit, axes, np.eye(d), np.zeros(d))

    @property
    def columns(self) -> list[int]:
        """Which of the fibres' coordinates the map uses."""
        return ["xyz".index(axis) for axis in self.axes]

    @property
    def is_oblique(self) -> bool:
        """Whether it does more than swap and reverse the scanner's axes."""
        return bool(np.count_nonzero(self.rotation) > len(self.rotation))

    def record(self) -> keys.FrameEntry:
        return {"name": self.name, "axes": self.rotation.tolist(), "origin": self.origin.tolist()}

    def points(self, points: Array) -> Array:
        """Of the scanner, in this frame. A row may hold several."""
        return ((points.reshape(-1, len(self.origin)) - self.origin) @ self.rotation.T).reshape(points.shape)

    def placed(self, voxels: Affine) -> Affine:
        """The voxels of a scan, in this frame."""
        return replace(voxels, matrix=self.rotation @ voxels.matrix, origin=self.points(voxels.origin))

    def rows(self, rows: Rows) -> Rows:
        """Fibres, or pieces of them, in this frame."""
        rows = rows | {name: self.points(rows[name]) for name in rows.keys() & {"centres", "ends", LINE}}
        if "direction" in rows:
            rows["direction"] = rows["direction"] @ self.rotation.T
        if ORIENTATION_MOMENTS in rows:
            tensor, factors = np.split(rows[ORIENTATION_MOMENTS], [6], axis=1)
            # A tensor turns as a whole. The mean |cos| against a new axis is known only from the line itself.
            if self.is_oblique:
                factors = centre_lines.mean_cosines(centre_lines.of(rows), np.eye(3))
            else:
                factors = factors @ abs(self.rotation).T
            rows[ORIENTATION_MOMENTS] = np.hstack([geometry.turned(tensor, self.rotation), factors])
        return rows

    def window(self, window: Window) -> Window:
        """A box, a cylinder or a polytope, in this frame."""

        def placed(points: Any) -> Array:  # without the rounding errors that would put a face beside 0
            return self.points(np.array(points)).round(10 - int(np.log10(window.size.max()))) + 0.0

        if isinstance(window, Cylinder):
            start, end = sorted(placed([window.start, window.end]), key=sum)
            return Cylinder(start, end, window.radius)
        if isinstance(window, Box):
            window = Polytope(np.array(list(product(*np.transpose(window.bounds)))), AT_AN_ANGLE)
        assert isinstance(window, Polytope)
        turned = Polytope(placed(window.corners), window.kind)
        return Box(*turned.bounds) if turned.volume > (1 - 1e-6) * turned.size.prod() else turned
