"""Uncompressed arrays in files, read in part."""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from ingestion.location import Location, parsing
from kdecore.arrays import Array, Block, Shape
from kdecore.errors import InputError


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
        """A view of the file, where it is local."""
        block = key if isinstance(key, tuple) else (key,)
        if not prod(self.shape):
            return np.zeros(self.shape, self.dtype)
        if self.place.is_local:
            order: Any = "F" if self.fortran else "C"
            with self.place.open() as file:
                return np.asarray(np.memmap(file, self.dtype, "c", self.offset, self.shape, order)[block])
        if self.fortran:
            raise InputError(f"{self.place.name} is in Fortran order. Copy it to a local disk, or save it in C order.")
        start, stop, _ = block[0].indices(self.shape[0])
        size = prod(self.shape[1:]) * self.dtype.itemsize
        data = bytearray(self.place.read(self.offset + start * size, self.offset + stop * size))
        return np.frombuffer(data, self.dtype).reshape(stop - start, *self.shape[1:])[:, *block[1:]]


def open_npy(place: Location) -> RawArray:
    with parsing(place, "a NumPy array"), place.open() as file:
        version = np.lib.format.read_magic(file)
        read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = read_header(file)
        if dtype.hasobject:
            raise InputError(f"{place.name} holds pickled objects, which are never loaded. Save an array of numbers.")
        return RawArray(place, file.tell(), shape, dtype, fortran).checked()
