"""TIFF stacks."""

import html
import logging
import re
from collections.abc import Callable
from functools import partial
from math import prod
from typing import Any

import numpy as np

from ingestion import units
from ingestion.files.location import Location, parsing
from ingestion.files.raw import RawArray
from ingestion.images.volume import Volume
from kdecore.arrays import Array, Block
from kdecore.errors import InputError

_PLAIN: Any = {"is_ome": False}
"""tifffile would parse OME-XML with its entities, and open the other files that it names."""


def open_tiff(place: Location) -> Volume:
    import tifffile

    # tifffile logs what is wrong with a file and reads on. Here a missing slice is a wrong answer.
    complaints = _Complaints(logging.WARNING)
    logging.getLogger("tifffile").addHandler(complaints)
    try:
        with parsing(place, "TIFF"), place.open() as file, tifffile.TiffFile(file, **_PLAIN) as tiff:
            series, first, pages = tiff.series[0], tiff.pages.first, len(tiff.pages)
            if complaints.broken:
                raise ValueError(complaints.broken[0])
            plane, dtype = first.shape, np.dtype(series.dtype)
            sizes = [n for n in series.shape if n > 1]
            several = re.search(r'<OME.*\bSize[CT]="(?!1")', first.description, re.DOTALL)
            if len(plane) != 2 or len(sizes) > 3 or several:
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
            spacing = _ome_spacing(first.description, len(shape)) if "<OME" in first.description[:2000] else spacing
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

    with place.open() as file, tifffile.TiffFile(file, **_PLAIN) as tiff:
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


def _ome_spacing(description: str, ndim: int) -> Array | None:
    """From OME-XML, in which the unit is µm unless it says otherwise."""
    found = dict(re.findall(r'PhysicalSize([XYZ](?:Unit)?)="([^"]*)"', description)[::-1])
    sides = [
        float(found.get(axis, 0)) * (units.in_mm(html.unescape(found.get(f"{axis}Unit", "um"))) or 0)
        for axis in "XYZ"[:ndim]
    ]
    return (
        np.array(sides) if all(side > 0 for side in sides) and {found[axis] for axis in "XY"} - {"1", "1.0"} else None
    )
