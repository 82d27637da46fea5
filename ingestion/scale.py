"""Settle what a file's numbers mean, from what the file says and what the user says."""

from dataclasses import replace

import numpy as np

from ingestion import units
from ingestion.images.volume import Volume
from ingestion.options import ReadOptions
from ingestion.placement import Affine, Scaling
from ingestion.tables.columns import Columns
from kdecore.arrays import Array
from kdecore.errors import InputError


def _length_unit(options: ReadOptions) -> str | None:
    """The user's unit, unless that is the voxel."""
    return options.unit if options.unit and not units.is_voxel(options.unit) else None


def voxel_size(options: ReadOptions, d: int) -> Array:
    bare = units.unit_size(given) if (given := _length_unit(options)) else 1.0
    return units.per_axis(units.lengths(options.voxel_size, "voxel_size", bare=bare), d, "voxel_size")


def _unscaled(unit: str, columns: int, origin: Array | float = 0.0) -> Scaling:
    option = "voxel_size (--voxel-size 20um)" if unit == units.VOXEL else "unit (--unit um)"
    warning = f"The input gives no unit of length, so results are in {unit}s, not mm. Give {option} to convert them."
    return Scaling(unit, np.ones(columns), origin, [warning], unit == units.VOXEL)


def of_table(table: Columns, options: ReadOptions) -> Scaling:
    d, in_voxels = table.d, all(map(units.is_voxel, table.units))
    first = np.array([0, 0, table.tool.first_slice if table.tool else 0])[:d]
    sizes, columns = [units.in_mm(name) for name in table.units], len(table.units)
    stated = [(name, unit) for name, unit, size in zip(table.names, table.units, sizes, strict=True) if size]
    given = None if in_voxels and options.voxel_size is not None else _length_unit(options)
    if options.voxel_size is not None and not given and (options.unit or not stated):
        return Scaling(units.MM, np.tile(size := voxel_size(options, d), columns // d), -first * size, of_voxels=True)
    if options.voxel_size is not None and not options.masked:
        raise InputError(
            f"The table is in {given or stated[0][1]}, so voxel_size has nothing to scale. Leave it out; "
            "or if the table counts voxels, give unit='voxel' (--unit voxel) and a voxel_size such as 20um."
        )
    if given:
        side = units.unit_size(given)
        other = next((unit for unit in table.units if units.is_unit(unit) and units.in_mm(unit) != side), None)
        warnings = [f"The table's header says {other}, and it was read in {options.unit}, as asked."] if other else []
        return Scaling(units.MM, np.full(columns, side), warnings=warnings, overruled=bool(other))
    if options.unit or in_voxels:
        return _unscaled(units.VOXEL, columns, -first)
    if len(stated) == columns:
        return Scaling(units.MM, np.array(sizes))
    if len(set(table.units)) > 1:
        raise InputError(
            f"The columns {', '.join(table.names)} do not all have a unit of length. Give unit (--unit um)."
        )
    return _unscaled(units.FILE_UNIT, columns)


def of_volume(volume: Volume, options: ReadOptions) -> tuple[Affine, list[str]]:
    """Where it lies in the result's coordinates; and warnings."""
    d, name = len(volume.shape), volume.place.name
    own = volume.affine or Affine.in_voxels(d)
    given = _length_unit(options)
    said = " x ".join(f"{side:.4g}" for side in own.sides)
    if options.voxel_size is not None:
        size = voxel_size(options, d)
        differs = own.unit == units.MM and not own.has_sides(size)
        warning = f"{volume.sized_by or name} gives a voxel size of {said} mm. voxel_size was used instead."
        return replace(own.resized(size), unit=units.MM), [warning] if differs else []
    if given and (own.unit == units.FILE_UNIT or own.presumed):
        warning = f"The voxel size of {name}, {said}, is in mm by its format. It was read in {given}, as asked."
        factor = units.unit_size(given)
        return replace(own.times(factor), unit=units.MM), [warning] if own.presumed and factor != 1 else []
    if own.unit == units.MM:
        warning = f"{name} gives voxels of 1 mm, which may be its writer's default. If so, give voxel_size."
        return own, [warning] if own.presumed and np.allclose(own.sides, 1) else []
    if volume.pixel and volume.pixel.unit == units.MM:
        x, y = volume.pixel.sides
        lacks = f"{name} gives pixels of {x:g} x {y:g} mm, but not the distance between its slices"
        remedy = f"Give all three with voxel_size: --voxel-size {x:g}mm,{y:g}mm,{x:g}mm if that distance is the same."
        if given:
            raise InputError(f"{lacks}. {remedy}")
        return own, [f"{lacks}, so results are in voxels, not mm. {remedy}"]
    if given:
        raise InputError(
            f"{name} is a volume, so a unit alone does not give its size. Give voxel_size (--voxel-size 20um)."
        )
    return own, _unscaled(own.unit, d).warnings
