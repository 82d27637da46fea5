"""The command that writes a finished store for other tools."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from fibremap.cli import terminal
from fibremap.export import formats
from fibremap.store.stored_result import StoredResult
from ingestion.files.location import Location
from kdecore.errors import InputError

_Numbers = Annotated[str | None, Parameter(allow_leading_hyphen=True)]
_Named = Annotated[list[str] | None, Parameter(negative=(), consume_multiple=False)]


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
    layers: str | None = None,
    regions: _Named = None,
    planes: _Named = None,
    voxel_size: str | None = None,
    fibre_type: str | None = None,
) -> None:
    """Write a store for ImageJ (.tif) or ParaView (.vti, .vtk, .vtp), as a table (.csv), or as fields on a mesh.

    Parameters
    ----------
    out
        The file to write. Its ending gives the format; with --mesh, .csv, .vtu or CalculiX's .inp. A .vtp holds the
        centre lines.
    what
        One volume, such as intensity, dosage, standard_error, bandwidth_x, zone, window or a_xx. For TIFF also labels,
        which draws the fibres. For CSV also fibres, measurements, layers, regions, crossings, zones, planes or
        profiles. By default a TIFF holds the intensity, and the others every volume.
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
    layers
        For CSV: layers to measure, as an axis with their number or their thickness, such as z:20 or z:5mm.
    regions
        For CSV: a region to measure, as NAME=box:... or NAME=cylinder:.... Give it once for each.
    planes
        For CSV: a plane whose crossing fibres are listed, as NAME=x:275 or NAME=X,Y,Z,NX,NY,NZ. Give it once for each.
    voxel_size
        Of a label volume. By default that of the scan.
    fibre_type
        Only the fibres of this one of the store's fibre types.
    """
    result, request = (
        StoredResult.at(Location.of(store)),
        formats.Request(what, layers, regions, planes, voxel_size, fibre_type),
    )
    if mesh is None:
        if (mesh_unit, rotate, translate) != (None, None, None) or out.suffix.lower() in (".vtu", ".inp"):
            raise InputError("A .vtu or .inp, --mesh-unit, --rotate and --translate need a mesh. Give it with --mesh.")
        formats.export(result, out, request, terminal.warn, overwrite=overwrite)
        return
    if request.subject:
        raise InputError("With --mesh every field is written. Leave out --what, and any layers, regions or planes.")
    result = result if fibre_type is None else result.of_type(fibre_type)
    from fibremap.export import elements

    placement = elements.Placement.of(result.summary["unit"], mesh_unit, rotate, translate)
    account, warnings = elements.export(result, out, mesh, placement, overwrite=overwrite)
    terminal.warn(warnings)
    terminal.say(account)
