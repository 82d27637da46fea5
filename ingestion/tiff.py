"""TIFF stacks, and folders of TIFF slices."""

import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from math import prod
from typing import Any

import numpy as np

from ingestion import units
from ingestion.location import Location, parsing
from ingestion.raw import RawArray
from ingestion.volumes import Volume
from kdecore.arrays import Array, Block
from kdecore.errors import InputError

_NUMBERED = re.compile(r"(.*?)(\d+)(\D*\.tiff?)", re.IGNORECASE)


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
                fetch = (
                    RawArray(place, series.dataoffset, shape, dtype.newbyteorder(tiff.byteorder)).checked().__getitem__
                )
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


def slices_in(folder: Location) -> dict[int, Location]:
    """The longest series of TIFF files whose names differ only in their last number."""
    series: dict[tuple[str, str], dict[int, Location]] = {}
    for place in folder.children():
        if not place.name.startswith(".") and (match := _NUMBERED.fullmatch(place.name)):
            found = series.setdefault((match[1], match[3].lower()), {})
            if found.setdefault(int(match[2]), place) != place:
                raise InputError(f"{folder.name} has two slices numbered {int(match[2])}. Remove one.")
    ranked = sorted(series.values(), key=len, reverse=True)
    if len(ranked) > 1 and len(ranked[1]) > 2:
        names = " and ".join(found[min(found)].name for found in ranked[:2])
        raise InputError(f"{folder.name} holds two series of images, from {names}. Give each its own folder.")
    return dict(sorted(ranked[0].items())) if ranked else {}


def open_slices(folder: Location) -> Volume:
    numbered = slices_in(folder)
    if len(numbered) < 2:
        raise InputError(
            f"{folder} holds neither numbered TIFF slices nor a Zarr volume. For many scans, see `fibremap batch`."
        )
    numbers, files = list(numbered), list(numbered.values())
    if len(gaps := np.flatnonzero(np.diff(numbers) != np.diff(numbers).min())):
        raise InputError(f"{folder.name} lacks a slice after {files[gaps[0]].name}. Copy the folder again.")
    first = open_tiff(files[0])
    if len(first.shape) != 2:
        raise InputError(f"{folder.name} holds stacks, not slices. Give one of them, or see `fibremap batch`.")
    shape, fetch = (len(files), *first.shape), partial(_folder_slices, files, first)
    return replace(
        first, place=folder, format="TIFF slices", shape=shape, grain=(1, *first.shape), fetch=fetch, spacing=None
    )


def _folder_slices(files: Sequence[Location], first: Volume, block: Block) -> Array:
    planes = [open_tiff(place) for place in files[block[0]]]
    for plane in planes:
        if (plane.shape, plane.dtype) != (first.shape, first.dtype):
            raise InputError(
                f"{plane.place.name} is {plane.shape} {plane.dtype}, and {first.place.name} is {first.shape} "
                f"{first.dtype}. Export all slices alike."
            )
    return np.stack([plane[block[1:]] for plane in planes])
