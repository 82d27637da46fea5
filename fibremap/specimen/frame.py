"""The coordinates in which a specimen's fibres are stored, and all its results are given."""

from dataclasses import dataclass, replace

import numpy as np

from ingestion.placement import Affine
from kdecore.arrays import Array


@dataclass(frozen=True)
class Frame:
    """A point `p` in the scanner's coordinates lies at `rotation @ (p - origin)`."""

    unit: str
    axes: str
    """Those of the map: "xyz", or two of them."""
    rotation: Array
    origin: Array

    @classmethod
    def of_scanner(cls, unit: str, axes: str, d: int) -> "Frame":
        return cls(unit, axes, np.eye(d), np.zeros(d))

    @property
    def columns(self) -> list[int]:
        """Which of the fibres' coordinates the map uses."""
        return ["xyz".index(axis) for axis in self.axes]

    def placed(self, voxels: Affine) -> Affine:
        """The voxels of a scan, in this frame."""
        return replace(
            voxels, matrix=self.rotation @ voxels.matrix, origin=self.rotation @ (voxels.origin - self.origin)
        )
