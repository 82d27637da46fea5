"""What a volume gives, whatever its kind."""

from dataclasses import dataclass, field

import numpy as np

from ingestion.fibres.shelved import Shelved
from ingestion.placement import Scale
from ingestion.recognised import Recognised
from ingestion.voxels.views import Seen
from kdecore.arrays import Array


@dataclass(frozen=True)
class FromVolume:
    kind: str
    fibres: Shelved
    courses: Shelved | None = None
    warnings: list[str] = field(default_factory=list)
    about: Recognised = field(default_factory=lambda: Recognised())
    estimated: int | None = None
    seen: Seen | None = None


def middle_of(pieces: Shelved, meaning: Scale) -> Array:
    """The voxel of a fibre near the middle of them all, in array order."""
    if not len(pieces):
        return 0 * meaning.factor
    middle, (lo, hi) = np.mean(pieces.bounds, axis=0), np.split(pieces.extents[:, 1:], 2, axis=1)
    places = pieces.part(int(np.argmin(np.maximum(lo - middle, middle - hi).max(axis=1))))["centres"]
    return meaning.affine.index(places[np.argmin(np.linalg.norm(places - middle, axis=1))])[::-1]
