"""What one file's header says of its slices."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ingestion.files.location import Location, parsing
from kdecore.arrays import Array

SIGNATURE = rb".{128}DICM|\x08\0(\0\0(UL|\x04\0\0\0)|[\x05\x08]\0(CS|.\0\0\0[A-Z]))"
"""The second is of old files, which have no preamble."""
_PIXEL_DATA = b"\xe0\x7f\x10\0"
_PADDING = 4
"""Rows. Some writers pad the pixels by less."""


@dataclass(frozen=True)
class Slice:
    place: Location
    frame: int
    rescale: tuple[float, float]
    in_part: bool
    """Whether its file has many plain frames, so that it is read in part."""


@dataclass(frozen=True)
class SliceHeader:
    """A slice with what its header says."""

    slice: Slice
    series: tuple[str, str]
    """Its UID, and its number and description."""
    form: tuple[int, int, int, int]
    """Rows, columns, bits and whether it is signed."""
    steps: Array
    """The vectors along a row and down a column; of no length if the size of a pixel is not given."""
    position: Array | None
    number: int
    pitch: float


def is_dicom(place: Location) -> bool:
    is_file = os.path.isfile(place.url) if place.is_local else not place.is_dir()
    return is_file and bool(re.match(SIGNATURE, place.head(132), re.DOTALL))


@contextmanager
def opened(place: Location, *, pixels: bool) -> Iterator[Any]:
    import pydicom
    from pydicom.uid import ExplicitVRLittleEndian, ImplicitVRLittleEndian

    warnings.filterwarnings("ignore", module="pydicom")  # of names and dates that are not to the standard
    with parsing(place, "DICOM"), place.open() as file:
        if not is_dicom(place):
            raise ValueError("it has no header")
        header = pydicom.dcmread(file, stop_before_pixels=not pixels, force=True)
        if "TransferSyntaxUID" not in header.file_meta:
            is_implicit = header.original_encoding[0]
            header.file_meta.TransferSyntaxUID = ImplicitVRLittleEndian if is_implicit else ExplicitVRLittleEndian
        if not pixels and "BitsAllocated" in header:
            _check_length(header, file.read(12))
        yield header


def _check_length(header: Any, start: bytes) -> None:
    """`start` is that of the pixels' element. pydicom would pass over pixels that the header does not account for."""
    if start[:4] != _PIXEL_DATA or header.file_meta.TransferSyntaxUID.is_compressed:
        return
    length = int.from_bytes(start[8:] if start[4:6] in (b"OB", b"OW") else start[4:8], "little")
    row = header.Columns * header.get("SamplesPerPixel", 1) * header.BitsAllocated / 8
    if length >= (size := int(row * header.Rows * int(header.get("NumberOfFrames") or 1))) + _PADDING * row:
        raise ValueError(f"it has {length:,} bytes of pixels, and its header accounts for only {size:,}")


def slice_headers(place: Location) -> list[SliceHeader]:
    """Each frame of a file. None of one that is no image, such as a report."""
    from pydicom.uid import UncompressedTransferSyntaxes

    with opened(place, pixels=False) as header:
        if "BitsAllocated" not in header:
            if "Image Storage" in getattr(header.file_meta.get("MediaStorageSOPClassUID"), "name", ""):
                raise ValueError("its header ends early")
            return []
        if header.get("SamplesPerPixel", 1) != 1:
            return []
        syntax, count = header.file_meta.TransferSyntaxUID, int(header.get("NumberOfFrames") or 1)
        in_part = count > 1 and syntax in UncompressedTransferSyntaxes and not syntax.is_deflated
        return [_frame(place, header, k, in_part) for k in range(count)]


def _frame(place: Location, header: Any, k: int, in_part: bool) -> SliceHeader:
    groups = [*header.get("PerFrameFunctionalGroupsSequence", [])[k : k + 1]]
    groups += header.get("SharedFunctionalGroupsSequence", [])

    def value(macro: str, name: str, usual: Any = None) -> Any:
        """An enhanced image keeps it for the frame, or for all; an ordinary one at the top."""
        holders = [*(group.get(macro)[0] for group in groups if group.get(macro)), header]
        return next((found for holder in holders if (found := holder.get(name)) not in (None, "")), usual)

    measures, values = "PixelMeasuresSequence", "PixelValueTransformationSequence"
    directions = np.array(value("PlaneOrientationSequence", "ImageOrientationPatient", [1, 0, 0, 0, 1, 0]), float)
    # The spacing of the rows comes first.
    sides = np.resize(np.array(value(measures, "PixelSpacing", 0), float), 2)[::-1]
    position = value("PlanePositionSequence", "ImagePositionPatient")
    rescale = float(value(values, "RescaleSlope", 1)) or 1.0, float(value(values, "RescaleIntercept", 0))
    title = f"{header.get('SeriesNumber') or ''} {header.get('SeriesDescription') or ''}".strip()
    return SliceHeader(
        Slice(place, k, rescale, in_part),
        (str(header.get("SeriesInstanceUID", "")), title),
        (header.Rows, header.Columns, header.BitsStored, header.PixelRepresentation),
        directions.reshape(2, 3) * sides[:, None],
        None if position is None else np.array(position, float),
        int(header.get("InstanceNumber") or 0),
        abs(float(value(measures, "SpacingBetweenSlices") or value(measures, "SliceThickness", 0))),
    )
