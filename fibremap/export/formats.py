"""The formats by their endings. A new one is a file beside this and a line here."""

from pathlib import Path

from fibremap.export import csv_tables, imagej, vtk
from fibremap.export.volumes import volumes_of
from fibremap.store.files import write_file
from fibremap.store.stored_result import StoredResult
from fibremap.summary.keys import was_inspected
from kdecore.errors import InputError

_WRITERS = {
    ".tif": imagej.write,
    ".tiff": imagej.write,
    ".vti": vtk.write_xml,
    ".vtk": vtk.write_legacy,
    ".csv": csv_tables.write_voxels,
}
_TABLES = {"zones": csv_tables.zones, "planes": csv_tables.planes, "profiles": csv_tables.profiles}


def export(result: StoredResult, path: Path, what: str | None, *, overwrite: bool) -> None:
    """The format follows the file's ending. `what` names one volume or one table."""
    suffix, volumes = path.suffix.lower(), volumes_of(result)
    if suffix not in _WRITERS:
        raise InputError(f"The format of {path.name} is not known. End its name in {', '.join(_WRITERS)}.")
    if what in ("zone", "zones", "planes") and not was_inspected(result.summary):
        raise InputError("No zones or planes were looked for, as inspect was off. Run the specimen again with it on.")
    if suffix == ".csv" and what in _TABLES:
        write_file(path, lambda file: file.write(_TABLES[str(what)](result.summary)), overwrite=overwrite)
        return
    if suffix == ".csv" and what == "fibres":
        write_file(path, lambda file: csv_tables.write_fibres(result, file), overwrite=overwrite)
        return
    what = "zone" if what == "zones" else what
    if what is not None and what not in volumes:
        raise InputError(
            f"what is {what!r}. Choose from {', '.join(volumes)}; or for CSV, fibres, {', '.join(_TABLES)}."
        )
    chosen = {what: volumes[what]} if what else volumes
    write_file(path, lambda file: _WRITERS[suffix](result, chosen, file), overwrite=overwrite)
