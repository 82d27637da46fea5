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

_WORTH_MAPPING = 2**17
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
        """A view of the file, where it is local and much is wanted."""
        block = key if isinstance(key, tuple) else (key,)
        if not prod(self.shape):
            return np.zeros(self.shape, self.dtype)
        size = prod(self.shape[1:]) * self.dtype.itemsize
        start, stop, _ = block[0].indices(self.shape[0])
        if self.place.is_local and (self.fortran or (stop - start) * size > _WORTH_MAPPING):
            order: Any = "F" if self.fortran else "C"
            with self.place.open() as file:
                return np.asarray(np.memmap(file, self.dtype, "c", self.offset, self.shape, order)[block])
        if self.fortran:
            raise InputError(f"{self.place.name} is in Fortran order. Copy it to a local disk, or save it in C order.")
        data = bytearray(self.place.read(self.offset + start * size, self.offset + stop * size))
        return np.frombuffer(data, self.dtype).reshape(stop - start, *self.shape[1:])[:, *block[1:]]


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
