"""Tell labelled from binary from grey, and find the fibres of each."""

from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np

from ingestion.fibres.shelved import Shelved
from ingestion.images.volume import Volume
from ingestion.options import ReadOptions
from ingestion.scale import Scale
from ingestion.voxels import binary, labels, objects
from ingestion.voxels.sums import Joined
from kdecore.workspace import Workspace

_CELLS = 256
"""Length and volume are gathered in about this many cells along a volume."""
_USE_VOLUME = "measure='volume' (--measure volume) needs no separation."


@dataclass(frozen=True)
class Found:
    kind: str
    fibres: Shelved
    courses: Shelved | None = None
    warnings: list[str] = field(default_factory=list)
    about: dict[str, Any] = field(default_factory=dict)
    estimated: int | None = None


def fibres(volume: Volume, options: ReadOptions, meaning: Scale, least: float | None, space: Workspace) -> Found:
    d = len(volume.shape)
    cell = 0 if options.measure == "count" else max(2, int(np.ceil(prod(volume.shape) ** (1 / d) / _CELLS)))
    mask = binary.mask_of(volume, options.threshold, space)
    if mask is None:
        joined, warnings = labels.measure(volume, meaning, least, cell, space)
        return Found("labelled", joined.fibres, joined.courses, warnings + joined.warnings)
    kind, about = ("binary", {}) if mask.threshold is None else ("grey", {"threshold": mask.threshold})
    warnings = [f"{mask.voxels / prod(mask.shape):.0%} of the image is fibre. Check that it is not inverted."]
    warnings *= mask.voxels > 0.5 * prod(mask.shape)
    if options.measure == "volume" and not least:
        return Found(
            kind,
            objects.cells(mask, meaning, cell, space),
            None,
            warnings,
            about | {"cell": cell},
            objects.independent(mask, space),
        )
    separate = options.separate and d == 3
    joined = objects.measure(mask, separate, meaning, least, cell, space)
    about |= {"separated": separate} | ({"touching_share": joined.crowded_voxels / joined.voxels} if separate else {})
    if options.measure != "volume":
        warnings += _doubts(mask, joined, meaning) if separate else _clumps(joined)
    return Found(kind, joined.fibres, joined.courses, warnings + joined.warnings, about)


def _clumps(joined: Joined) -> list[str]:
    share = joined.largest / joined.voxels
    return [
        f"One connected piece holds {share:.0%} of the mask and counts as one fibre. If fibres touch, the count "
        f"is too low. {_USE_VOLUME}"
    ] * (share > max(0.05, min(0.3, 10 / joined.objects)) and joined.largest > 3 * joined.voxels / joined.objects)


def _doubts(mask: binary.Bits, joined: Joined, meaning: Scale) -> list[str]:
    """Where the tracing has been measured to fail: docs/benchmarks.md."""
    touching = joined.crowded_voxels / joined.voxels
    box = (
        np.diff(joined.fibres.bounds, axis=0)[0] / meaning.factor + mask.chord
        if len(joined.fibres) > 100
        else mask.shape
    )
    causes = {
        f"they fill {joined.voxels / prod(box):.0%} of the specimen": joined.voxels > 0.15 * prod(box),
        f"they are only {mask.chord:.1f} voxels thick": mask.chord < 2.2,
        "the voxels are far from cubes": meaning.factor.max() > 1.6 * meaning.factor.min(),
    }
    found = " and ".join(cause for cause, holds in causes.items() if holds)
    if found and touching > 0.25:
        return [f"The count cannot be trusted: {touching:.0%} of the fibres touch another, and {found}. {_USE_VOLUME}"]
    return _clumps(joined)
