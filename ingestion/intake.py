"""Any input as fibres on a shelf, scaled and in the file's order."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ingestion import scale, shelved, specks, units
from ingestion.options import ReadOptions
from ingestion.shelved import Shelved
from ingestion.tables.fibres import rows_of
from ingestion.tables.table import Table
from ingestion.volumes import Volume
from ingestion.voxels import reading
from kdecore.errors import InputError
from kdecore.workspace import Workspace

MOST_FIBRES = 2 * 10**9


@dataclass(frozen=True)
class Intake:
    fibres: Shelved
    unit: str
    source: dict[str, Any]
    """What was recognised."""
    warnings: list[str] = field(default_factory=list)
    courses: Shelved | None = None
    """Pieces of the fibres, each with its share of length and volume, where those are not straight lines."""
    estimated: int | None = None
    """If `fibres` are only cells of a mask: about how many fibres it holds."""


def take_in(source: Table | Volume, options: ReadOptions, space: Workspace, name: str) -> Intake:
    intake = _volume(source, options, space) if isinstance(source, Volume) else _table(source, options, space, name)
    if not len(intake.fibres):
        cause = (
            "no object as large as min_volume. Lower it"
            if options.min_volume
            else "a header but no rows. Export the table again"
        )
        raise InputError(f"{name} has {cause}.")
    return intake


def _least(options: ReadOptions, unit: str) -> float | None:
    return None if options.min_volume is None else units.volume(options.min_volume, "min_volume", unit)


def _table(table: Table, options: ReadOptions, space: Workspace, name: str) -> Intake:
    columns = table.columns
    if options.threshold is not None:
        raise InputError(f"{name} is a table, and threshold is for grey images. Leave it out.")
    meaning, shelves = scale.of_table(columns, options), (space.shelf("fibres"), space.shelf("courses"))
    least = _least(options, meaning.unit)

    def shelve() -> dict[str, Any]:
        extents: tuple[list[Any], list[Any]] = ([], [])
        names, read, kept, sizes = [["centres"], []], 0, 0, np.zeros(specks.CLASSES)
        for number, batch in enumerate(batch for batch in table.batches() if len(batch.values)):
            rows, pieces = rows_of(batch, columns, meaning, name)
            if least and "volume" not in rows:
                raise InputError(
                    f"min_volume needs a column of volumes, and {name} has none in a known unit. Name it in "
                    "columns: volume=NAME."
                )
            keep = specks.large_enough(rows, least)
            read, kept = read + len(keep), kept + int(keep.sum())
            if kept > MOST_FIBRES:
                raise InputError(
                    f"{name} has more than {MOST_FIBRES:,} fibres, which is the limit. Split the specimen."
                )
            for k, (part, chosen) in enumerate(
                [(rows, keep), *([(pieces, keep[pieces.pop("owner")])] if pieces else [])]
            ):
                part = part if chosen.all() else {key: values[chosen] for key, values in part.items()}
                shelves[k][number], names[k] = shelved.packed(part), list(part)
                extents[k].append(shelved.extent(part["centres"]).tolist())
                sizes += specks.histogram(part) * (k == 0)
        warnings = [*table.warnings, *specks.warnings(sizes, read - kept, least, meaning.unit)]
        return {"extents": extents, "names": names, "warnings": warnings}

    found = space.once("read table", shelve)
    fibres, courses = (
        Shelved(shelf, np.reshape(extents, (-1, 1 + 2 * columns.d)), names)
        for shelf, extents, names in zip(shelves, found["extents"], found["names"], strict=True)
    )
    warnings = [*meaning.warnings, *found["warnings"]]
    if columns.d == 2 and options.columns is None and columns.names[0] != "column 1":
        warnings.append(
            f"No z column was found beside {' and '.join(columns.names[:2])}, so the map is 2D. See columns."
        )
    source = {"format": table.format, "tool": columns.tool and columns.tool.name, "columns": columns.described()}
    return Intake(fibres, meaning.unit, source, warnings, courses if len(courses) else None)


def _volume(volume: Volume, options: ReadOptions, space: Workspace) -> Intake:
    if options.columns is not None or options.weights is not None:
        raise InputError(f"{volume.place.name} is a volume, and columns and weights are for tables. Leave them out.")
    meaning = scale.of_volume(volume, options)
    found = reading.fibres(
        volume.unpacked(space, "unpack scan"), options, meaning, _least(options, meaning.unit), space
    )
    source = {
        "format": f"{found.kind} {volume.format}",
        "shape": list(volume.shape),
        "voxel_size": meaning.factor.tolist(),
        "origin": np.broadcast_to(meaning.origin, len(volume.shape)).tolist(),
        **found.about,
    }
    warnings = [*meaning.warnings, *volume.warnings, *found.warnings]
    return Intake(found.fibres, meaning.unit, source, warnings, found.courses, found.estimated)
