"""Volumes in files, read a block at a time. A `Volume` is small and can be sent to a worker."""

import json
import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any

import numpy as np

from ingestion import units
from ingestion.location import Location, parsing
from kdecore.arrays import Array, Block, Shape
from kdecore.errors import InputError

BLOCK_VOXELS = 2**23
LARGEST_PIECE = 2**29
"""The most voxels that a file may force us to read at once: a TIFF slice, or a Zarr chunk."""


@dataclass(frozen=True)
class Volume:
    """A 2D or 3D image, in z, y, x order."""

    place: Location
    format: str
    shape: Shape
    dtype: np.dtype[Any]
    grain: Shape
    """The pieces in which the file stores it."""
    fetch: Callable[[Block], Array]
    spacing: Array | None = None
    """The voxel size in mm, in x, y, z order, where the file has one that can be trusted."""
    origin: Array | None = None

    def __getitem__(self, block: Block) -> Array:
        with parsing(self.place, self.format):
            values = np.asarray(self.fetch(block))
        return values.astype(values.dtype.newbyteorder("="), copy=False)

    @property
    def chunks(self) -> Shape:
        """Blocks of whole pieces, of about BLOCK_VOXELS."""
        if prod(self.grain) > LARGEST_PIECE:
            raise InputError(
                f"{self.place.name} is stored in pieces of {prod(self.grain):,} voxels, and the limit is "
                f"{LARGEST_PIECE:,}. Save it as Zarr with smaller chunks."
            )
        sides = [min(grain, size) for grain, size in zip(self.grain, self.shape, strict=True)]
        while prod(sides) * 2 <= BLOCK_VOXELS and (open_axes := [k for k, n in enumerate(self.shape) if sides[k] < n]):
            axis = min(open_axes, key=lambda k: sides[k])
            sides[axis] = min(2 * sides[axis], self.shape[axis])
        return tuple(sides)


@dataclass(frozen=True)
class RawArray:
    """An uncompressed array somewhere in a file."""

    place: Location
    offset: int
    shape: Shape
    dtype: np.dtype[Any]
    fortran: bool = False

    def __post_init__(self) -> None:
        missing = self.offset + prod(self.shape) * self.dtype.itemsize - self.place.fs.size(self.place.url)
        if missing > 0:
            raise InputError(f"{self.place.name} is cut short by {missing:,} bytes. Copy or export it again.")

    def __getitem__(self, key: slice | Block) -> Array:
        block = key if isinstance(key, tuple) else (key,)
        if self.place.is_local:
            order: Any = "F" if self.fortran else "C"
            return np.array(
                np.memmap(self.place.url, self.dtype, "r", self.offset, self.shape, order)[block], order="C"
            )
        if self.fortran:
            raise InputError(f"{self.place.name} is in Fortran order. Copy it to a local disk, or save it in C order.")
        start, stop, _ = block[0].indices(self.shape[0])
        size = prod(self.shape[1:]) * self.dtype.itemsize
        data = self.place.fs.cat_file(self.place.url, self.offset + start * size, self.offset + stop * size)
        return np.frombuffer(data, self.dtype).reshape(-1, *self.shape[1:])[:, *block[1:]]


def open_npy(place: Location) -> RawArray:
    with parsing(place, "a NumPy array"), place.open() as file:
        version = np.lib.format.read_magic(file)
        read_header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = read_header(file)
        if dtype.hasobject:
            raise InputError(f"{place.name} holds pickled objects, which are never loaded. Save an array of numbers.")
        if not prod(shape):
            raise InputError(f"{place.name} is empty. Save one row of x, y, z for each fibre.")
        return RawArray(place, file.tell(), shape, dtype, fortran)


def from_raw(array: RawArray, kind: str) -> Volume:
    grain = (*array.shape[:-1], 1) if array.fortran else (1, *array.shape[1:])
    return Volume(array.place, kind, array.shape, array.dtype, grain, array.__getitem__)


def open_tiff(place: Location) -> Volume:
    import tifffile

    # tifffile logs what is wrong with a file and reads on. Here a missing slice is a wrong answer.
    complaints = _Complaints(logging.WARNING)
    logging.getLogger("tifffile").addHandler(complaints)
    try:
        with parsing(place, "TIFF"), place.open() as file, tifffile.TiffFile(file) as tiff:
            series, first, pages = tiff.series[0], tiff.pages.first, len(tiff.pages)
            if complaints.broken:
                raise ValueError(complaints.broken[0])
            plane, dtype = first.shape, np.dtype(series.dtype)
            sizes = [n for n in series.shape if n > 1]
            if len(plane) != 2 or len(sizes) > 3:
                raise InputError(
                    f"{place.name} has colour or more than one channel (shape {series.shape}). "
                    "Export the labels themselves, as one channel of 16 or 32 bits."
                )
            depth = prod(series.shape) // prod(plane)
            if depth == 1 and pages > 1 and all(other.shape == series.shape for other in tiff.series):
                depth = pages  # written one slice at a time
            elif len(tiff.series) > 1 and any(other.shape[-2:] == plane for other in tiff.series[1:]):
                raise InputError(
                    f"{place.name} holds {len(tiff.series)} separate images. Save the labels as one stack."
                )
            shape = (depth, *plane) if depth > 1 else plane
            fetch: Callable[[Block], Array] = partial(_tiff_slices, place, len(shape))
            if series.dataoffset is not None and len(tiff.series) == 1:
                fetch = RawArray(place, series.dataoffset, shape, dtype.newbyteorder(tiff.byteorder)).__getitem__
            spacing = _imagej_spacing(tiff.imagej_metadata or {}, first, len(shape))
    finally:
        logging.getLogger("tifffile").removeHandler(complaints)
    return Volume(place, "TIFF", shape, dtype, (1, *plane)[-len(shape) :], fetch, spacing)


class _Complaints(logging.Handler):
    def __init__(self, level: int) -> None:
        super().__init__(level)
        self.broken: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if any(
            word in message for word in ("page offset", "corrupt", "missing", "failed to reshape", "does not match")
        ):
            self.broken.append(message.split("> ")[-1])


def _tiff_slices(place: Location, ndim: int, block: Block) -> Array:
    import tifffile

    with place.open() as file, tifffile.TiffFile(file) as tiff:
        numbers = range(block[0].start, block[0].stop) if ndim == 3 else [0]
        stack = np.stack([tiff.pages[number].asarray(maxworkers=1)[block[-2:]] for number in numbers])
    return stack if ndim == 3 else stack[0]


def _imagej_spacing(metadata: dict[str, Any], page: Any, ndim: int) -> Array | None:
    """Resolution tags alone are usually a printer's dots per inch. Only a metric ImageJ calibration counts."""
    name = str(metadata.get("unit", "")).replace("\\u00B5", "u")
    size = units.in_mm(name)
    if size is None or name.startswith("in") or "yunit" in metadata or "zunit" in metadata:
        return None
    if (ndim == 3 and "spacing" not in metadata) or not all(page.resolution):
        return None
    return size * np.array([1 / page.resolution[0], 1 / page.resolution[1], abs(metadata.get("spacing", 1))][:ndim])


def open_zarr(place: Location) -> Volume:
    import zarr

    with parsing(place, "Zarr"):
        node: Any = zarr.open(place.url, mode="r")
        spacing = origin = None
        if isinstance(node, zarr.Group):
            node, spacing, origin = _image_in(node, place)
        leading = (0,) * max(0, node.ndim - 3)
        if node.ndim < 2 or prod(node.shape[: len(leading)]) != 1:
            raise InputError(f"{place.name} has shape {node.shape}. Give one labelled volume, in z, y, x order.")
        names = getattr(node.metadata, "dimension_names", None) or node.attrs.get("_ARRAY_DIMENSIONS") or ()
        _check_order(names, place)
        shape, grain = node.shape[len(leading) :], node.chunks[len(leading) :]
    return Volume(place, "Zarr", shape, node.dtype, grain, partial(_zarr_block, node, leading), spacing, origin)


def _zarr_block(array: Any, leading: tuple[int, ...], block: Block) -> Array:
    return np.asarray(array[*leading, *block])


def _check_order(names: Any, place: Location) -> None:
    order = "".join(name for name in (str(name).lower() for name in names) if name in ("x", "y", "z"))
    if order not in ("", "yx", "zyx"):
        raise InputError(f"{place.name} has its axes in the order {order}. Save it in z, y, x order.")


def _image_in(group: Any, place: Location) -> tuple[Any, Array | None, Array | None]:
    """The array in a group: the finest level of an OME-Zarr image, with voxel size and origin, or its only array."""
    attributes = json.loads(json.dumps(group.attrs.asdict()))
    if "fibremap" in attributes:
        raise InputError(
            f"{place.name} is a fibremap result, not a scan. See it with `fibremap info` or fibremap.open."
        )
    scales = attributes.get("ome", attributes).get("multiscales")
    if not scales:
        images = {name: array for name, array in group.arrays() if array.ndim >= 2}
        if len(images) != 1:
            raise InputError(
                f"{place.name} holds the arrays {sorted(images)}. Give the path of the one with the labels."
            )
        return images.popitem()[1], None, None
    dataset, axes = scales[0]["datasets"][0], [axis for axis in scales[0].get("axes", []) if isinstance(axis, dict)]
    _check_order([axis["name"] for axis in axes], place)
    scale, shift = np.ones(len(axes)), np.zeros(len(axes))
    for step in [*dataset.get("coordinateTransformations", []), *scales[0].get("coordinateTransformations", [])]:
        factor = np.array(step.get("scale", 1.0))
        scale, shift = scale * factor, shift * factor + step.get("translation", 0.0)
    space = [k for k, axis in enumerate(axes) if axis.get("type") == "space"][::-1]
    sizes = [units.in_mm(axes[k].get("unit", "")) for k in space]
    if not space or None in sizes:
        return group[dataset["path"]], None, None
    return group[dataset["path"]], scale[space] * np.array(sizes), shift[space] * np.array(sizes)
