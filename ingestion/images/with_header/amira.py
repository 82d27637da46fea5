"""The uniform lattices of Amira and Avizo (.am): plain, run-length encoded or zipped."""

import re
from collections.abc import Iterator
from functools import partial
from math import prod
from typing import IO, Any, NamedTuple

import numpy as np

from ingestion.files.location import Location, parsing
from ingestion.images.axes import Choice
from ingestion.images.volume import Volume
from ingestion.images.with_header import voxel_data
from ingestion.options import ReadOptions
from ingestion.placement import Affine
from kdecore import compiled
from kdecore.arrays import Array
from kdecore.errors import InputError

SIGNATURE = rb"# *(AmiraMesh|Avizo|HyperMesh) +(3D +)?(BINARY|ASCII)"
_TYPES = {"byte": "u1", "sbyte": "i1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4", "float": "f4"}
_TYPES |= {"double": "f8", "int64": "i8", "uint64": "u8"}
_FIELD = r"(?m)^[ \t]*Lattice\s*\{\s*(\w+)(?:\[(\d+)\])?\s+(\w+)\s*\}[^@\n]*@(\d+)(?:\s*\(\s*(\w+)\s*,\s*(\d+)\s*\))?"
_PACKED_BYTES, _LONGEST_RUN = 2**16, 127


class _Field(NamedTuple):
    type: str
    channels: str
    name: str
    number: str
    encoding: str
    size: str


def read(place: Location, options: ReadOptions) -> Volume:
    with parsing(place, "an Amira file"):
        lines, offset = voxel_data.header(place, rb"\n@\d+ *\r?\n")
        first, lattice = lines.partition("\n")[0], re.search(r"(?m)^[ \t]*define\s+Lattice((?:[ \t]+\d+)+)", lines)
        fields = [_Field(*found) for found in re.findall(_FIELD, lines)]
        if not (lattice and fields):
            raise InputError(
                f"{place.name} is an Amira file with no lattice, such as a spatial graph or a surface, which is not "
                "read. Export a graph as XML, a spreadsheet as CSV, or a surface as STL for the window."
            )
        parameters = _parameters(lines)
        if "ASCII" in first or not re.search('CoordType +"uniform"|^(?!.*CoordType)', parameters, re.DOTALL):
            raise InputError(
                f"{place.name} is an Amira lattice in ASCII or with uneven voxels, which is not read. Resample it to "
                "uniform coordinates if need be, and save it as binary."
            )
        counts = [int(n) for n in lattice[1].split()]
        counts = counts[:2] if counts[2:] == [1] else counts
        fields.sort(key=lambda field: int(field.number))
        choice = Choice.of(place, options.dataset, [field.name for field in fields])
        field = fields[number := choice.image(numbered=True)]
        for before in fields[:number]:
            offset += int(before.size or _bytes(before, counts))
            mark = re.match(rb"\s*@\d+ *\r?\n", place.read(offset, offset + 64))
            if not mark:
                raise ValueError("a section of its data is not where its header says")
            offset += mark.end()
        unpackers: dict[str, Any] = {"": None, "HxZip": voxel_data.inflated}
        unpackers["HxByteRLE"] = partial(_runs, int(field.size or 0))
        if field.encoding not in unpackers or field.type not in _TYPES:
            raise InputError(
                f"{place.name} is an Amira lattice of {field.type[:20]} {field.encoding[:20]}, which is not read. "
                "Save it as binary, RLE or ZIP."
            )
        shape = [*counts[::-1], int(field.channels)] if field.channels else counts[::-1]
        axes = choice.axes("zyx"[-len(counts) :] + ("c" if field.channels else ""), tuple(shape))
        dtype = "><"["LITTLE-ENDIAN" in first] + _TYPES[field.type]
        affine = _affine(parameters, lines, counts)
        end = offset + _bytes(field, counts)
        alone = not re.match(rb"\s*@\d+ *\r?\n", place.read(end, end + 64) if end < place.size() else b"")
        unpack = unpackers[field.encoding]
        return voxel_data.volume(place, "Amira", (place, offset), axes, dtype, unpack, affine, alone=alone)


def _bytes(field: _Field, counts: list[int]) -> int:
    return prod(counts) * int(field.channels or 1) * np.dtype(_TYPES.get(field.type, "u1")).itemsize


def _parameters(lines: str) -> str:
    """Those of the lattice itself. Nested ones, and comments, may be of the data that it was made from."""
    depth, kept = 0, []
    for token in re.findall(r'"(?:\\.|[^"\\])*"|#[^\n]*|[{}]|[^{}"#]+', lines[lines.find("Parameters") :], re.DOTALL):
        depth += (token == "{") - (token == "}")
        if token == "}" and not depth:
            break
        if depth == 1 and token[0] != "#" and (token[0] != '"' or " " not in token):
            kept.append(token)
    return "".join(kept)


def _affine(parameters: str, lines: str, counts: list[int]) -> Affine | None:
    def listed(name: str) -> Array:
        found = re.search(rf"\b{name}\s+([-+\d.eE\s]+)", parameters)
        return voxel_data.numbers(found[1] if found else "")

    # The box runs through the centres of the outermost voxels.
    box, d = listed("BoundingBox"), len(counts)
    if len(box) < 2 * d:
        return None
    lo, hi = np.append(box, [0, 0])[:6].reshape(3, 2).T
    steps = np.diag((hi - lo) / np.maximum(np.append(counts, 1)[:3] - 1, 1))[:d]
    # The matrix multiplies rows, so that its last one is the shift.
    matrix = matrix.reshape(4, 4) if len(matrix := listed("TransformationMatrix")) == 16 else np.eye(4)
    unit = re.findall(r'\bUnits\s*\{[^{}]*?Coordinates\s+"([^"]*)"', lines)
    return Affine.stated(steps @ matrix[:3, :3], lo @ matrix[:3, :3] + matrix[3, :3], unit[-1:])


def _runs(size: int, file: IO[bytes]) -> IO[bytes]:
    """`size` is that of the packed bytes."""

    def parts(left: int) -> Iterator[Array]:
        rest = b""
        while more := file.read(min(left, _PACKED_BYTES)):
            packed = np.frombuffer(rest + more, np.uint8)
            out = np.empty(len(packed) * _LONGEST_RUN // 2 + _LONGEST_RUN, np.uint8)
            used, made = _decode(packed, out)
            rest, left = packed[used:].tobytes(), left - len(more)
            yield out[:made]

    return voxel_data.from_parts(parts(size))


@compiled.loop
def _decode(packed: Array, out: Array) -> tuple[int, int]:
    """A byte below 128 repeats the next so many times. Any other is followed by so many, less 128, as they are."""
    used = made = 0
    while used < len(packed):
        count, literal = packed[used] & _LONGEST_RUN, packed[used] > _LONGEST_RUN
        end = used + 1 + (count if literal else 1)
        if end > len(packed):
            break
        for i in range(count):
            out[made + i] = packed[used + 1 + i * literal]
        used, made = end, made + count
    return used, made
