"""Where a scan ends inside the material: at a side of the volume, or at the rim of the field of view."""

from dataclasses import dataclass, replace

import numpy as np

from fibremap.specimen import cuts
from fibremap.specimen.fibre_set import FibreSet
from ingestion.placement import Affine
from ingestion.source import GreySource
from kdecore.arrays import Array, Shape


@dataclass(frozen=True)
class ScanEdge:
    """A body that is bounded only where the scan cuts fibres."""

    voxels: Affine
    shape: Shape
    sides: tuple[int, ...]
    """Of the low ones along x, y and z, and then the high ones."""
    field: Array | None = None
    """Whether each of some cells that fill the volume lies in the field of view."""

    @classmethod
    def of(cls, fibres: FibreSet, ends: Array, reach: float) -> "ScanEdge | None":
        """Each edge is judged on its own, as the walls of a mould hide the few cuts among all the ends."""
        if not (voxels := (source := fibres.source).voxels):
            return None
        bare = cls(fibres.placement, voxels.shape, ())

        def is_cut(edge: "ScanEdge") -> bool:
            evidence = cuts.SawEvidence.of(edge, ends, reach)
            return evidence.is_clear or (evidence.is_suspect and isinstance(source, GreySource))

        sides = tuple(side for side in range(2 * bare.ndim) if is_cut(replace(bare, sides=(side,))))
        field = source.cells.blank < 0.5 if isinstance(source, GreySource) and source.cells.blank.any() else None
        field = field if field is not None and is_cut(replace(bare, field=field)) else None
        return replace(bare, sides=sides, field=field) if sides or field is not None else None

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def contains(self, points: Array) -> Array:
        shares = (self.voxels.index(np.nan_to_num(points)) + 0.5) / self.shape[::-1]
        inside = np.asarray(np.hstack([shares >= 0, shares <= 1])[:, list(self.sides)].all(axis=1))
        if self.field is not None:
            index = np.clip(shares[:, ::-1] * self.field.shape, 0, np.subtract(self.field.shape, 1))
            inside &= self.field[*index.astype(int).T]
        return inside
