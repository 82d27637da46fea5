"""An array in a MATLAB file of before version 7.3, as `save` writes by default. SciPy parses it."""

from collections.abc import Iterator
from functools import partial
from math import prod
from typing import IO

import numpy as np

from ingestion.files.location import Location, parsing
from ingestion.images.axes import Choice, of_matlab
from ingestion.images.volume import Volume, slices_of
from ingestion.images.with_header.voxel_data import from_parts
from ingestion.options import ReadOptions
from kdecore.arrays import Array
from kdecore.errors import InputError

SIGNATURE = rb"MATLAB 5\.0"
LARGEST = 2**32
"""Bytes of an array. It is held in memory."""
_TYPES = {"logical": "uint8", "single": "float32", "double": "float64"}
_TYPES |= {name: name for bits in (8, 16, 32, 64) for name in (f"int{bits}", f"uint{bits}")}
_KIND = "a MATLAB file"


def read(place: Location, options: ReadOptions) -> Volume:
    from scipy.io import whosmat

    with parsing(place, _KIND), place.open() as file:
        try:
            listed = whosmat(file)
        except TypeError:  # SciPy finds no shape for an object, such as a table
            listed = []
    arrays = {name: (shape, kind) for name, shape, kind in listed if kind in _TYPES and _extents(shape) >= 2}
    if not arrays:
        raise InputError(
            f"{place.name} is a MATLAB file with no plain array of two or three dimensions. Vectors, structs and "
            "tables are not read. Save the volume, or a matrix with a row for each fibre; or use writetable."
        )
    choice = Choice.of(place, options.dataset, list(arrays))
    name = choice.names[choice.image([name for name, (shape, _) in arrays.items() if _extents(shape) >= 3])]
    stored, dtype = tuple(map(int, arrays[name][0][::-1])), np.dtype(_TYPES[arrays[name][1]])
    if prod(stored) * dtype.itemsize > LARGEST:
        raise InputError(f"{name} in {place.name} is over {LARGEST >> 30} GiB, which is the limit. Save it with -v7.3.")
    axes = choice.axes(of_matlab(stored), stored)
    if len(stored) == 2:
        return Volume(place, "MATLAB", axes, dtype, stored, _loaded(place, name).__getitem__)
    return Volume(place, "MATLAB", axes, dtype, slices_of(axes), None, stream=partial(_stream, place, name, dtype))


def _extents(shape: tuple[int, ...]) -> int:
    return sum(n > 1 for n in shape)


def _loaded(place: Location, name: str) -> Array:
    """With its fastest axis last. It may be stored in a smaller type than its class."""
    from scipy.io import loadmat

    with parsing(place, _KIND), place.open() as file:
        values = loadmat(file, variable_names=[name])[name]
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "biuf":
        raise InputError(f"{name} in {place.name} is sparse or complex. Save it as a full array of real numbers.")
    return values.T


def _stream(place: Location, name: str, dtype: np.dtype) -> Iterator[IO[bytes]]:
    yield from_parts(plane.astype(dtype).tobytes() for plane in _loaded(place, name))
