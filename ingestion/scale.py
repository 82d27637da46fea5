"""Settle what a file's numbers mean, from what the file says and what the user says."""

from dataclasses import replace

import numpy as np

from ingestion import units
from ingestion.images.volume import Volume
from ingestion.options import ReadOptions
from ingestion.tables.columns import Columns
from ingestion.units import Scale
from kdecore.arrays import Array
from kdecore.errors import InputError


def voxel_size(options: ReadOptions, d: int) -> Array:
    bare = units.unit_size(options.unit) if options.unit and not units.is_voxel(options.unit) else 1.0
    return units.per_axis(units.lengths(options.voxel_size, "voxel_size", bare=bare), d, "voxel_size")


def _unscaled(unit: str, columns: int, option: str, origin: Array | float = 0.0) -> Scale:
    warning = f"The input gives no unit of length, so results are in {unit}s, not mm. Give {option} to convert them."
    return Scale(unit, np.ones(columns), origin, [warning], unit == units.VOXEL)


def of_table(table: Columns, options: ReadOptions) -> Scale:
    d, in_voxels = table.d, all(map(units.is_voxel, table.units))
    first = np.array([0, 0, table.tool.first_slice if table.tool else 0])[:d]
    sizes, columns = [units.in_mm(name) for name in table.units], len(table.units)
    stated = [(name, unit) for name, unit, size in zip(table.names, table.units, sizes, strict=True) if size]
    given = options.unit if options.unit and not units.is_voxel(options.unit) else None
    given = None if in_voxels and options.voxel_size is not None else given
    if options.voxel_size is not None and not given and (options.unit or not stated):
        return Scale(units.MM, np.tile(size := voxel_size(options, d), columns // d), -first * size, of_voxels=True)
    if options.voxel_size is not None and not options.masked:
        raise InputError(
            f"The table is in {given or stated[0][1]}, so voxel_size has nothing to scale. Leave it out; "
            "or if the table counts voxels, give unit='voxel' (--unit voxel) and a voxel_size such as 20um."
        )
    if given:
        side = units.unit_size(given)
        other = next((unit for unit in table.units if units.is_unit(unit) and units.in_mm(unit) != side), None)
        warnings = [f"The table's header says {other}, and it was read in {options.unit}, as asked."] if other else []
        return Scale(units.MM, np.full(columns, side), warnings=warnings, overruled=bool(other))
    if options.unit or in_voxels:
        return _unscaled(units.VOXEL, columns, "voxel_size (--voxel-size 20um)", -first)
    if len(stated) == columns:
        return Scale(units.MM, np.array(sizes))
    if len(set(table.units)) > 1:
        raise InputError(
            f"The columns {', '.join(table.names)} do not all have a unit of length. Give unit (--unit um)."
        )
    return _unscaled(units.FILE_UNIT, columns, "unit (--unit um)")


def of_volume(volume: Volume, options: ReadOptions) -> Scale:
    d, name, spacing = len(volume.shape), volume.place.name, volume.spacing
    given = options.unit if options.unit and not units.is_voxel(options.unit) else None
    origin = np.zeros(d) if volume.origin is None else volume.origin
    if options.voxel_size is not None:
        size = voxel_size(options, d)
        if spacing is None or not volume.in_mm or np.allclose(size, spacing, rtol=1e-3, atol=0):
            return Scale(units.MM, size, origin if spacing is None else origin / spacing * size)
        said = " x ".join(f"{side:.4g}" for side in spacing)
        return Scale(
            units.MM,
            size,
            origin / spacing * size,
            [f"{name} gives a voxel size of {said} mm. voxel_size was used instead."],
        )
    if spacing is not None and volume.in_mm:
        return Scale(units.MM, spacing, origin)
    if spacing is not None and given:
        return Scale(units.MM, spacing * units.unit_size(given), origin * units.unit_size(given))
    if spacing is not None:
        return replace(_unscaled(units.FILE_UNIT, d, "unit (--unit um)", origin), factor=spacing)
    if given:
        raise InputError(
            f"{name} is a volume, so a unit alone does not give its size. Give voxel_size (--voxel-size 20um)."
        )
    return _unscaled(units.VOXEL, d, "voxel_size (--voxel-size 20um)")
