"""Where a mask lies in the fibres' coordinates."""

from dataclasses import replace

import numpy as np

from fibremap.settings import Settings
from fibremap.stages.read import ReadFibres
from fibremap.window_option import Mask
from ingestion import scale, units
from ingestion.images.volume import Volume
from ingestion.placement import Affine
from ingestion.recognised import InFile
from kdecore.errors import InputError
from kdecore.windows.base import point


def of(settings: Settings, read: ReadFibres, mask: Mask, values: Volume) -> tuple[Affine, list[str]]:
    """With warnings."""
    d, scan, warnings = len(values.shape), read.recognised.get("in_file"), list[str]()
    own = _in_space_of(scan, values.affine)
    if mask.voxel_size is not None:
        size = units.per_axis(units.lengths(mask.voxel_size, "The mask's voxel_size", read.unit), d, "voxel_size")
        if own or not (scan and len(scan["shape"]) == d):
            placed = own.resized(size) if own else Affine.along_axes(size)
        else:
            of_scan = Affine.restored(scan["placed"])
            placed = replace(of_scan.resized(size), origin=of_scan.origin)
    elif scan:
        placed = _on_scan(settings, read, scan, values, own)
    else:
        placed, warnings = _on_table(settings, read, values)
    if mask.origin is not None:
        placed = replace(placed, origin=np.array(point(mask.origin, "The mask's origin", (d,))))
    return placed, warnings


def _in_space_of(scan: InFile | None, own: Affine | None) -> Affine | None:
    """The two may name different anatomical spaces."""
    space = scan and scan["stated"] and scan["stated"]["space"]
    return own.times(np.multiply(space, own.space)) if space and own and own.space else own


def _as_stated(settings: Settings, read: ReadFibres, values: Volume, own: Affine) -> Affine | None:
    """None if its unit cannot be related to that of the fibres."""
    if read.unit != units.MM:
        return own if read.unit == (units.FILE_UNIT if own.presumed else own.unit) else None
    readings = [own] * (own.unit == units.MM)
    if (own.presumed or own.unit == units.FILE_UNIT) and (size := units.in_mm(settings.unit or "")):
        readings.append(own.times(size))

    def misfit(reading: Affine) -> float:
        """The option `unit` may be meant for the fibres alone."""
        across = np.ptp(reading.bounds(values.shape), axis=0).max()
        return float(abs(np.log(max(np.max(read.fibres.hi - read.fibres.lo), 1e-30) / across)))

    return min(readings, key=misfit, default=None)


def _on_scan(settings: Settings, read: ReadFibres, scan: InFile, values: Volume, own: Affine | None) -> Affine:
    placed, stated = Affine.restored(scan["placed"]), Affine.restored(scan["stated"]) if scan["stated"] else None
    found = own and (_beside(own, stated, placed) or _as_stated(settings, read, values, own))
    if tuple(scan["shape"]) == values.shape:
        # Voxel for voxel, unless both say where they lie. Over the same box, its axes may be in another order.
        same_box = found and np.allclose(found.bounds(values.shape), read.scan_box, rtol=0, atol=read.voxel / 10)
        both = own and stated and not own.is_bare and (stated.space or not stated.is_bare)
        return found if found and (same_box or both) else placed
    if found:
        return found
    unit = "Give the unit of its header, or " * bool(own and own.unit == units.FILE_UNIT and read.unit == units.MM)
    raise InputError(
        f"The mask has shape {values.shape} and the scan {tuple(scan['shape'])}. {unit or 'Give '}a mask of the scan's "
        "shape, or fibremap.Mask(path, voxel_size=..., origin=...)."
    )


def _beside(own: Affine, stated: Affine | None, placed: Affine) -> Affine | None:
    """A header that is in the terms of the scan's own. Whatever the user has changed of that holds for it too."""
    header = stated or Affine.along_axes(np.ones(len(placed.origin)), 0, units.VOXEL)
    if len(own.origin) != len(header.origin):
        return None
    is_right = own.unit == units.MM and _same_voxels(own, placed)
    if not (_same_voxels(own, header) or (own.unit == header.unit and not is_right)):
        return None
    change = placed.matrix @ np.linalg.inv(header.matrix)
    return replace(placed, matrix=change @ own.matrix, origin=placed.place(header.index(own.origin)))


def _same_voxels(one: Affine, other: Affine) -> bool:
    return np.allclose(one.sides, other.sides, rtol=1e-3, atol=0)


def _on_table(settings: Settings, read: ReadFibres, values: Volume) -> tuple[Affine, list[str]]:
    d, own = len(values.shape), values.affine
    size = scale.voxel_size(settings.reading, d) if settings.voxel_size is not None and read.unit == units.MM else None
    counted = Affine.along_axes(np.ones(d) if size is None else size)
    if "resolution" in read.recognised and (not own or own.unit != units.MM or _same_voxels(own, counted)):
        # A table that counts voxels, and fits into the mask's, counts those. It knows nothing of their place.
        lo, hi = counted.bounds(values.shape)
        columns = read.columns if d < read.fibres.d else list(range(read.fibres.d))
        if d == len(columns) and ((read.fibres.lo[columns] >= lo) & (read.fibres.hi[columns] <= hi)).all():
            return counted, []
    if own and size is not None and own.unit != units.MM:
        return own.resized(size), []
    if found := own and _as_stated(settings, read, values, own):
        return found, []
    if size is None and read.unit == units.MM:
        raise InputError("The size of the mask's voxels is not known. Give voxel_size (--voxel-size 20um).")
    warning = "The table's coordinates were taken to count the mask's voxels. If they do not, give unit and voxel_size."
    return counted, [warning] * (read.unit == units.FILE_UNIT)
