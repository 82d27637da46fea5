"""NRRD: .nrrd, or .nhdr with its voxels beside it. pynrrd parses the header."""

import bz2
import re
from functools import partial
from typing import Any

import numpy as np

from ingestion.files.location import Location, parsing
from ingestion.images.axes import Choice
from ingestion.images.volume import Volume
from ingestion.images.with_header import voxel_data
from ingestion.options import ReadOptions
from ingestion.placement import LPS, RAS, Affine
from kdecore.errors import InputError

_C_TYPES = {"char": 1, "short": 2, "shortint": 2, "int": 4, "longlong": 8, "longlongint": 8}
_SPACES = {"lps": LPS, "ras": RAS, "las": (1, -1, 1)}
_SPATIAL = ("domain", "space", "???", "none")
_SPACED = {name.replace(" ", ""): name for name in ("data file", "byte skip", "line skip", "axis mins")}
_USED = {
    *_SPACED.values(),
    *("type", "sizes", "encoding", "endian", "kinds", "centerings", "spacings", "units"),
    *("space", "space directions", "space origin", "space units"),
}


def _header(place: Location) -> tuple[dict[str, Any], int]:
    import nrrd

    lines, end = voxel_data.header(place, rb"\n\r?\n")
    # pynrrd would take a program's own key:=value pairs for fields, and drop the µ from lines that it decodes itself.
    found = {
        _SPACED.get(name.lower(), name.lower()): _tight(value) if "(" in value[:6] else value
        for name, value in re.findall(r"(?m)^([A-Za-z ]+):(?!=)[ \t]*(.*)$", lines)
    }
    return nrrd.read_header(["NRRD0005", *(f"{name}: {found[name]}" for name in found.keys() & _USED)]), end


def _tight(vectors: str) -> str:
    return re.sub(r"\([^()]*\)", lambda vector: "".join(vector[0].split()), vectors)


def data_file(place: Location) -> Location:
    return _named_in(place, _header(place)[0])


def _named_in(place: Location, header: dict[str, Any]) -> Location:
    name = header.get("data file")
    return voxel_data.data_file(place, name) if name else place


def read(place: Location, options: ReadOptions) -> Volume:
    with parsing(place, "NRRD"):
        header, end = _header(place)
        skip, encoding = header.get("byte skip", 0), header["encoding"].lower()
        unpackers: dict[str, Any] = {"raw": None, "gzip": partial(voxel_data.inflated, skip=skip), "bzip2": bz2.BZ2File}
        encoding = {"gz": "gzip", "bz2": "bzip2"}.get(encoding, encoding)
        can_skip = not skip or encoding == "raw" or (encoding == "gzip" and skip > 0)
        if encoding not in unpackers or header.get("line skip") or not can_skip:
            raise InputError(
                f"{place.name} is a NRRD with its voxels as text, or after lines to skip, which is not read. Save it "
                "with raw or gzip encoding."
            )
        named, data = _letters(header), _named_in(place, header)
        axes = Choice.of(place, options.dataset).axes(named[::-1], tuple(header["sizes"].tolist()[::-1]))
        offset = -1 if skip < 0 else (skip if encoding == "raw" else 0) + (end if data == place else 0)
        dtype = "<>"[header.get("endian", "").lower() == "big"] + _type(header["type"])
        affine = _affine(header, [len(named) - 1 - k for k in axes.spatial[::-1]])
        return voxel_data.volume(place, "NRRD", (data, offset), axes, dtype, unpackers[encoding], affine)


def _type(name: str) -> str:
    name = name.lower().replace(" ", "").removesuffix("_t")
    bare = re.sub("^(unsigned|signed|u)", "", name)
    if name in ("float", "double"):
        return "f4" if name == "float" else "f8"
    return "iu"[name[0] == "u"] + str(_C_TYPES.get(bare) or int(bare[3:]) // 8)


def _letters(header: dict[str, Any]) -> str:
    """The fastest axis first. 3D Slicer's layers of segments count as channels."""
    count, space = len(header["sizes"]), iter("xyzt")
    kinds = [kind.lower() for kind in header.get("kinds", ["domain"] * count)]
    vectors = header.get("space directions", np.zeros((count, 1)))
    return "".join(
        "t" if kind == "time" else next(space, "c") if kind in _SPATIAL and not np.isnan(vector).all() else "c"
        for kind, vector in zip(kinds, vectors, strict=True)
    )


def _affine(header: dict[str, Any], spatial: list[int]) -> Affine | None:
    """`spatial` holds the file's axes for x, y, z."""
    name = header.get("space", "").lower()
    space = _SPACES.get("".join(word[0] for word in name.split("-"))[:3] if "-" in name else name[:3])
    about: dict[str, Any] = {"presumed": space is not None, "space": space}
    if "space directions" in header:
        steps, origin = header["space directions"][spatial][:, :3], header.get("space origin", np.zeros(4))
        names = header.get("space units", [])[:3] or [header["units"][k] for k in spatial if "units" in header]
        return Affine.stated(steps, origin[: steps.shape[1]], names, **about)
    count = len(header["sizes"])
    sides = header.get("spacings", np.ones(count))
    in_cells = np.array([word != "node" for word in header.get("centerings", ["cell"] * count)])
    origin = header.get("axis mins", np.full(count, np.nan)) + in_cells * sides / 2
    names = [header["units"][k] for k in spatial] if "units" in header else header.get("space units", [])
    return Affine.stated(sides[spatial], origin[spatial], names, **about)
