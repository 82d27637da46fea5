"""What such formats share: finding the header's end, and the voxels behind or beside it."""

import bz2
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import prod
from typing import IO, Any

import numpy as np

from ingestion.files import text
from ingestion.files.location import Location
from ingestion.files.raw import RawArray
from ingestion.images.axes import Axes
from ingestion.images.volume import Volume, from_raw, slices_of
from ingestion.placement import Affine
from kdecore.arrays import Array
from kdecore.errors import InputError

LONGEST_HEADER = 2**26
_DEFLATE_AT_BEST = 1033
_PADDING, _USUAL_HEADER = 8, 2**16
"""Bytes: those that may end a file unremarked, and those that may come before voxels that are its last bytes."""

Unpack = Callable[[IO[bytes]], Any]
"""From a file, at the start of its packed voxels, to a file of the voxels."""


def header(place: Location, end: bytes) -> tuple[str, int]:
    """The text up to a pattern or to the end of the file, and its size in bytes."""
    size = 2**14
    while not (match := re.search(end, head := place.head(size))) and len(head) == size:
        if size >= LONGEST_HEADER:
            raise InputError(
                f"The header of {place.name} does not end within {LONGEST_HEADER >> 20} MiB, which is the limit. "
                "Export it again."
            )
        size *= 8
    head = head[: match.end()] if match else head
    return head.decode(text.code_page(head), "replace").removeprefix("\ufeff"), len(head)


def fields(lines: str) -> dict[str, str]:
    """From lines of name = value. Names are in lower case."""
    return {name.lower(): value.strip() for name, value in re.findall(r"(?m)^[ \t]*(\w+)[ \t]*=(.*)$", lines)[::-1]}


def numbers(value: str) -> Array:
    return np.array(re.findall(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|nan", value), float)


def data_file(place: Location, name: str) -> Location:
    """Only a file beside the header: its path may be from another machine."""
    if re.fullmatch(r"LIST(\s+\w+)?|.*%\d*d\S*(\s+-?\d+)+", name):
        raise InputError(f"{place.name} keeps its voxels in many files. Save it as one.")
    return place.parent / re.split(r"[\\/]", name.strip('"'))[-1]


def volume(
    place: Location,
    kind: str,
    data: tuple[Location, int],
    axes: Axes,
    dtype: Any,
    unpack: Unpack | None,
    affine: Affine | None,
    *,
    alone: bool = True,
) -> Volume:
    """`data` is the file with the voxels, and their offset: -1 where they are its last bytes.

    If they are not `alone`, other data may follow them.
    """
    (file, offset), dtype = data, np.dtype(dtype)
    if not file.exists():
        raise InputError(f"{place.name} keeps its voxels in {file.name}, which is not beside it. Copy both.")
    size = prod(axes.stored) * dtype.itemsize
    if unpack is None:
        array = RawArray(file, max(file.size() - size, 0) if offset < 0 else offset, axes.stored, dtype).checked()
        if offset < 0 and array.offset >= min(_USUAL_HEADER, size):
            surplus(replace(array, offset=0))
        warnings = surplus(array) if alone else ()
        return replace(from_raw(array, kind, axes), place=place, affine=affine, warnings=warnings)
    if unpack is not bz2.BZ2File:
        check_room(file, size, packed=True)
    return Volume(place, kind, axes, dtype, slices_of(axes), None, affine, partial(_stream, file, offset, unpack))


def surplus(array: RawArray) -> tuple[str, ...]:
    """Refuse a header that leaves room for another slice or row: its type or shape is wrong. Less gets a warning."""
    size, name = prod(array.shape) * array.dtype.itemsize, array.place.name
    if (left := array.place.size() - array.offset - size) >= max(size // max([1, *array.shape]), _PADDING):
        raise InputError(
            f"{name} has {size + left:,} bytes of data, and its header accounts for only {size:,}: "
            f"{' x '.join(map(str, array.shape[::-1]))} values of {array.dtype.name}. Correct the header's size or "
            "type, or export it again."
        )
    warning = f"The last {left:,} bytes of {name} are not read. If they belong before the data, correct its header."
    return (warning,) if left >= _PADDING else ()


def check_room(file: Location, size: int, *, packed: bool) -> None:
    if size > file.size() * (_DEFLATE_AT_BEST if packed else 1):
        raise InputError(
            f"{file.name} is too small to hold the {size:,} bytes that its header claims. It is cut short: copy or "
            "export it again."
        )


def _stream(data: Location, offset: int, unpack: Unpack) -> Iterator[Any]:
    with data.open() as file:
        file.seek(offset)
        yield unpack(file)


def inflated(file: IO[bytes], skip: int = 0) -> Any:
    """gzip or zlib, from `skip` unpacked bytes on."""
    start, magic = file.tell(), file.read(2)
    file.seek(start)
    stream = gzip.GzipFile(fileobj=file) if magic == text.GZIP else from_parts(_inflate(file))
    stream.read(skip)
    return stream


def _inflate(file: IO[bytes]) -> Iterator[bytes]:
    state = zlib.decompressobj()
    while not state.eof:
        packed = state.unconsumed_tail or file.read(2**20)
        if not ((data := state.decompress(packed, 2**22)) or packed):
            raise EOFError("the compressed data ends early")
        yield data


def from_parts(parts: Iterator[Any]) -> IO[bytes]:
    return io.BufferedReader(_Parts(parts))


class _Parts(io.RawIOBase):
    def __init__(self, parts: Iterator[Any]) -> None:
        self._parts, self._left = filter(len, parts), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._left = self._left or memoryview(next(self._parts, b""))
        size = min(len(buffer), len(self._left))
        buffer[:size], self._left = self._left[:size], self._left[size:]
        return size
