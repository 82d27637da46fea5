"""The commands that write files from a finished store."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from fibremap.cli import terminal
from fibremap.export import formats
from fibremap.store.files import write_file, write_whole
from fibremap.store.layout import REPORT
from fibremap.store.stored_result import StoredResult
from fibremap.summary.formatting import printable
from ingestion.files.location import Location
from kdecore.errors import InputError

_Numbers = Annotated[str | None, Parameter(allow_leading_hyphen=True)]


def report(store: str, /, *, out: Path | None = None, overwrite: bool = False) -> None:
    """Write a store's HTML report again, from the store alone.

    Parameters
    ----------
    out
        The file to write. By default report.html in the store.
    overwrite
        Replace the file that --out names.
    """
    from fibremap.report import page

    place = Location.of(store)
    content = page.html(StoredResult.at(place))
    if out:
        write_file(out, lambda file: file.write(content), overwrite=overwrite)
    else:
        write_whole(place / REPORT, content)
    print(printable(str(out or place / REPORT)))


def export(
    store: str,
    out: Path,
    /,
    *,
    what: str | None = None,
    overwrite: bool = False,
    mesh: Path | None = None,
    mesh_unit: str | None = None,
    rotate: _Numbers = None,
    translate: _Numbers = None,
) -> None:
    """Write a store's volumes for ImageJ (.tif), ParaView (.vti, .vtk) or a table (.csv); or its fields on a mesh.

    Parameters
    ----------
    out
        The file to write. Its ending gives the format; with --mesh, .csv or .vtu.
    what
        One of intensity, standard_error, bandwidth_x, bandwidth_y, bandwidth_z, zone, fallback and window; or for
        CSV, fibres, zones, planes or profiles. By default a TIFF holds the intensity, and the others every volume.
    overwrite
        Replace the file.
    mesh
        A finite-element mesh, such as .inp, .bdf, .msh or .vtu. Each element gets its intensity, volume fraction,
        porosity and orientation tensor.
    mesh_unit
        The unit of the mesh's coordinates, such as m. By default that of the store.
    rotate
        Degrees by which the mesh is turned about the fixed x, then y, then z axis, such as 0,0,90.
    translate
        How far it is then moved to lie on the specimen, in the store's unit, such as -20,0,5.
    """
    result = StoredResult.at(Location.of(store))
    if mesh is None:
        if (mesh_unit, rotate, translate) != (None, None, None) or out.suffix.lower() == ".vtu":
            raise InputError("A .vtu file, --mesh-unit, --rotate and --translate need a mesh. Give it with --mesh.")
        formats.export(result, out, what, overwrite=overwrite)
        return
    if what:
        raise InputError("With --mesh every field is written. Leave out --what.")
    from fibremap.export import elements

    placement = elements.Placement.of(result.summary["unit"], mesh_unit, rotate, translate)
    account, warnings = elements.export(result, out, mesh, placement, overwrite=overwrite)
    terminal.warn(warnings)
    terminal.say(account)
