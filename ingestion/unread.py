"""Kinds of file that are known and not read, and what to do with each."""

import re

from ingestion.files.location import Location
from kdecore.errors import InputError

_VOLUME = "Export the volume as a TIFF stack or NRRD."
_TABLE = "Save the table as CSV or Parquet."
_UNPACK = "Unpack it."
_MESH = "Give it as the window (--window), beside the fibres."
ANSYS = rb"(?i:.*?(?:\A|\n)[ \t]*(/prep7|/batch|nblock,|/com,ansys))"
_TEXTS = {
    rb"# vtk DataFile": ("a VTK file", "Save a volume as MetaImage, and points as CSV."),
    rb"# HyperSurface": ("an Amira surface", "For the window, export it as STL."),
    rb"ply\s+format.*element face [1-9]|OFF\s+\d": ("a mesh", _MESH),
    rb"\$MeshFormat": ("a Gmsh mesh", "Give it to `fibremap export` with --mesh."),
    ANSYS: ("an ANSYS input file", "For a mesh, export it as Nastran (.bdf) or Abaqus (.inp)."),
}
"""Their many rows of numbers could pass for a table."""
_BY_START = _TEXTS | {
    rb"ZISRAWFILE": ("a Zeiss CZI image", _VOLUME),
    rb"\xda\xce\xbe\x0a": ("a Nikon ND2 image", _VOLUME),
    rb"CTDATA-HEADER|AIMDATA_V": ("a Scanco volume", _VOLUME),
    rb".{208}MAP ": ("an MRC volume", _VOLUME),
    rb".{344}ni1\0": ("the header of a NIfTI pair", "Save it as one .nii file."),
    rb"CDF[\x01\x02\x05]": ("a classic netCDF or MINC file", "Save it as netCDF-4, or as NRRD."),
    rb"\s*(<\?xml[^>]*>)?\s*<VTKFile": ("a VTK file", "Save a volume as MetaImage, and points as CSV."),
    rb"\xff\xd8\xff|GIF8[79]a|\0\0\0\x0cjP ": ("a JPEG or GIF picture", "Export the slices as TIFF or PNG."),
    rb"%PDF-": ("a PDF document", "Give the table or the volume that it reports on."),
    rb"7z\xbc\xaf|Rar!|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar": ("an archive", _UNPACK),
    rb"ARROW1|FEA1": ("an Arrow or Feather table", _TABLE),
    rb"SQLite format 3": ("an SQLite database", _TABLE),
    rb"\x80[\x02-\x05].": ("a Python pickle", "Save an array with numpy.save, or a table as CSV."),
}
_BY_ENDING = {
    "txm txrm xrm": ("a Zeiss Xradia volume", _VOLUME),
    "vgl vgarchive": ("a VGSTUDIO project", "Give its .vgi, or export the volume as a TIFF stack."),
    "orsobject orssession": ("a Dragonfly object or session", _VOLUME),
    "hx": ("an Amira or Avizo project", "Give the .am file of the volume, from the project's folder."),
    "ilp": ("an ilastik project", "Give the segmentation or the table that it exports."),
    "aim isq": ("a Scanco volume", _VOLUME),
    "rek": ("a Fraunhofer volume", _VOLUME),
    "lif oib oir vsi": ("a microscope's image", _VOLUME),
    "mrc": ("an MRC volume", _VOLUME),
    "hdr img": ("part of an Analyze or NIfTI pair", "Save it as one .nii file, or give the .img shape and dtype."),
    "pca pcr xtekct": ("a scanner's parameter file", "Give the reconstructed volume."),
    "npz": ("a NumPy archive", "Save its array with numpy.save."),
    "mrb": ("a 3D Slicer scene", "Save the segmentation as .seg.nrrd."),
    "stl obj ply": ("a mesh", _MESH),
    "gdt": ("a GeoDict structure", "Export it as .leS, or as a TIFF stack."),
    "step stp iges igs": ("a CAD model", "For the window, export it as STL."),
    "json geojson": ("a JSON file", _TABLE),
    "doc docx ppt pptx odt": ("a document", _TABLE),
}


def is_known_text(head: bytes) -> bool:
    return any(re.match(start, head, re.DOTALL) for start in _TEXTS)


def known(place: Location, head: bytes) -> InputError | None:
    """What to say of a file that could not be read, if its first bytes or its name tell its kind."""
    ending = place.name.lower().rpartition(".")[2]
    kinds = [
        *(about for start, about in _BY_START.items() if re.match(start, head, re.DOTALL)),
        *(about for endings, about in _BY_ENDING.items() if ending in endings.split()),
    ]
    if not kinds:
        return None
    return InputError(f"{place.name} is {kinds[0][0]}, which fibremap does not read. {kinds[0][1]}")
