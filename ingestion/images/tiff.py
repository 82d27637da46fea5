"""TIFF stacks, also as ImageJ and OME describe them."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from math import prod
from typing import Any

import numpy as np

from ingestion import units
from ingestion.files.location import Location, parsing
from ingestion.files.raw import RawArray
from ingestion.images.axes import UNNAMED, Choice
from ingestion.images.volume import Volume
from ingestion.options import ReadOptions
from ingestion.placement import Affine
from kdecore.arrays import Array, Block, Shape, block_shape
from kdecore.errors import InputError

SOFTWARE = "fibremap"
"""As it signs its own exports."""
_PLAIN: Any = {"is_ome": False}
"""tifffile would parse OME-XML with its entities, and open the other files that it names."""
_BROKEN = "page offset|corrupt|missing|failed to reshape|does not match"
_MOST_CHANNELS = 7
"""That ImageJ shows. A stack with more and no slices has had its slices misnamed, as by tifffile's default."""


def open_tiff(place: Location, options: ReadOptions) -> Volume:
    import tifffile

    with parsing(place, "TIFF"), place.open() as file, _strictly():
        with tifffile.TiffFile(file, **_PLAIN) as tiff:
            _check_compression(place, tiff.pages.first)
            ome = _ome(place, tiff.pages.first.description, len(tiff.pages))
            if ome is None or not _with_planes(ome):
                return _volume(place, tiff, ome, options)
        from xml.etree.ElementTree import tostring

        file.seek(0)
        with tifffile.TiffFile(file, omexml=tostring(ome, "unicode"), is_shaped=False, is_imagej=False) as tiff:
            return _volume(place, tiff, ome, options)


@contextmanager
def _strictly() -> Iterator[None]:
    """tifffile logs what is wrong with a file and reads on. Here a missing slice is a wrong answer."""
    complaints = _Complaints()
    logging.getLogger("tifffile").addHandler(complaints)
    try:
        yield
    finally:
        logging.getLogger("tifffile").removeHandler(complaints)
        if complaints.broken:
            raise ValueError(complaints.broken[0])


class _Complaints(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.broken: list[str] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.thread == self._thread and re.search(_BROKEN, message):
            self.broken.append(message.split("> ")[-1])


def _check_compression(place: Location, page: Any) -> None:
    import tifffile

    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        raise InputError(
            f"{place.name} is a TIFF with the compression {getattr(page.compression, 'name', page.compression)}, "
            "which is not read. Save it with LZW, ZIP or none."
        )


def _ome(place: Location, description: str, pages: int) -> Any:
    """The OME-XML, with no reference to another file. If the image is spread over files, it lists no planes."""
    from defusedxml.ElementTree import fromstring

    if "<OME" not in description[:2000] and ":OME" not in description[:2000]:
        return None
    root = fromstring(description.strip(), forbid_dtd=True)
    spread = len({(name.text, name.get("FileName")) for name in root.findall(".//{*}UUID")}) > 1
    for pixels in root.findall(".//{*}Pixels"):
        if spread and pages not in (1, int(pixels.get("SizeZ", 1))):
            raise InputError(f"{place.name} is one of the files of an OME-TIFF. Save the image as one file.")
        for planes in pixels.findall("{*}TiffData"):
            planes[:] = []
            if spread:
                pixels.remove(planes)
    return root


def _with_planes(ome: Any) -> list[Any]:
    return [pixels for pixels in ome.findall(".//{*}Pixels") if pixels.find("{*}TiffData") is not None]


def _volume(place: Location, tiff: Any, ome: Any, options: ReadOptions) -> Volume:
    is_ome, plane = tiff.series[0].kind == "ome", tiff.pages.first.shape
    found = [series for series in tiff.series if is_ome or series.keyframe.shape == plane]
    _check_all_used(tiff)
    # Written one slice at a time, each is a series.
    appended = not is_ome and len(found) > 1 and all(prod(series.shape) == prod(plane) for series in found)
    names = [series.name or str(k) for k, series in enumerate(found[:1] if appended else found)]
    choice = Choice.of(place, options.dataset, names)
    series = found[number := choice.image(numbered=True)]
    named, shape = (f"Q{series.keyframe.axes}", (len(found), *plane)) if appended else (series.axes, series.shape)
    named, shape = "".join(a for a, n in zip(named, shape, strict=True) if n > 1), tuple(n for n in shape if n > 1)
    named, warnings = _letters(place, named, shape, as_slices=not (is_ome or choice.picks))
    axes, dtype = choice.axes(named, shape), np.dtype(series.dtype)
    page = tuple(n for n in series.keyframe.shape if n > 1)
    fetch: Any
    if series.dataoffset is not None and not appended:
        fetch = RawArray(place, series.dataoffset, shape, dtype.newbyteorder(tiff.byteorder)).checked().__getitem__
    else:
        pages = [each.keyframe for each in found] if appended else list(series.pages)
        if None in pages or len(pages) * prod(page) != prod(shape):
            raise ValueError("it lacks some of its slices")
        fetch = partial(_pages, place, np.reshape([each.index for each in pages], shape[: -len(page)]), page)
    pieces = (*[1] * (len(shape) - len(page)), *page)
    if ome is not None and (listed := _with_planes(ome) or ome.findall(".//{*}Pixels")):
        placed = partial(_ome_affine, listed[number if is_ome else 0].attrib)
    else:
        placed = partial(_imagej_affine, tiff.imagej_metadata or {}, tiff.pages.first)
    return Volume(place, "TIFF", axes, dtype, pieces, fetch, placed(len(axes.spatial)), None, warnings, pixel=placed(2))


def _check_all_used(tiff: Any) -> None:
    """tifffile reads what a header describes, and passes over any further slices or bytes."""
    first, pages = tiff.pages.first, len(tiff.pages)
    described = sum(series.nbytes for series in tiff.series)
    is_described = tiff.series[0].kind in ("imagej", "ome")
    if is_described and tiff.pages[-1].shape == first.shape and described < (size := pages * first.nbytes):
        raise ValueError(f"it has {size:,} bytes of slices, and its header accounts for only {described:,}")
    if first.compression == 1 and not first.is_tiled and (size := sum(first.databytecounts)) >= 2 * first.nbytes:
        raise ValueError(f"a slice has {size:,} bytes, and its header accounts for only {first.nbytes:,}")


def _letters(place: Location, named: str, shape: Shape, *, as_slices: bool) -> tuple[str, tuple[str, ...]]:
    """With warnings. If `as_slices`, a long run of channels or frames that stands where slices would is those."""
    if as_slices and named in ("CYX", "TYX") and shape[0] > _MOST_CHANNELS:
        warning = (
            f"{place.name} calls its {shape[0]:,} images time points, and they were read as slices. If they are time "
            "points, choose one with dataset (--dataset t=0); if not, t=z says so."
        )
        return "zyx", (warning,) if named == "TYX" else ()
    named = named if "C" in named else named.replace("S", "C")
    return re.sub("[qi]", UNNAMED, named.lower()), ()


def _pages(place: Location, numbers: Array, page: Shape, block: Block) -> Array:
    import tifffile

    with place.open() as file, tifffile.TiffFile(file, **_PLAIN) as tiff:
        planes = (tiff.pages[int(number)].asarray(maxworkers=1) for number in np.ravel(numbers[block[: numbers.ndim]]))
        parts = [plane.reshape(page)[block[numbers.ndim :]].copy() for plane in planes]
    return np.stack(parts).reshape(block_shape(block))


def _imagej_affine(metadata: dict[str, Any], page: Any, d: int) -> Affine | None:
    """Resolution tags alone are usually a printer's dots per inch. Only a metric ImageJ calibration counts."""
    names = [str(metadata.get(key, metadata.get("unit", ""))) for key in ("unit", "yunit", "zunit")[:d]]
    names = [re.sub(r"(?i)\\u0(0b5|3bc)", "u", name) for name in names]
    # In pixels. ImageJ's status bar puts a pixel at its corner, and its measurements at its centre.
    start = -np.array([float(metadata.get(f"{axis}origin", 0)) for axis in "xyz"[:d]])
    start[:2] += 0.5 * (page.software == SOFTWARE)
    metric = all(units.in_mm(name) and not name.startswith("in") for name in names)
    if not (metric and all(page.resolution) and (d == 2 or "spacing" in metadata)):
        return Affine.stated(np.ones(d), start) if page.software != SOFTWARE else None
    sides = np.array([1 / page.resolution[0], 1 / page.resolution[1], abs(metadata.get("spacing", 1))][:d])
    return Affine.stated(sides, start * sides, names)


def _ome_affine(pixels: dict[str, str], d: int) -> Affine | None:
    """The unit is µm unless it says otherwise."""
    sides = np.array([float(pixels.get(f"PhysicalSize{axis}", 0)) for axis in "XYZ"[:d]])
    names = [pixels.get(f"PhysicalSize{axis}Unit", "um") for axis in "XYZ"[:d]]
    return Affine.stated(sides, 0, names) if (sides[:2] != 1).any() else None
