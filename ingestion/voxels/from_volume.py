"""What a volume gives, whatever its kind."""

from dataclasses import dataclass, field

import numpy as np

from ingestion.fibres.chunked import ChunkedRows
from ingestion.placement import Scaling
from ingestion.recognised import Recognised
from ingestion.voxels.views import Seen
from kdecore.arrays import Array


@dataclass(frozen=True)
class FromVolume:
    kind: str
    fibres: ChunkedRows
    centre_lines: ChunkedRows | None = None
    warnings: list[str] = field(default_factory=list)
    about: Recognised = field(default_factory=lambda: Recognised())
    estimated: int | None = None
    seen: Seen | None = None


def middle_of(pieces: ChunkedRows, scaling: Scaling) -> Array:
    """The voxel of a fibre near the middle of them all, in array order."""
    if not len(pieces):
        return 0 * scaling.factor
    middle, (lo, hi) = np.mean(pieces.bounds, axis=0), np.split(pieces.extents[:, 1:], 2, axis=1)
    places = pieces.part(int(np.argmin(np.maximum(lo - middle, middle - hi).max(axis=1))))["centres"]
    return scaling.affine.index(places[np.argmin(np.linalg.norm(places - middle, axis=1))])[::-1]
