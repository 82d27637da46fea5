"""VGSTUDIO's .vgi, with its voxels in a .vol beside it."""

import re
from dataclasses import replace

import numpy as np

from ingestion.files.location import Location, parsing
from ingestion.images.axes import Choice
from ingestion.images.volume import Volume
from ingestion.images.with_header import voxel_data
from ingestion.options import ReadOptions
from ingestion.placement import Affine
from kdecore.errors import InputError

_Sections = dict[str, dict[str, str]]


def _parts(place: Location) -> dict[str, _Sections]:
    """The [sections] of each {part}."""

    def split(mark: str, lines: str) -> dict[str, str]:
        pieces = re.split(rf"(?m)^[ \t]*{mark}", lines)
        return {name.lower(): body for name, body in zip(pieces[1::2], pieces[2::2], strict=True)}

    return {
        part: {name: voxel_data.fields(body) for name, body in split(r"\[(\w+)\]", lines).items()}
        for part, lines in split(r"\{(\w+)\}", voxel_data.header(place, rb"\0")[0]).items()
    }


def _voxels(place: Location, volume: _Sections, *, only: bool) -> Location:
    """If it is the `only` volume, both files may have been renamed."""
    name = volume.get("file1", {}).get("name")
    if name and ((named := voxel_data.data_file(place, name)).exists() or not only):
        return named
    return place.parent / f"{place.stem}.vol"


def _volumes(parts: dict[str, _Sections]) -> list[str]:
    return [name for name in parts if re.fullmatch(r"volume\d*", name)]


def data_files(place: Location) -> list[Location]:
    names = _volumes(parts := _parts(place))
    return [_voxels(place, parts[name], only=len(names) == 1) for name in names]


def _geometry(parts: dict[str, _Sections], volume: str) -> dict[str, str]:
    """Of the primitive that shows a volume. Its number is free, and it names its volume."""
    primitives = {name: own for name, own in parts.items() if re.fullmatch(r"volumeprimitive\d*", name)}
    shows = {name: own.get("volume", {}).get("volume", "").lower() for name, own in primitives.items()}
    found = [name for name in shows if shows[name] == volume]
    if len(_volumes(parts)) == 1:
        found += shows
    elif shows.get(alike := volume.replace("volume", "volumeprimitive")) == "":
        found.append(alike)
    return primitives[found[0]].get("geometry", {}) if found else {}


def read(place: Location, options: ReadOptions) -> Volume:
    with parsing(place, "a VGSTUDIO header"):
        names = _volumes(parts := _parts(place))
        choice = Choice.of(place, options.dataset, names)
        volume = parts[name := names[choice.image(numbered=True)]]
        # [representation] is how VGSTUDIO shows the voxels, which may be with another type and size.
        file = volume.get("representation", {}) | volume.get("file1", {})
        if "file2" in volume or file.get("fileformat", "raw").lower() != "raw":
            raise InputError(
                f"{place.name} lists many files, or one that is not raw. Give the folder of slices, with voxel_size."
            )
        kind = file["datatype"].lower()
        order, letter = "<>"[file.get("endian", "").lower() == "big"], "u" if "unsigned" in kind else "i"
        dtype = f"{order}{'f' if 'float' in kind else letter}{int(file['bitsperelement']) // 8}"
        geometry = _geometry(parts, name)
        sides = voxel_data.numbers(geometry.get("resolution", ""))
        found = voxel_data.volume(
            place,
            "VGSTUDIO",
            (_voxels(place, volume, only=len(names) == 1), int(file.get("skipheader", 0))),
            choice.axes("zyx", tuple(int(n) for n in file["size"].split()[::-1])),
            dtype,
            None,
            Affine.stated(sides, 0, [geometry.get("unit", "")]) if len(sides) == 3 and (sides != 1).any() else None,
            alone=len(set(data_files(place))) == len(names),
        )
        turn = voxel_data.numbers(geometry.get("rotate", ""))
        turned = voxel_data.numbers(file.get("mirror", "")).any() or (len(turn) == 9 and (turn != np.eye(3).flat).any())
    warning = f"{place.name} mirrors or turns the volume in VGSTUDIO's scene. The map keeps the axes of the voxels."
    return replace(found, warnings=(*found.warnings, warning)) if turned else found
