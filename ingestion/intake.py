"""Any input as fibres on a shelf, scaled and in the file's order."""

from dataclasses import dataclass, field

from ingestion import scale, units
from ingestion.fibres.chunked import ChunkedRows
from ingestion.fibres.fibre_sizes import THICKER, SizeFilter
from ingestion.images.volume import Volume
from ingestion.options import ReadOptions
from ingestion.recognised import Recognised
from ingestion.tables.reading import TableConverter
from ingestion.tables.table import Table
from ingestion.voxels import reading
from ingestion.voxels.views import Seen
from kdecore.errors import InputError
from kdecore.workspace import Workspace


@dataclass(frozen=True)
class Intake:
    fibres: ChunkedRows
    unit: str
    recognised: Recognised
    warnings: list[str] = field(default_factory=list)
    centre_lines: ChunkedRows | None = None
    """Pieces of the fibres, each with its share of length and volume: cells of a volume, or segments of polylines."""
    estimated: int | None = None
    """If `fibres` are only cells of a mask: about how many fibres it holds."""
    seen: Seen | None = None


def take_in(source: Table | Volume, options: ReadOptions, space: Workspace, name: str) -> Intake:
    intake = _volume(source, options, space) if isinstance(source, Volume) else _table(source, options, space, name)
    if options.min_volume and not len(intake.fibres):
        raise InputError(f"{name} has no object as large as min_volume. Lower it.")
    return intake


def _size_filter(options: ReadOptions, unit: str) -> SizeFilter:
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
    return SizeFilter(least, diameter, length, diameter and THICKER * diameter)


def _sheet(size_filter: SizeFilter) -> Recognised:
    about: Recognised = {}
    if size_filter.diameter:
        about["fibre_diameter"] = size_filter.diameter
    if size_filter.length:
        about["fibre_length"] = size_filter.length
    return about


def _table(table: Table, options: ReadOptions, space: Workspace, name: str) -> Intake:
    columns = table.columns
    if given := options.for_voxels():
        raise InputError(f"{name} is a table, and {given[0]} is for images. Leave it out.")
    scaling = scale.of_table(columns, options)
    size_filter = _size_filter(options, scaling.unit)
    converter = TableConverter(
        name, columns, scaling, size_filter, space.table_list("fibres"), space.table_list("courses")
    )
    found = converter.all_of(table, space)
    warnings = [*scaling.warnings, *found.warnings]
    if columns.d == 2 and options.columns is None and columns.names[0] != "column 1":
        warnings.append(
            f"No z column was found beside {' and '.join(columns.names[:2])}, so the map is 2D. See columns."
        )
    about: Recognised = {
        "format": table.format,
        "tool": columns.tool.name if columns.tool else None,
        "columns": columns.described(),
        **_sheet(size_filter),
    }
    if size_filter.length and not columns.roles.keys() & {"length", "x1"}:
        about["lengths_assumed"] = True
    if scaling.of_voxels:
        about["resolution"] = float(scaling.factor.max())
    return Intake(found.fibres, scaling.unit, about, warnings, found.centre_lines)


def _volume(volume: Volume, options: ReadOptions, space: Workspace) -> Intake:
    if options.columns is not None or options.weights is not None:
        raise InputError(f"{volume.place.name} is a volume, and columns and weights are for tables. Leave them out.")
    placed, warnings = scale.of_volume(volume, options)
    size_filter = _size_filter(options, placed.unit)
    upright, scaling = volume.unpacked(space, "unpack scan").upright(placed)
    try:
        found = reading.fibres(upright, options, scaling, size_filter, space)
    except InputError as error:
        error.args = (" ".join([str(error), *volume.warnings]),)  # they may name the cause
        raise
    about: Recognised = {
        "format": f"{found.kind} {volume.format}",
        "shape": list(upright.shape),
        "voxel_size": scaling.factor.tolist(),
        "origin": scaling.affine.origin.tolist(),
        "in_file": {
            "shape": list(volume.shape),
            "placed": placed.record(),
            "stated": volume.affine.record() if volume.affine else None,
        },
        **found.about,
        **_sheet(size_filter),
    }
    if scaling.turn is not None:
        about["turn"] = scaling.turn.tolist()
    warnings = [*warnings, *volume.warnings, *found.warnings]
    return Intake(found.fibres, scaling.unit, about, warnings, found.centre_lines, found.estimated, found.seen)
