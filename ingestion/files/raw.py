"""Uncompressed arrays in files, read in part."""

import io
from dataclasses import dataclass
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np

from ingestion.files.location import Location, parsing
from kdecore.arrays import Array, Block, Shape
from kdecore.errors import InputError

_WORTH_MAPPING, _AT_ONCE = 2**17, 2**26
"""Bytes."""


@dataclass(frozen=True)
class RawArray:
    """An array that starts `offset` bytes into a file."""

    place: Location
    offset: int
    shape: Shape
    dtype: np.dtype[Any]
    fortran: bool = False

    def checked(self) -> "RawArray":
        """Refuse a header that claims more data than there is."""
        missing = self.offset + prod(self.shape) * self.dtype.itemsize - self.place.size()
        if missing > 0:
            raise InputError(f"{self.place.name} is cut short by {missing:,} bytes. Copy or export it again.")
        return self

    def __getitem__(self, key: slice | Block) -> Array:
        """By slices of step 1."""
        given = (*(key if isinstance(key, tuple) else (key,)), *[slice(None)] * len(self.shape))
        block = [slice(*s.indices(n)[:2]) for s, n in zip(given, self.shape, strict=False)]
        if self.fortran:
            return self._part(self.shape[::-1], tuple(block[::-1])).T
        return self._part(self.shape, tuple(block))

    def _part(self, shape: Shape, block: Block) -> Array:
        """Only a part of the file is held at once, as a mapping counts against limits on memory."""
        sides = [max(s.stop - s.start, 0) for s in block]
        if not prod(sides):
            return np.zeros(sides, self.dtype)
        strides = [prod(shape[k + 1 :]) * self.dtype.itemsize for k in range(len(shape))]
        size = sum((n - 1) * stride for n, stride in zip(sides, strides, strict=True)) + self.dtype.itemsize
        if size <= _AT_ONCE:
            start = self.offset + sum(s.start * stride for s, stride in zip(block, strides, strict=True))
            return np.ndarray(sides, self.dtype, self._bytes(start, size), strides=strides)
        out, axis = np.empty(sides, self.dtype), next(k for k, n in enumerate(sides) if n > 1)
        step, along = max(_AT_ONCE // strides[axis], 1), block[axis]
        for at in range(0, sides[axis], step):
            part = slice(along.start + at, min(along.start + at + step, along.stop))
            out[*[slice(None)] * axis, at : at + step] = self._part(shape, (*block[:axis], part, *block[axis + 1 :]))
        return out

    def _bytes(self, start: int, size: int) -> Any:
        if self.place.is_local and size > _WORTH_MAPPING:
            with self.place.open() as file:
                return np.memmap(file, np.uint8, "c", start, size)
        if len(data := bytearray(self.place.read(start, start + size))) < size:
            raise ValueError("it ends early")
        return data


def open_npy(place: Location) -> RawArray:
    with parsing(place, "a NumPy array"), place.open() as file:
        width = 2 if np.lib.format.read_magic(file) == (1, 0) else 4
        length = file.read(width)
        shape, fortran, dtype = _header(length + file.read(min(int.from_bytes(length, "little"), 2**20)), width)
        if dtype.hasobject:
            raise InputError(f"{place.name} holds pickled objects, which are never loaded. Save an array of numbers.")
        return RawArray(place, file.tell(), shape, dtype, fortran).checked()


@lru_cache(64)
def _header(data: bytes, width: int) -> tuple[Shape, bool, np.dtype[Any]]:
    """Sorting opens each of its tables once for every other one, and most have the same header."""
    read = np.lib.format.read_array_header_1_0 if width == 2 else np.lib.format.read_array_header_2_0
    return read(io.BytesIO(data))
