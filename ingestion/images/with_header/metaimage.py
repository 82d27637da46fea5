"""MetaImage, as ITK writes it: .mha, or .mhd with its voxels beside it."""

import numpy as np

from ingestion.files.location import Location, parsing
from ingestion.images.axes import Choice
from ingestion.images.volume import Volume
from ingestion.images.with_header import voxel_data
from ingestion.options import ReadOptions
from ingestion.placement import LPS, Affine
from kdecore.arrays import Array
from kdecore.errors import InputError

_TYPES = {"CHAR": "i1", "SHORT": "i2", "INT": "i4", "LONG": "i4", "LONG_LONG": "i8", "FLOAT": "f4", "DOUBLE": "f8"}


def _header(place: Location) -> tuple[dict[str, str], int]:
    lines, end = voxel_data.header(place, rb"ElementDataFile\s*=[^\n]*\n")
    return voxel_data.fields(lines), end


def data_file(place: Location) -> Location:
    return _named_in(place, _header(place)[0])


def _named_in(place: Location, header: dict[str, str]) -> Location:
    name = header.get("elementdatafile", "LOCAL")
    return place if name.upper() == "LOCAL" else voxel_data.data_file(place, name)


def read(place: Location, options: ReadOptions) -> Volume:
    with parsing(place, "MetaImage"):
        header, end = _header(place)
        if header.get("binarydata", "").lower() == "false":
            raise InputError(f"{place.name} is a MetaImage with its voxels as text. Save it as binary.")
        name = header["elementtype"].removeprefix("MET_").removesuffix("_ARRAY")
        kind = "u" + _TYPES[name[1:]][1] if name.startswith("U") else _TYPES[name]
        swapped = "true" in (header.get(key, "").lower() for key in ("binarydatabyteordermsb", "elementbyteordermsb"))
        sizes = [int(n) for n in header["dimsize"].split()]
        named = "xyzt"[: len(sizes)]
        if (channels := int(header.get("elementnumberofchannels", 1))) > 1:
            sizes, named = [channels, *sizes], f"c{named}"
        axes, data = Choice.of(place, options.dataset).axes(named[::-1], tuple(sizes[::-1])), _named_in(place, header)
        return voxel_data.volume(
            place,
            "MetaImage",
            (data, end if data == place else int(header.get("headersize", 0))),
            axes,
            "<>"[swapped] + kind,
            voxel_data.inflated if header.get("compresseddata", "").lower() == "true" else None,
            _affine(header, len(named.strip("c")), len(axes.spatial)),
        )


def _affine(header: dict[str, str], dimensions: int, d: int) -> Affine | None:
    def first(usual: Array, *names: str) -> Array:
        found = next((voxel_data.numbers(header[name]) for name in names if name in header), usual)
        return found.reshape(usual.shape) if found.size == usual.size and found.any() else usual

    # Each run of numbers in the matrix is the direction of one axis.
    directions = first(np.eye(dimensions), "transformmatrix", "rotation", "orientation")
    steps = directions * first(np.ones(dimensions), "elementspacing", "elementsize")[:, None]
    origin = first(np.zeros(dimensions), "offset", "origin", "position")
    return Affine.stated(steps[:d, :3], origin[:3], space=LPS if d == 3 else None)
