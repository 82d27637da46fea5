"""Tell labelled from binary from grey, and find the fibres of each."""

from dataclasses import dataclass, field
from math import prod

import numpy as np

from ingestion.fibres.shelved import Shelved
from ingestion.images.volume import Volume
from ingestion.options import ReadOptions
from ingestion.recognised import Recognised
from ingestion.units import Scale
from ingestion.voxels import bit_mask, labels, mask_objects
from ingestion.voxels.sums import Joined
from kdecore.workspace import Workspace

_CELLS = 256
"""Length and volume are gathered in about this many cells along a volume."""
_USE_VOLUME = "measure='volume' (--measure volume) needs no separation."
_SUSPECT = 0.5
"""A mask that fills more than this share of its image may be inverted."""
_CLUMP_SHARES, _CLUMP_OBJECTS, _FEW_OBJECTS = (0.05, 0.3), 10, 3
"""A piece is a clump if it holds as much as this many average objects, within those shares of the mask; but never if
it holds no more than the last number."""
_TOUCHING, _DENSE, _THIN, _OBLONG = 0.25, 0.15, 2.2, 1.6
"""Tracing fails where over this share of the fibres touch, and they fill over this share, or are under this many
voxels thick, or a voxel's sides differ by over this factor."""
_SHOW_EXTENT = 100
"""With more fibres than this, their centres show how far the specimen reaches."""


@dataclass(frozen=True)
class FromVolume:
    kind: str
    fibres: Shelved
    courses: Shelved | None = None
    warnings: list[str] = field(default_factory=list)
    about: Recognised = field(default_factory=lambda: Recognised())
    estimated: int | None = None


def fibres(volume: Volume, options: ReadOptions, meaning: Scale, least: float | None, space: Workspace) -> FromVolume:
    d = len(volume.shape)
    cell = 0 if options.measure == "count" else max(2, int(np.ceil(prod(volume.shape) ** (1 / d) / _CELLS)))
    mask = bit_mask.mask_of(volume, options.threshold, space)
    if mask is None:
        joined, warnings = labels.measure(volume, meaning, least, cell, space)
        return FromVolume("labelled", joined.fibres, joined.courses, warnings + joined.warnings)
    kind = "binary" if mask.threshold is None else "grey"
    about: Recognised = {} if mask.threshold is None else {"threshold": mask.threshold}
    warnings = [f"{mask.voxels / prod(mask.shape):.0%} of the image is fibre. Check that it is not inverted."]
    warnings *= mask.voxels > _SUSPECT * prod(mask.shape)
    if options.measure == "volume" and not least:
        return FromVolume(
            kind,
            mask_objects.cells(mask, meaning, cell, space),
            None,
            warnings,
            about | {"cell": cell},
            mask_objects.independent(mask, space),
        )
    separate = options.separate and d == 3
    joined = mask_objects.measure(mask, separate, meaning, least, cell, space)
    about["separated"] = separate
    if separate:
        about["touching_share"] = joined.crowded_voxels / joined.voxels
    if options.measure != "volume":
        warnings += _doubts(mask, joined, meaning) if separate else _clumps(joined)
    return FromVolume(kind, joined.fibres, joined.courses, warnings + joined.warnings, about)


def _clumps(joined: Joined) -> list[str]:
    share, least = joined.largest / joined.voxels, float(np.clip(_CLUMP_OBJECTS / joined.objects, *_CLUMP_SHARES))
    return [
        f"One connected piece holds {share:.0%} of the mask and counts as one fibre. If fibres touch, the count "
        f"is too low. {_USE_VOLUME}"
    ] * (share > least and joined.largest > _FEW_OBJECTS * joined.voxels / joined.objects)


def _doubts(mask: bit_mask.Bits, joined: Joined, meaning: Scale) -> list[str]:
    """Where the tracing has been measured to fail: docs/benchmarks.md."""
    touching = joined.crowded_voxels / joined.voxels
    box = (
        np.diff(joined.fibres.bounds, axis=0)[0] / meaning.factor + mask.chord
        if len(joined.fibres) > _SHOW_EXTENT
        else mask.shape
    )
    causes = {
        f"they fill {joined.voxels / prod(box):.0%} of the specimen": joined.voxels > _DENSE * prod(box),
        f"they are only {mask.chord:.1f} voxels thick": mask.chord < _THIN,
        "the voxels are far from cubes": meaning.factor.max() > _OBLONG * meaning.factor.min(),
    }
    found = " and ".join(cause for cause, holds in causes.items() if holds)
    if found and touching > _TOUCHING:
        return [f"The count cannot be trusted: {touching:.0%} of the fibres touch another, and {found}. {_USE_VOLUME}"]
    return _clumps(joined)
