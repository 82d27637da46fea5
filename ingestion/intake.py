"""Read the fibres of any input."""

from dataclasses import replace

from ingestion import scale, units
from ingestion.fibres import fibre_types
from ingestion.fibres.fibre_sizes import THICKER, SizeFilter
from ingestion.images.volume import Volume
from ingestion.options import ReadOptions
from ingestion.source import DataSheet, InFile, InputFibres, TableSource, VoxelGrid
from ingestion.tables.reading import TableConverter
from ingestion.tables.table import Table
from ingestion.voxels import reading
from kdecore.errors import InputError
from kdecore.workspace import Workspace


def read_input(content: Table | Volume, options: ReadOptions, space: Workspace, name: str) -> InputFibres:
    found = (
        _volume(content, options, space, name) if isinstance(content, Volume) else _table(content, options, space, name)
    )
    if options.min_volume and not len(found.fibres):
        raise InputError(f"{name} has no object as large as min_volume. Lower it.")
    return found


def _size_filter(options: ReadOptions, unit: str, voxel: float) -> SizeFilter:
    diameter, length = (
        None if value is None else float(units.lengths(value, name, unit)[0])
        for name, value in (("fibre_diameter", options.fibre_diameter), ("fibre_length", options.fibre_length))
    )
    if diameter and length and length < diameter:
        raise InputError(
            f"fibre_length, {length:g} {unit}, is less than fibre_diameter, {diameter:g} {unit}. Check them and their "
            "units."
        )
    least = None if options.min_volume is None else units.volume(options.min_volume, "min_volume", unit)
    types = fibre_types.in_unit(options.fibre_types or {}, unit)
    if types and (diameter or length):
        raise InputError(
            "fibre_types holds each type's diameter and length. Leave out fibre_diameter and fibre_length."
        )
    stated = [each.diameter or 0 for each in types] or [diameter or 0]
    return SizeFilter(least, diameter, length, THICKER * max(stated) if all(stated) else None, types, voxel)


def _table(table: Table, options: ReadOptions, space: Workspace, name: str) -> InputFibres:
    columns = table.columns
    if given := options.for_voxels():
        raise InputError(f"{name} is a table, and {given[0]} is for images. Leave it out.")
    scaling = scale.of_table(columns, options)
    resolution = float(scaling.factor.max()) if scaling.of_voxels else 0.0
    size_filter = _size_filter(options, scaling.unit, resolution)
    if "type" in columns.roles and not size_filter.types:
        raise InputError("columns names a column of types. Give fibre_types as well, with the name of each.")
    stated = [each.length for each in size_filter.types] or [size_filter.length]
    source = TableSource(
        name=name,
        format=table.format,
        sheet=DataSheet(size_filter.diameter, size_filter.length, size_filter.types),
        resolution=resolution,
        tool=columns.tool.name if columns.tool else None,
        columns=columns.described(),
        lengths_assumed=all(stated) and not columns.roles.keys() & {"length", "x1"},
    )
    outputs = space.table_list("fibres"), space.table_list("centre lines")
    found = TableConverter(source, columns, scaling, size_filter, *outputs).all_of(table, space)
    warnings = [*scaling.warnings, *found.warnings]
    if columns.d == 2 and options.columns is None and columns.names[0] != "column 1":
        warnings.append(
            f"No z column was found beside {' and '.join(columns.names[:2])}, so the map is 2D. See columns."
        )
    return replace(found, warnings=warnings)


def _volume(volume: Volume, options: ReadOptions, space: Workspace, name: str) -> InputFibres:
    if options.columns is not None or options.weights is not None:
        raise InputError(f"{volume.place.name} is a volume, and columns and weights are for tables. Leave them out.")
    placed, warnings = scale.of_volume(volume, options)
    size_filter = _size_filter(options, placed.unit, float(placed.sides.max()))
    upright, scaling = volume.unpacked(space, "unpack scan").upright(placed)
    try:
        found = reading.fibres(upright, options, scaling, size_filter, space)
    except InputError as error:
        error.args = (" ".join([str(error), *volume.warnings]),)  # they may name the cause
        raise
    source = replace(
        found.source,
        name=name,
        format=f"{found.source.format} {volume.format}" + (f" with {volume.sized_by}" if volume.sized_by else ""),
        sheet=DataSheet(size_filter.diameter, size_filter.length, size_filter.types),
        voxels=VoxelGrid(upright.shape, scaling, InFile(volume.shape, placed, volume.affine)),
        resolution=float(scaling.factor.max()),
    )
    return replace(found, source=source, warnings=[*warnings, *volume.warnings, *found.warnings])
