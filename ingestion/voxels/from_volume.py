"""What a volume gives, whatever its kind."""

from dataclasses import dataclass, field

import numpy as np

from ingestion.fibres.shelved import Shelved
from ingestion.recognised import Recognised
from ingestion.units import Scale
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
    """The voxel in the middle of the fibres, in array order."""
    return (
        ((np.mean(pieces.bounds, axis=0) - meaning.origin) / meaning.factor)[::-1]
        if len(pieces)
        else 0 * meaning.factor
    )
