"""Where a mask lies in the fibres' coordinates. docs/reference/outline.md gives the order of the rules."""

from dataclasses import replace

import numpy as np

from fibremap.settings import Settings
from fibremap.specimen.fibre_set import FibreSet
from fibremap.summary.formatting import by, span
from fibremap.window_option import Mask
from ingestion import scale, units
from ingestion.images.volume import Volume
from ingestion.placement import Affine
from ingestion.source import InFile
from kdecore.arrays import Array, Shape
from kdecore.errors import InputError
from kdecore.windows.base import point

_Placed = tuple[Affine, list[str]]
"""With warnings."""
_BY_HAND = "fibremap.Mask(path, voxel_size=..., origin=...)"


def of(settings: Settings, fibre_set: FibreSet, mask: Mask, values: Volume) -> _Placed:
    d, scan = len(values.shape), fibre_set.source.voxels.in_file if fibre_set.source.voxels else None
    own = _in_space_of(scan, values.affine) if mask.voxel_size is None or mask.origin is None else None
    if mask.voxel_size is not None:
        lengths = units.lengths(mask.voxel_size, "The mask's voxel_size", fibre_set.frame.unit)
        size = units.per_axis(lengths, d, "voxel_size")
        placed, warnings = own.resized(size) if own else _from_corner_of(scan, size), list[str]()
    elif scan:
        placed, warnings = _on_scan(settings, fibre_set, scan, values.shape, own)
    else:
        placed, warnings = _on_table(settings, fibre_set, values.shape, own)
    if mask.origin is not None:
        placed = replace(placed, origin=np.array(point(mask.origin, "The mask's origin", (d,))))
    lo, hi = placed.bounds(values.shape)
    if own and d == fibre_set.fibres.d and ((lo > fibre_set.fibres.hi) | (hi < fibre_set.fibres.lo)).any():
        raise InputError(
            f"By its header the mask spans {span(lo, hi)} {fibre_set.frame.unit}, and the fibres span "
            f"{span(fibre_set.fibres.lo, fibre_set.fibres.hi)}. Check unit; or set the header and its directions "
            f"aside with {_BY_HAND}."
        )
    return placed, warnings


def _in_space_of(scan: InFile | None, own: Affine | None) -> Affine | None:
    """The two may name different anatomical spaces."""
    space = scan.stated.space if scan and scan.stated else None
    return own.times(np.multiply(space, own.space)) if space and own and own.space else own


def _from_corner_of(scan: InFile | None, size: Array) -> Affine:
    """With a scan's origin and directions."""
    if not scan or len(scan.shape) != len(size):
        return Affine.along_axes(size)
    return replace(scan.placed.resized(size), origin=scan.placed.origin)


def _says_where(header: Affine | None) -> bool:
    """A format with no anatomical space gives an origin of 0 also where it knows none."""
    return bool(header and (header.space or not header.is_bare))


def _on_scan(settings: Settings, fibre_set: FibreSet, scan: InFile, shape: Shape, own: Affine | None) -> _Placed:
    placed, stated = scan.placed, scan.stated
    header, alike = stated or Affine.in_voxels(fibre_set.fibres.d), tuple(scan.shape) == shape
    if alike and not (_says_where(own) and _says_where(stated)):
        return placed, []
    found, warnings = None, list[str]()
    same_ndim = len(shape) == fibre_set.fibres.d
    if own and (header.has_sides(own.sides) or (own.unit == header.unit != units.MM and same_ndim)):
        # It is in the terms of the scan's header, so whatever the user has changed of that holds for it too.
        change = placed.matrix @ np.linalg.inv(header.matrix)
        found = replace(placed, matrix=change @ own.matrix, origin=placed.place(header.index(own.origin)))
    elif own and (found := _as_stated(settings, fibre_set, shape, own)) and settings.voxel_size is not None and stated:
        warning = (
            "voxel_size has replaced the scan's, and the mask keeps its own. Check that it still lies on the scan."
        )
        warnings = [] if stated.has_sides(placed.sides) else [warning]
    if alike and own and not (found and (not own.is_bare or _covers(found, shape, fibre_set))):
        warning = (
            "The mask's header does not fit the scan's. As it has the scan's shape, it lies on it voxel for voxel."
        )
        return placed, [warning]
    if found:
        return found, warnings
    lacks_unit = own and own.unit == units.FILE_UNIT and fibre_set.frame.unit == units.MM
    give = "Give the unit of its header, or" if lacks_unit else "Give"
    raise InputError(
        f"The mask has shape {shape} and the scan {tuple(scan.shape)}. {give} a mask of the scan's shape, "
        f"or {_BY_HAND}."
    )


def _covers(placed: Affine, shape: Shape, fibre_set: FibreSet) -> bool:
    return np.allclose(placed.bounds(shape), fibre_set.scan_box, rtol=0, atol=fibre_set.source.resolution / 10)


def _on_table(settings: Settings, fibre_set: FibreSet, shape: Shape, own: Affine | None) -> _Placed:
    d, fibres, unit = len(shape), fibre_set.fibres, fibre_set.frame.unit
    size = scale.voxel_size(settings.reading, d) if settings.voxel_size is not None and unit == units.MM else None
    counted, warnings = Affine.along_axes(np.ones(d) if size is None else size), list[str]()
    if own and size is not None and (own.unit != units.MM or own.presumed):
        warning = f"The mask gives a voxel size of {by(own.sides)} mm. voxel_size was used instead."
        warnings = [warning] if own.presumed and not counted.has_sides(own.sides) else []
        own = replace(own.resized(size), unit=units.MM, presumed=False)
    taken = "The table's coordinates were taken to count the mask's voxels."
    if own and fibre_set.source.resolution and (unit != units.MM or counted.has_sides(own.sides)):
        lo, hi = counted.bounds(shape)
        columns = fibre_set.frame.columns if d < fibres.d else list(range(fibres.d))
        if d == len(columns) and ((fibres.lo[columns] >= lo) & (fibres.hi[columns] <= hi)).all():
            return counted, warnings if own.is_bare else [*warnings, f"{taken} The place in its header was not used."]
    if found := own and _as_stated(settings, fibre_set, shape, own):
        return found, warnings
    if size is None and unit == units.MM:
        raise InputError("The size of the mask's voxels is not known. Give voxel_size (--voxel-size 20um).")
    return counted, [f"{taken} If they do not, give unit and voxel_size."] if unit == units.FILE_UNIT else []


def _as_stated(settings: Settings, fibre_set: FibreSet, shape: Shape, own: Affine) -> Affine | None:
    """None if its unit cannot be related to that of the fibres."""
    if fibre_set.frame.unit != units.MM:
        return own if fibre_set.frame.unit == (units.FILE_UNIT if own.presumed else own.unit) else None
    readings = [own] if own.unit == units.MM else []
    if (own.presumed or own.unit == units.FILE_UNIT) and (size := units.in_mm(settings.unit or "")):
        readings.append(own.times(size))

    def misfit(reading: Affine) -> float:
        """The option `unit` may be meant for the fibres alone."""
        across = np.ptp(reading.bounds(shape), axis=0).max()
        return float(abs(np.log(max(np.max(fibre_set.fibres.hi - fibre_set.fibres.lo), 1e-30) / across)))

    return min(readings, key=misfit, default=None)
