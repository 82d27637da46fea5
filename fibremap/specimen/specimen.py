"""A specimen: fibres, their source and their frame, inside an outline."""

from dataclasses import dataclass

from fibremap.specimen.faces import Faces
from fibremap.specimen.fibre_set import FibreSet
from fibremap.specimen.outline.found import Outline
from fibremap.store.grid import Grid
from ingestion.fibres.stored_points import StoredPoints
from kdecore.arrays import Readable
from kdecore.patterns.rounding import Rounding
from kdecore.windows import Window


@dataclass(frozen=True)
class Specimen(FibreSet):
    outline: Outline
    faces: Faces
    window: Window
    """The outline on the map's axes."""
    grid: Grid
    """The voxels of its maps."""
    status: Readable
    """Of each fibre: `OUTSIDE`, `INSIDE` or `REPEAT`."""
    n_inside: int
    n_repeated: int
    """Of those inside: the fibres at the very place of another."""
    rounding: Rounding | None

    @property
    def repetition(self) -> float:
        """The fibres inside, over the distinct ones."""
        return max(self.n_inside, 1) / max(self.n_inside - self.n_repeated, 1)

    @property
    def centres(self) -> StoredPoints:
        return StoredPoints(self.fibres, self.status, self.frame.columns, self.n_inside, self.rounding)
