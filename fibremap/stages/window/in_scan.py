"""The outline that a grey scan shows: the concrete against the air, without a holder or the room of a bar."""

import numpy as np

from fibremap.job.context import Job
from fibremap.specimen.fibre_set import FibreSet
from fibremap.specimen.outline import foreign
from fibremap.specimen.outline.against_air import Body
from fibremap.specimen.outline.found import Outline
from fibremap.stages.window import masks
from fibremap.stages.window.fibre_points import FibrePoints
from fibremap.stages.window.scanned import ScannedRegion, beyond_fibres, free_faces
from fibremap.summary.formatting import number, span
from ingestion.source import GreySource
from kdecore import checks
from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.windows import Box, Polytope, Window

_FEWEST_POINTS = 1500
_SURFACE, _MISFIT = 0.5, 0.03
"""Voxels by which a surface against air may be off; and the most by which a simple shape may miss its volume."""
_DENTS = 0.003
"""The share of a specimen in dents that is more than the pores at its surface."""
_ALIKE, _BY_CHANCE = 1.15, 3
"""Pieces of one specimen differ in fibre content by at most this factor, and so many standard errors."""
_UNREACHED, _CORNERS = 0.05, 25
"""What fibres may leave empty all round, as at the edges of a mould: a share, and the room of so many."""


def against_air(job: Job, fibre_set: FibreSet) -> Outline | None:
    """None unless a grey scan shows air, and the fibres lie in something else."""
    source = fibre_set.source
    if not (isinstance(source, GreySource) and source.voxels and (air := source.cells.air).any()):
        return None
    scan, n, warnings = Box(*fibre_set.scan_box), fibre_set.count, []
    sample, rim = FibrePoints.of(fibre_set, list(range(air.ndim))).sample(job.space, max(n, _FEWEST_POINTS))
    if checks.is_flat(rim) or not (body := Body.of(air, scan, sample)):
        return None
    surface, voxel = body.surface(), source.voxels.scaling.factor
    holder = foreign.Holder() if checks.is_flat(sample) else foreign.holder(source.cells, body, surface, sample, rim)
    if holder.air is not None and (own := Body.of(holder.air, scan, sample)):
        warnings.append(
            f"The outline leaves out a holder, a plate or a wrapping of {1 - own.volume / body.volume:.0%} of the "
            "material in the scan. It holds no fibres, and differs from the specimen in shape or density. If it is "
            "part of the specimen, give the specimen's outline (--window)."
        )
        air, body, surface = holder.air, own, own.surface()
    simple = body.simple(surface)
    warnings += _one_specimen(fibre_set, air, scan, is_simple=bool(simple))
    if simple:
        window = ScannedRegion.of(fibre_set).within(simple, 1 / 2)
    else:
        window = masks.over_box(job, fibre_set, body.voxels(), scan.bounds[0], scan.size)
    free = free_faces(window, fibre_set.scan_box) | (not isinstance(window, Box))
    misfit = min(abs(window.volume / body.volume - 1), _MISFIT)
    uncertainty = _SURFACE * float((free * voxel / window.size).sum()) + misfit
    hull, smaller = (simple or Polytope(surface)).volume, uncertainty
    if (hollow := 1 - window.volume / hull) > _MISFIT:
        warnings.append(
            f"The specimen outline leaves out hollows or notches that are open to the air, {hollow:.0%} of the whole. "
            "If those are defects, and not its shape, give the outline yourself (--window)."
        )
    empty, too_large = beyond_fibres(rim, hull)
    by_chance = _UNREACHED + _CORNERS / n + fibre_set.thickness / 2 * float((free / window.size).sum())
    if empty > by_chance or holder.may_be_left:
        smaller += too_large
        warnings.append(
            f"The outer {empty:.0%} of the material in the scan holds no fibres, and is taken for part of the "
            "specimen. If it is a holder or a wrapping, the mean is too low: give the specimen's outline "
            "(--window), or have it found from the fibres (--window outline)."
        )
    dents = body.dents(simple) if simple and not job.settings.exclude else 0.0
    if dents > _DENTS:
        warnings.append(
            f"Air that is open to the surface takes up {dents:.1%} of the specimen, and counts as pores. If it is a "
            "notch or a chipped edge, leave it out with exclude."
        )
    return Outline(window, warnings, (smaller, uncertainty), from_air=True, dents=dents if dents > _DENTS else 0.0)


def _one_specimen(fibre_set: FibreSet, air: Array, scan: Box, *, is_simple: bool) -> list[str]:
    """Several are refused. Like pieces that together make a box or a cylinder may be one, and get a warning."""
    centres = fibre_set.sample["centres"]
    ends = fibre_set.sample.get("ends", np.tile(centres, 2)).reshape(len(centres), 2, -1)
    if not (found := foreign.pieces(air, scan, np.where(np.isfinite(ends), ends, centres[:, None]))):
        return []
    count, unit = "two" if len(found) == 2 else len(found), fibre_set.frame.unit
    places = f"Their fibres span {' and '.join(span(*piece.bounds) for piece in found)} {unit}."
    contents, fewest = [piece.fibres / piece.cells for piece in found], min(piece.fibres for piece in found)
    if is_simple and max(contents) < min(contents) * max(_ALIKE, 1 + _BY_CHANCE * np.sqrt(2 / fewest)):
        return [
            f"Air parts the material into {count} pieces, or nearly so, and no fibre joins them. They are taken for "
            f"one cracked or notched specimen. If they are {count} specimens, give each its own outline (--window). "
            + places
        ]
    box = ",".join(number(x).replace(",", "") for x in found[0].bounds.ravel())
    raise InputError(
        f"{fibre_set.source.name} holds {count} specimens, or separate pieces, and one result would blend them. "
        f"{places} Crop the scan, or give each its own outline, such as --window box:{box} or a cylinder. If "
        "they are one broken specimen, give an outline around all of it."
    )


def bars(job: Job, fibre_set: FibreSet) -> Window | None:
    """The room that reinforcing bars take, in the scanner's coordinates. A window that is given holds as it is."""
    source = fibre_set.source
    if not (isinstance(source, GreySource) and source.voxels and isinstance(job.settings.window, str)):
        return None
    scan = Box(*fibre_set.scan_box)
    if (share := foreign.bars(source, scan)) is None:
        return None
    return masks.over_box(job.provisional("bars"), fibre_set, Body(share, scan).voxels(), scan.bounds[0], scan.size)
