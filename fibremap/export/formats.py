"""What can be exported, and the formats by their endings. A new format is a file beside this and a line here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from fibremap.export import csv_tables, imagej, tables, volumes, vtk
from fibremap.export.labels import LabelVolume
from fibremap.parts import measuring, options
from fibremap.parts.stored_fibres import StoredFibres
from fibremap.store.files import check_writable, write_file
from fibremap.store.stored_result import StoredResult
from fibremap.summary.formatting import enumerated
from fibremap.summary.keys import was_inspected
from kdecore.errors import InputError

_WRITERS = {
    ".tif": imagej.write,
    ".tiff": imagej.write,
    ".vti": vtk.write_xml,
    ".vtk": vtk.write_legacy,
    ".csv": csv_tables.write_voxels,
}
_OF_SUMMARY = {"zones": csv_tables.zones, "planes": csv_tables.planes, "profiles": csv_tables.profiles}
_TABLES = ("fibres", "measurements", "layers", "regions", "crossings", *_OF_SUMMARY)
_Write = Callable[[IO[bytes]], Any]


@dataclass(frozen=True)
class Request:
    """`what` names one volume or one table. The others are as the options of the same names."""

    what: str | None = None
    layers: Any = None
    regions: Any = None
    planes: Any = None
    voxel_size: Any = None
    fibre_type: str | None = None

    @property
    def subject(self) -> str | None:
        """Layers, regions and planes say what is wanted, and `what` may then be left out."""
        given = {"layers": self.layers, "regions": self.regions, "crossings": self.planes, "labels": self.voxel_size}
        named = {name for name, value in given.items() if value is not None} | ({self.what} if self.what else set())
        if len(named) > 1:
            raise InputError(f"One file cannot hold {enumerated(sorted(named))}. Export each to a file of its own.")
        return named.pop() if named else None


def export(result: StoredResult, path: Path, request: Request, warn: tables.Warn, *, overwrite: bool) -> None:
    """The format follows the file's ending."""
    suffix, what = path.suffix.lower(), request.subject
    if suffix not in (*_WRITERS, ".vtp"):
        raise InputError(f"The format of {path.name} is not known. End its name in {', '.join(_WRITERS)}, .vtp.")
    check_writable(path, overwrite=overwrite)
    result = result if request.fibre_type is None else result.of_type(request.fibre_type)
    if what in ("zone", "zones", "planes") and not was_inspected(result.summary):
        raise InputError("No zones or planes were looked for, as inspect was off. Run the specimen again with it on.")
    if suffix == ".vtp":
        write = _lines(result, what, warn)
    elif suffix == ".csv" and what in _TABLES:
        write = _table(result, str(what), request, warn)
    elif suffix in (".tif", ".tiff") and what in ("labels", "fibres"):
        labels = LabelVolume.of(result, request.voxel_size)
        write = labels.write
        warn(labels.fibres.lacks)
    else:
        write = partial(_WRITERS[suffix], result, _volumes(result, what, with_derived=suffix in (".vti", ".vtk")))
    write_file(path, write, overwrite=overwrite)


def _lines(result: StoredResult, what: str | None, warn: tables.Warn) -> _Write:
    if what not in (None, "fibres", "lines"):
        raise InputError(f"A .vtp file holds the fibres' centre lines, and not {what}. Give another ending.")
    (fibres := StoredFibres.of(result)).check_lines("centre lines")
    warn(fibres.lacks)
    return partial(vtk.write_lines, fibres)


def _volumes(result: StoredResult, what: str | None, *, with_derived: bool) -> dict[str, volumes.Volume]:
    stored, what = volumes.stored_in(result), "zone" if what == "zones" else what
    if what == "dosage":
        return {what: volumes.dosage(result)}
    every = stored | volumes.derived_from(result)
    if what is None:
        return every if with_derived else stored
    if what not in every:
        raise InputError(
            f"what is {what!r}. Choose from {', '.join(every)}; for TIFF, labels; or for CSV, {', '.join(_TABLES)}."
        )
    return {what: every[what]}


def _table(result: StoredResult, what: str, request: Request, warn: tables.Warn) -> _Write:
    summary = result.summary
    if what == "fibres":
        return partial(csv_tables.write_columns, result, tables.fibres(result))
    if what == "crossings":
        given = request.planes or _recorded(result, "named_planes", "planes", "notch=x:275")
        planes = options.planes(given, "planes")
        found = {name: tables.crossing(result, each, f"The plane {name!r}", warn) for name, each in planes.items()}
        named = [{"plane": np.full(len(rows["fibre"]), name, object), **rows} for name, rows in found.items()]
        return partial(csv_tables.write_columns, result, named)
    if what == "layers":
        asked = request.layers is not None
        layers = tables.layers(result, request.layers, warn) if asked else _recorded(result, what, what, "z:20")
        content = csv_tables.of_rows(summary, measuring.rows_of(layers))
    elif what == "regions":
        if request.regions is None:
            regions = _recorded(result, what, what, "ligament=box:...")
        else:
            shapes = options.regions(request.regions, what)
            regions = {name: tables.region(result, each, f"The region {name!r}", warn) for name, each in shapes.items()}
        content = csv_tables.of_rows(
            summary, [{"region": name, **measuring.row_of(own)} for name, own in regions.items()]
        )
    elif what == "measurements":
        content = csv_tables.of_rows(summary, tables.measurements(summary), with_units=False)
    else:
        content = _OF_SUMMARY[what](summary)
    return lambda file: file.write(content)


def _recorded(result: StoredResult, key: str, option: str, example: str) -> Any:
    """What the run itself was asked for."""
    if not (found := result.summary.get(key)):
        raise InputError(f"This result was mapped with no {option}. Say which are wanted: --{option} {example}.")
    return found
