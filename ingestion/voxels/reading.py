"""Tell labelled from binary from grey, and find the fibres of each."""

from dataclasses import replace
from math import prod

import numpy as np

from ingestion.fibres.fibre_sizes import THICKER, SizeFilter
from ingestion.images.volume import Volume
from ingestion.options import ReadOptions
from ingestion.placement import Scaling
from ingestion.recognised import Recognised
from ingestion.voxels import bit_mask, joining, labels, mask_objects, sums
from ingestion.voxels.from_volume import FromVolume, middle_of
from ingestion.voxels.grey import reading as grey
from ingestion.voxels.sums import Joined
from ingestion.voxels.tracing import Sizes
from ingestion.voxels.views import Seen, Viewer
from kdecore.arrays import blocks
from kdecore.errors import InputError
from kdecore.workspace import Workspace

_BLUR = 2
"""Voxels by which blur may thicken a fibre."""
_SHEET_RANGE = 2
"""The tracer trusts the data sheet's diameter within this factor of the mask's own thickness."""
_MANY_SPECKS = 0.25
"""For each fibre."""
_USE_VOLUME = "measure='volume' (--measure volume) needs no separation."
_SUSPECT = 0.5
"""A mask that fills more than this share of its image may be inverted."""
_CLUMP_SHARES, _CLUMP_OBJECTS, _FEW_OBJECTS = (0.05, 0.3), 10, 3
"""A piece is a clump if it holds as much as this many average objects, within those shares of the mask; but never if
it holds no more than the last number."""
_TOUCHING, _DENSE, _THIN, _OBLONG = 0.25, 0.2, 1.4, 1.6
"""Tracing fails where over this share of the fibres touch, and they fill over this share, or are under this many
voxels thick, or a voxel's sides differ by over this factor."""
_SHOW_EXTENT = 100
"""With more fibres than this, they show how far the specimen reaches."""


def fibres(volume: Volume, options: ReadOptions, scaling: Scaling, wanted: SizeFilter, space: Workspace) -> FromVolume:
    cell = sums.cell_for(volume.shape)
    if len(given := options.for_voxels()) > 1:
        raise InputError(f"{' and '.join(given)} each say which voxels are fibre. Give only one.")
    if options.dark_fibres:
        return grey.fibres(volume, options, scaling, wanted, space)
    if wanted.thickest:
        wanted = replace(wanted, thickest=wanted.thickest + _BLUR * scaling.factor.max())
    mask = bit_mask.mask_of(volume, options.threshold, options.phase, space)
    if mask is None:
        if not (labelled := labels.measure(volume, scaling, wanted, cell, space)):
            return grey.fibres(volume, options, scaling, wanted, space)
        joined, warnings = labelled
        return FromVolume("labelled", joined.fibres, joined.centre_lines, warnings + joined.warnings, {"cell": cell})
    found = _of_mask(mask, options, scaling, wanted, cell, space)
    inverted = [f"{mask.voxels / prod(mask.shape):.0%} of the image is fibre. Check that it is not inverted."]
    found = replace(found, warnings=inverted * (mask.voxels > _SUSPECT * prod(mask.shape)) + found.warnings)
    if options.phase:
        return replace(found, kind="phases", about=found.about | {"phase": options.phase})
    if mask.threshold is None:
        return found
    return replace(found, kind="grey", about=found.about | {"threshold": mask.threshold})


def _of_mask(
    mask: bit_mask.Bits, options: ReadOptions, scaling: Scaling, wanted: SizeFilter, cell: int, space: Workspace
) -> FromVolume:
    view = mask_objects.plane_view(mask, space) if len(mask.shape) == 2 else "volume"
    separate = options.separate and view in ("volume", "sections")
    viewer, traces = Viewer(mask, (0, 1), mask.chord), space.table_list("traces")
    # The volume needs no single fibres, and in a dense mask those would not be trusted.
    dense = view == "volume" and mask.voxels > _DENSE * prod(mask.shape) and not wanted.diameter
    if options.measure == "volume" and not wanted.least and (dense or not (separate or view == "apart")):
        if wanted.diameter:
            raise InputError(
                "fibre_diameter needs single fibres, and those of this mask are not told apart. Leave it out"
                + "." * options.separate
                + ", or leave out separate=False." * (not options.separate)
            )
        cells, estimated = mask_objects.cells(mask, scaling, cell, space), mask_objects.independent(mask, space)
        seen = Seen(viewer.views(middle_of(cells, scaling), traces, 0, space))
        return FromVolume("binary", cells, None, [], {"cell": cell, "thickness": mask.chord}, estimated, seen)
    sizes = _sizes(mask, scaling, wanted) if separate else None
    joined = mask_objects.measure(mask, sizes, scaling, replace(wanted, thickest=None), cell, traces, space)
    about: Recognised = {"cell": cell, "separated": separate, "thickness": mask.chord}
    if separate:
        doubts = _doubts(mask, joined, scaling) if view == "volume" else []
    else:
        doubts = _clumps(joined) or [f"Many fibres touch, and each clump counts as one piece. {_USE_VOLUME}"] * (
            view in ("merged", "sections")
        )
    if doubts:
        about["merged"] = True
    warnings = (doubts or _clumps(joined)) * (options.measure != "volume" or bool(wanted.diameter))
    if separate:
        about["bridged_share"] = joined.bridged
        about["touching_share"] = joined.crowded_voxels / max(joined.voxels, 1)
    if thick := mask.voxels - joined.voxels:
        about["too_thick"] = thick * float(scaling.factor.prod())
        warnings.append(
            f"Objects over {THICKER} times as thick as fibre_diameter, such as a reinforcing bar, were left out: "
            f"{thick / mask.voxels:.1%} of the mask. Their place may show as a fibre-poor zone."
        )
    if joined.specks > _MANY_SPECKS * joined.objects:
        warnings.append(f"{joined.specks:,} specks, smaller than a fibre is thick, do not count as fibres.")
    parts = len(blocks(mask.shape, joining.chunks(mask.shape))) * separate
    seen = Seen(viewer.views(middle_of(joined.centre_lines, scaling), traces, parts, space))
    return FromVolume("binary", joined.fibres, joined.centre_lines, warnings + joined.warnings, about, seen=seen)


def _sizes(mask: bit_mask.Bits, scaling: Scaling, wanted: SizeFilter) -> Sizes:
    voxel = float(scaling.factor.mean())
    length = wanted.length and wanted.length / voxel
    if not (wanted.diameter and wanted.thickest):
        return Sizes(mask.chord, length)
    thickness = float(np.clip(wanted.diameter / voxel, mask.chord / _SHEET_RANGE, mask.chord * _SHEET_RANGE))
    return Sizes(thickness, length, max(wanted.thickest / voxel, THICKER * thickness))


def _clumps(joined: Joined) -> list[str]:
    share, least = joined.largest / joined.voxels, float(np.clip(_CLUMP_OBJECTS / joined.objects, *_CLUMP_SHARES))
    return [
        f"One connected piece holds {share:.0%} of the mask and counts as one. If fibres touch, there are more "
        f"of them than pieces, and more length. {_USE_VOLUME}"
    ] * (share > least and joined.largest > _FEW_OBJECTS * joined.voxels / joined.objects)


def _doubts(mask: bit_mask.Bits, joined: Joined, scaling: Scaling) -> list[str]:
    """Where the tracing has been measured to fail: docs/benchmarks.md."""
    touching = joined.crowded_voxels / joined.voxels
    box = (
        np.diff(joined.centre_lines.bounds, axis=0)[0] / scaling.factor + 1
        if len(joined.fibres) > _SHOW_EXTENT
        else mask.shape
    )
    causes = {
        f"they fill {joined.voxels / prod(box):.0%} of the specimen": joined.voxels > _DENSE * prod(box),
        f"they are only {mask.chord:.1f} voxels thick": mask.chord < _THIN,
        "the voxels are far from cubes": scaling.factor.max() > _OBLONG * scaling.factor.min(),
    }
    found = " and ".join(cause for cause, holds in causes.items() if holds)
    if found and touching > _TOUCHING:
        return [
            f"The count cannot be trusted, and the length only roughly: {touching:.0%} of the fibres touch another, "
            f"and {found}. {_USE_VOLUME}"
        ]
    return []
