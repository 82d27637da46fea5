"""Tell labelled from binary from grey, and find the fibres of each."""

from dataclasses import replace
from math import prod

import numpy as np

from ingestion.fibres.fibre_sizes import THICKER, SizeFilter
from ingestion.images.volume import Volume
from ingestion.options import ReadOptions
from ingestion.placement import Scaling
from ingestion.source import InputFibres, LabelSource, MaskSource
from ingestion.voxels import bit_mask, joining, labels, mask_objects, sums
from ingestion.voxels.grey import reading as grey
from ingestion.voxels.sums import Joined
from ingestion.voxels.tracing import Sizes
from ingestion.voxels.views import Viewer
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
_MOST_PHASES, _PHASE = 12, 0.1
"""So few labels are phases if one fills this share of the image."""
_SHOW_EXTENT = 100
"""With more fibres than this, they show how far the specimen reaches."""


def fibres(
    volume: Volume, options: ReadOptions, scaling: Scaling, size_filter: SizeFilter, space: Workspace
) -> InputFibres:
    cell = sums.cell_for(volume.shape)
    if len(given := options.for_voxels()) > 1:
        raise InputError(f"{' and '.join(given)} each say which voxels are fibre. Give only one.")
    if options.dark_fibres:
        return grey.fibres(volume, options, scaling, size_filter, space)
    if size_filter.thickest:
        size_filter = replace(size_filter, thickest=size_filter.thickest + _BLUR * scaling.factor.max())
    mask = bit_mask.mask_of(volume, options.threshold, options.phase, space)
    if mask is None:
        if not (labelled := labels.measure(volume, scaling, size_filter, cell, space)):
            return grey.fibres(volume, options, scaling, size_filter, space)
        joined, warnings = labelled
        if joined.objects <= _MOST_PHASES and joined.largest > _PHASE * prod(volume.shape):
            said = (
                f"{volume.place.name} looks like a map of phases, and not of single fibres. {bit_mask.phases(volume)}"
            )
            if options.measure != "volume":
                raise InputError(said)
            warnings = [f"{said} As it is, every value but 0 counts as fibre."]
        source = LabelSource(format="labelled", cell=cell)
        return InputFibres(source, scaling.unit, joined.fibres, joined.centre_lines, warnings + joined.warnings)
    kind = "phases" if options.phase else "binary" if mask.threshold is None else "grey"
    as_mask = MaskSource(format=kind, cell=cell, thickness=mask.chord, threshold=mask.threshold, phase=options.phase)
    found = _of_mask(mask, as_mask, options, scaling, size_filter, space)
    if (share := mask.voxels / prod(mask.shape)) > _SUSPECT:
        found.warnings.insert(0, f"{share:.0%} of the image is fibre. Check that it is not inverted.")
    return found


def _of_mask(
    mask: bit_mask.Bits,
    source: MaskSource,
    options: ReadOptions,
    scaling: Scaling,
    size_filter: SizeFilter,
    space: Workspace,
) -> InputFibres:
    view = mask_objects.plane_view(mask, space) if len(mask.shape) == 2 else "volume"
    separate = options.separate and view in ("volume", "sections")
    viewer, traces = Viewer(mask, (0, 1), mask.chord), space.table_list("traces")
    source = replace(source, projection=viewer.projection)
    # The volume needs no single fibres, and in a dense mask those would not be trusted.
    dense = view == "volume" and mask.voxels > _DENSE * prod(mask.shape) and not size_filter.needs_single_fibres
    if options.measure == "volume" and not size_filter.least and (dense or not (separate or view == "apart")):
        if size_filter.needs_single_fibres:
            option = "fibre_types" if size_filter.types else "fibre_diameter"
            remedy = "Leave it out." if options.separate else "Leave it out, or leave out separate=False."
            raise InputError(f"{option} needs single fibres, and those of this mask are not told apart. {remedy}")
        cells, count = mask_objects.cells(mask, scaling, source.cell, space), mask_objects.independent(mask, space)
        source = replace(source, estimated_count=count, slices=viewer.slices(cells, scaling, traces, 0, space))
        return InputFibres(source, scaling.unit, cells, None, [])
    sizes = _sizes(mask, scaling, size_filter) if separate else None
    joined = mask_objects.measure(mask, sizes, scaling, replace(size_filter, thickest=None), source.cell, traces, space)
    if separate:
        merged = _untrusted(mask, joined, scaling) if view == "volume" else None
        touching = joined.crowded_voxels / max(joined.voxels, 1)
        source = replace(source, bridged_share=joined.bridged, touching_share=touching)
    else:
        many = f"Many fibres touch, and each clump counts as one piece. {_USE_VOLUME}"
        merged = _clump(joined) or (many if view in ("merged", "sections") else None)
    warnings = []
    if (warning := merged or _clump(joined)) and (options.measure != "volume" or size_filter.needs_single_fibres):
        warnings.append(warning)
    if thick := mask.voxels - joined.voxels:
        source = replace(source, too_thick=thick * float(scaling.factor.prod()))
        share = f"{thick / mask.voxels:.1%} of the mask. Their place may show as a fibre-poor zone"
        warnings.append(size_filter.left_out(share))
    if joined.specks > _MANY_SPECKS * joined.objects:
        warnings.append(f"{joined.specks:,} specks, smaller than a fibre is thick, do not count as fibres.")
    parts = len(blocks(mask.shape, joining.chunks(mask.shape))) if separate else 0
    slices = viewer.slices(joined.centre_lines, scaling, traces, parts, space)
    source = replace(source, separated=separate, merged=bool(merged), slices=slices)
    return InputFibres(source, scaling.unit, joined.fibres, joined.centre_lines, warnings + joined.warnings)


def _sizes(mask: bit_mask.Bits, scaling: Scaling, size_filter: SizeFilter) -> Sizes:
    voxel = float(scaling.factor.mean())
    length = size_filter.length and size_filter.length / voxel
    if not size_filter.thickest:
        return Sizes(mask.chord, length)
    thickness = float(np.clip(size_filter.diameters[0] / voxel, mask.chord / _SHEET_RANGE, mask.chord * _SHEET_RANGE))
    return Sizes(thickness, length, max(size_filter.thickest / voxel, THICKER * thickness))


def _clump(joined: Joined) -> str | None:
    """A warning, if one piece is far larger than a fibre."""
    share, least = joined.largest / joined.voxels, float(np.clip(_CLUMP_OBJECTS / joined.objects, *_CLUMP_SHARES))
    if share > least and joined.largest > _FEW_OBJECTS * joined.voxels / joined.objects:
        return (
            f"One connected piece holds {share:.0%} of the mask and counts as one. If fibres touch, there are more "
            f"of them than pieces, and more length. {_USE_VOLUME}"
        )
    return None


def _untrusted(mask: bit_mask.Bits, joined: Joined, scaling: Scaling) -> str | None:
    """A warning, where the tracing has been measured to fail: docs/methods/benchmarks.md."""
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
        return (
            f"The count cannot be trusted, and the length only roughly: {touching:.0%} of the fibres touch another, "
            f"and {found}. {_USE_VOLUME}"
        )
    return None
