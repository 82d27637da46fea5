"""Any input as fibres on a shelf, scaled and in the file's order."""

from dataclasses import dataclass, field

from ingestion import scale, units
from ingestion.fibres.shelved import Shelved
from ingestion.fibres.sieve import THICKER, Sieve
from ingestion.images.volume import Volume
from ingestion.options import ReadOptions
from ingestion.recognised import Recognised
from ingestion.tables.reading import Shelver
from ingestion.tables.table import Table
from ingestion.voxels import reading
from ingestion.voxels.views import Seen
from kdecore.errors import InputError
from kdecore.workspace import Workspace


@dataclass(frozen=True)
class Intake:
    fibres: Shelved
    unit: str
    recognised: Recognised
    warnings: list[str] = field(default_factory=list)
    courses: Shelved | None = None
    """Pieces of the fibres, each with its share of length and volume: cells of a volume, or segments of polylines."""
    estimated: int | None = None
    """If `fibres` are only cells of a mask: about how many fibres it holds."""
    seen: Seen | None = None


def take_in(source: Table | Volume, options: ReadOptions, space: Workspace, name: str) -> Intake:
    intake = _volume(source, options, space) if isinstance(source, Volume) else _table(source, options, space, name)
    if options.min_volume and not len(intake.fibres):
        raise InputError(f"{name} has no object as large as min_volume. Lower it.")
    return intake


def _sieve(options: ReadOptions, unit: str) -> Sieve:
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
    return Sieve(least, diameter, length, diameter and THICKER * diameter)


def _sheet(sieve: Sieve) -> Recognised:
    about: Recognised = {}
    if sieve.diameter:
        about["fibre_diameter"] = sieve.diameter
    if sieve.length:
        about["fibre_length"] = sieve.length
    return about


def _table(table: Table, options: ReadOptions, space: Workspace, name: str) -> Intake:
    columns = table.columns
    if given := options.for_voxels():
        raise InputError(f"{name} is a table, and {given[0]} is for images. Leave it out.")
    meaning = scale.of_table(columns, options)
    sieve = _sieve(options, meaning.unit)
    shelver = Shelver(name, columns, meaning, sieve, space.shelf("fibres"), space.shelf("courses"))
    found = shelver.all_of(table, space)
    warnings = [*meaning.warnings, *found.warnings]
    if columns.d == 2 and options.columns is None and columns.names[0] != "column 1":
        warnings.append(
            f"No z column was found beside {' and '.join(columns.names[:2])}, so the map is 2D. See columns."
        )
    about: Recognised = {
        "format": table.format,
        "tool": columns.tool.name if columns.tool else None,
        "columns": columns.described(),
        **_sheet(sieve),
    }
    if sieve.length and not columns.roles.keys() & {"length", "x1"}:
        about["lengths_assumed"] = True
    if meaning.of_voxels:
        about["resolution"] = float(meaning.factor.max())
    return Intake(found.fibres, meaning.unit, about, warnings, found.courses)


def _volume(volume: Volume, options: ReadOptions, space: Workspace) -> Intake:
    if options.columns is not None or options.weights is not None:
        raise InputError(f"{volume.place.name} is a volume, and columns and weights are for tables. Leave them out.")
    placed, warnings = scale.of_volume(volume, options)
    sieve = _sieve(options, placed.unit)
    upright, meaning = volume.unpacked(space, "unpack scan").upright(placed)
    try:
        found = reading.fibres(upright, options, meaning, sieve, space)
    except InputError as error:
        error.args = (" ".join([str(error), *volume.warnings]),)  # they may name the cause
        raise
    about: Recognised = {
        "format": f"{found.kind} {volume.format}",
        "shape": list(upright.shape),
        "voxel_size": meaning.factor.tolist(),
        "origin": meaning.affine.origin.tolist(),
        "in_file": {
            "shape": list(volume.shape),
            "placed": placed.record(),
            "stated": volume.affine.record() if volume.affine else None,
        },
        **found.about,
        **_sheet(sieve),
    }
    if meaning.turn is not None:
        about["turn"] = meaning.turn.tolist()
    warnings = [*warnings, *volume.warnings, *found.warnings]
    return Intake(found.fibres, meaning.unit, about, warnings, found.courses, found.estimated, found.seen)
