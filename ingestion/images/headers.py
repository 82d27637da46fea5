"""Volumes that are a text header and plain or compressed voxels: MetaImage, NRRD, VGSTUDIO, and raw with no header."""

import bz2
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from functools import partial
from math import prod
from typing import IO, Any

import numpy as np

from ingestion import units
from ingestion.files.location import Location, parsing
from ingestion.files.raw import RawArray
from ingestion.images.volume import Volume, from_raw
from ingestion.options import ReadOptions
from kdecore.arrays import Array, Shape
from kdecore.errors import InputError

_HEADER_BYTES = 2**18
_META_TYPES = {"CHAR": "i1", "SHORT": "i2", "INT": "i4", "LONG": "i4", "LONG_LONG": "i8", "FLOAT": "f4", "DOUBLE": "f8"}
_C_TYPES = {"char": 1, "short": 2, "shortint": 2, "int": 4, "longlong": 8, "longlongint": 8}
_DEFLATE_AT_BEST = 1033


def _fields(place: Location, line: str, end: bytes) -> tuple[dict[str, str], int]:
    """The header's names and values, and where it ends."""
    head = place.head(_HEADER_BYTES)
    size = match.end() if (match := re.search(end, head)) else len(head)
    text = head[:size].decode("utf-8" if b"\xc2\xb5" in head[:size] or head[:size].isascii() else "cp1252", "replace")
    return {name.strip().lower(): value.strip() for name, value in re.findall(line, text, re.MULTILINE)[::-1]}, size


def _numbers(text: str) -> Array:
    return np.array(re.findall(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|nan", text), float)


def _data_file(place: Location, name: str) -> Location:
    """Only a file beside the header: its path may be from another machine."""
    if name.upper().startswith("LIST") or "%" in name:
        raise InputError(f"{place.name} keeps its voxels in many files. Save it as one.")
    return place.parent / re.split(r"[\\/]", name.strip('"'))[-1]


def _volume(
    place: Location, kind: str, data: Location, offset: int, shape: Shape, dtype: str, packing: str, **about: Any
) -> Volume:
    """`offset` is -1 where the voxels are the file's last bytes."""
    if not data.exists():
        raise InputError(f"{place.name} keeps its voxels in {data.name}, which is not beside it. Copy both.")
    size = prod(shape) * np.dtype(dtype).itemsize
    if packing == "raw":
        array = RawArray(data, max(data.size() - size, 0) if offset < 0 else offset, shape, np.dtype(dtype)).checked()
        return from_raw(array, kind, place=place, **about)
    if packing != "bzip2" and size > _DEFLATE_AT_BEST * data.size():
        raise InputError(
            f"{data.name} is too small to hold the {size:,} bytes that its header claims. It is cut short or damaged."
        )
    stream = partial(_stream, data, offset, packing)
    return Volume(place, kind, shape, np.dtype(dtype), (1, *shape[1:]), None, stream=stream, **about)


def _stream(data: Location, offset: int, packing: str) -> Iterator[Any]:
    with data.open() as file:
        file.seek(offset)
        if packing == "bzip2":
            yield bz2.BZ2File(file)
        else:
            yield (
                gzip.GzipFile(fileobj=file)
                if data.read(offset, offset + 2) == b"\x1f\x8b"
                else io.BufferedReader(_Inflated(file))
            )


class _Inflated(io.RawIOBase):
    """A zlib stream, for which Python has no file class."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._state = file, zlib.decompressobj()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._state.eof:
            packed = self._state.unconsumed_tail or self._file.read(2**20)
            if data := self._state.decompress(packed, len(buffer)):
                buffer[: len(data)] = data
                return len(data)
            if not packed:
                raise EOFError("the compressed data ends early")
        return 0


def _geometry(spacing: Array, origin: Array, names: list[str]) -> dict[str, Any]:
    """Sides of 1 with no unit are a writer's default, not a calibration."""
    sizes = [units.in_mm(name) for name in names]
    if not (len(spacing) and (spacing > 0).all()) or ((spacing == 1).all() and not any(sizes)):
        return {}
    factor = np.array(sizes) if sizes and all(sizes) else 1.0
    return {
        "spacing": spacing * factor,
        "origin": (origin if len(origin) == len(spacing) else 0 * spacing) * factor,
        "in_mm": bool(sizes and all(sizes)),
    }


def _meta_header(place: Location) -> tuple[dict[str, str], int]:
    return _fields(place, r"^(\w+)\s*=(.*)$", rb"ElementDataFile\s*=[^\n]*\n")


def open_metaimage(place: Location, options: ReadOptions) -> Volume:
    with parsing(place, "MetaImage"):
        header, end = _meta_header(place)
        if header.get("elementnumberofchannels", "1") != "1" or header.get("binarydata", "").lower() == "false":
            raise InputError(f"{place.name} has several channels, or voxels as text. Save it as one binary channel.")
        name = header["elementtype"].removeprefix("MET_")
        kind = "u" + _META_TYPES[name[1:]][1] if name.startswith("U") else _META_TYPES[name]
        swapped = "true" in (header.get(key, "").lower() for key in ("binarydatabyteordermsb", "elementbyteordermsb"))
        local = header["elementdatafile"].upper() == "LOCAL"
        spacing = _numbers(header.get("elementspacing", header.get("elementsize", "")))
        origin = _numbers(header.get("offset", header.get("origin", header.get("position", ""))))
        return _volume(
            place,
            "MetaImage",
            place if local else _data_file(place, header["elementdatafile"]),
            end if local else int(header.get("headersize", 0)),
            tuple(int(n) for n in header["dimsize"].split()[::-1]),
            "<>"[swapped] + kind,
            "zlib" if header.get("compresseddata", "").lower() == "true" else "raw",
            **_geometry(spacing, origin, []),
        )


def _nrrd_header(place: Location) -> tuple[dict[str, str], int]:
    header, end = _fields(place, r"^([^#:\n]+):(?!=)(.*)$", rb"\n\r?\n")
    return {name.replace(" ", ""): value for name, value in header.items()}, end


def open_nrrd(place: Location, options: ReadOptions) -> Volume:
    with parsing(place, "NRRD"):
        header, end = _nrrd_header(place)
        shape, packing = tuple(int(n) for n in header["sizes"].split()[::-1]), header["encoding"].lower()
        packing = {"gz": "gzip", "bz2": "bzip2"}.get(packing, packing)
        skip, plain = int(header.get("byteskip", 0)), packing == "raw"
        if packing not in ("raw", "gzip", "bzip2") or int(header.get("lineskip", 0)) or (skip and not plain):
            raise InputError(f"{place.name} has its voxels as text, or skips lines. Save it with raw or gzip encoding.")
        if "none" in header.get("spacedirections", "") or re.search("(?i)color|vector|list", header.get("kinds", "")):
            raise InputError(f"{place.name} has more than one channel or layer. Save it as one label map.")
        name = header["type"].lower().replace(" ", "").removesuffix("_t")
        bare = re.sub("^(unsigned|signed|u)", "", name)
        kind = {"float": "f4", "double": "f8"}.get(name) or "iu"[name[0] == "u"] + str(
            _C_TYPES.get(bare) or int(bare[3:]) // 8
        )
        spacing, origin = _numbers(header.get("spacings", "")), np.zeros(0)
        if "spacedirections" in header:
            # The map keeps the array's own axes. An origin means nothing on axes that are turned or mirrored.
            directions = _numbers(header["spacedirections"]).reshape(len(shape), -1)
            spacing = np.linalg.norm(directions, axis=1)
            origin = _numbers(header.get("spaceorigin", "")) if np.allclose(np.diag(directions), spacing) else origin
        names = re.findall('"([^"]*)"', header.get("spaceunits", header.get("units", "")))[: len(shape)]
        data = _data_file(place, header["datafile"]) if "datafile" in header else place
        offset = -1 if skip < 0 else skip + (end if data == place else 0)
        dtype = "<>"[header.get("endian") == "big"] + kind
        return _volume(place, "NRRD", data, offset, shape, dtype, packing, **_geometry(spacing, origin, names))


def _vgi_header(place: Location) -> dict[str, str]:
    header = _fields(place, r"^\s*(\w+)\s*=(.*)$", rb"\{volume2\}")[0]
    file = re.search(r"(?ism)\[file1\].*?^\s*name\s*=([^\r\n]*)", place.head(_HEADER_BYTES).decode("cp1252", "replace"))
    named = _data_file(place, file[1].strip()) if file else None
    return header | {"name": named.name if named and named.exists() else f"{place.stem}.vol"}


def open_vgi(place: Location, options: ReadOptions) -> Volume:
    with parsing(place, "a VGSTUDIO header"):
        header = _vgi_header(place)
        kind = header["datatype"].lower()
        dtype = (
            "<"
            + ("f" if "float" in kind else "u" if "unsigned" in kind else "i")
            + str(int(header["bitsperelement"]) // 8)
        )
        shape, spacing = tuple(int(n) for n in header["size"].split()[::-1]), _numbers(header.get("resolution", ""))
        about = _geometry(spacing, np.zeros(0), [header.get("unit", "")] * 3) if (spacing != 1).any() else {}
        return _volume(
            place,
            "VGSTUDIO",
            place.parent / header["name"],
            int(header.get("skipheader", 0)),
            shape,
            dtype,
            "raw",
            **about,
        )


def data_files(place: Location) -> list[Location]:
    """The file with the voxels of a header, if it is another."""
    ending = place.name.rpartition(".")[2].lower()
    if ending == "vgi":
        return [place.parent / _vgi_header(place)["name"]]
    if ending in ("mhd", "nhdr"):
        name = (
            _meta_header(place)[0].get("elementdatafile") if ending == "mhd" else _nrrd_header(place)[0].get("datafile")
        )
        return [_data_file(place, name)] if name and name.upper() != "LOCAL" else []
    return []


def header_of(place: Location) -> Location | None:
    """The header beside a file of voxels."""
    headers = (place.parent / f"{place.stem}.{ending}" for ending in ("vgi", "mhd", "nhdr"))
    return next(
        (header for header in headers if header != place and header.exists() and data_files(header) == [place]), None
    )


def open_raw(place: Location, options: ReadOptions) -> Volume:
    """Shape and type come from the options, or from a name such as `scan_16bit_800x800x600.raw`."""
    given = "x".join(map(str, options.shape)) if isinstance(options.shape, list | tuple) else options.shape
    sides = re.search(r"(?i)(\d+)\s*[x,]\s*(\d+)\s*[x,]\s*(\d+)", str(given or place.name))
    if not sides:
        raise InputError(
            f"The shape of {place.name} is not known. Give its voxels along x, y, z with shape (--shape 800,800,600)."
        )
    shape = tuple(int(n) for n in sides.groups()[::-1])
    each = place.size() / max(prod(shape), 1)
    said = re.search(r"(?i)(?P<kind>u?int|float)(8|16|32|64)|(?<!\d)(?P<bits>8|16|32|64)[-_ ]?bit", place.name)
    # Four bytes may be labels or floats, and only the name or the user can tell.
    name = options.dtype or (said and (said[0].lower() if said["kind"] else {"8": "u1", "16": "u2"}.get(said["bits"])))
    name = name or (None if said else {1.0: "u1", 2.0: "u2"}.get(each))
    try:
        dtype = np.dtype(name) if name else None
    except TypeError:
        dtype = None
    if each not in (1, 2, 4, 8) or (dtype and dtype.itemsize != each):
        raise InputError(
            f"{place.name} has {place.size():,} bytes, which are not {' x '.join(sides.groups())} voxels"
            f"{f' of {dtype}' if dtype else ''}. It may be cut short: check it, and shape and dtype."
        )
    if dtype is None:
        raise InputError(
            f"The type of the voxels in {place.name} is not known. Give dtype, such as uint32, float32 or >u2."
        )
    return from_raw(RawArray(place, 0, shape, dtype), "raw")
