"""DICOM: a folder with a series of slices, or one file. pydicom parses the headers."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import Any, BinaryIO, cast

import numpy as np

from ingestion.files.location import Location, parsing
from ingestion.images.axes import Choice
from ingestion.images.volume import Volume
from ingestion.options import ReadOptions
from ingestion.placement import LPS, Affine
from kdecore.arrays import Array, Block
from kdecore.errors import InputError

SIGNATURE = rb".{128}DICM|\x08\0[\0\x05\x08]\0(CS|UL|.\0\0\0)"
"""The second is of old files, which have no preamble."""
_INDEX = "dicomdir"
_LOOKED_AT = 8
_OFF_STEP = 0.2
"""The share of a step by which a slice may be off its place, as positions are rounded."""
_JPEG, _JPEG_LS = ("50", "51", "57", "70"), ("80", "81")
"""The ends of their transfer syntaxes."""


@dataclass(frozen=True)
class _Slice:
    place: Location
    frame: int
    rescale: tuple[float, float]


@dataclass(frozen=True)
class _Described:
    """A slice with what its header says."""

    slice: _Slice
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
    return not place.is_dir() and bool(re.match(SIGNATURE, place.head(132), re.DOTALL))


def _files(folder: Location) -> list[Location]:
    """Those of a disc's folders too, if it has an index."""
    children = folder.children()
    if any(place.name.lower() == _INDEX for place in children):
        children = [place for _, place in folder.files()]
    return [place for place in children if not place.name.startswith(".") and place.name.lower() != _INDEX]


def is_series(folder: Location) -> bool:
    """Whether a folder holds mostly single slices: neither a whole volume in each file, nor other scans."""
    files = _files(folder)
    some = files[:: len(files) // _LOOKED_AT + 1]
    found = [place for place in some if _is_member(place)]
    if 2 * len(found) <= len(some) and not (folder / _INDEX.upper()).exists():
        return False
    try:
        return any(len(_described(place)) == 1 for place in found)
    except InputError:
        return True


def _is_member(place: Location) -> bool:
    """One that is named so may be damaged, and must not be passed over."""
    return place.name.lower().endswith((".dcm", ".ima")) or is_dicom(place)


def open_series(folder: Location, options: ReadOptions) -> Volume:
    files = filter(_is_member, _files(folder))
    return _volume(folder, [each for place in files for each in _described(place)], options)


def open_file(place: Location, options: ReadOptions) -> Volume:
    if place.name.lower() == _INDEX:
        raise InputError(f"{place.name} is the index of a DICOM disc. Give the folder that it is in.")
    volume = _volume(place, _described(place), options)
    warning = f"{place.name} is a single DICOM slice, so the map is 2D. For the whole series, give its folder."
    return replace(volume, warnings=(*volume.warnings, *[warning] * (len(volume.shape) == 2)))


@contextmanager
def _opened(place: Location, *, pixels: bool) -> Iterator[Any]:
    import pydicom

    warnings.filterwarnings("ignore", module="pydicom")  # of names and dates that are not to the standard
    with parsing(place, "DICOM"), place.open() as file:
        if not is_dicom(place):
            raise ValueError("it has no header")
        header = pydicom.dcmread(file, stop_before_pixels=not pixels, force=True)
        if "TransferSyntaxUID" not in header.file_meta:
            syntax = (
                pydicom.uid.ImplicitVRLittleEndian
                if header.original_encoding[0]
                else pydicom.uid.ExplicitVRLittleEndian
            )
            header.file_meta.TransferSyntaxUID = syntax
        yield header


def _described(place: Location) -> list[_Described]:
    """Each frame of a file. None of one that is no image, such as a report."""
    with _opened(place, pixels=False) as header:
        if "BitsAllocated" not in header:
            if "Image Storage" in getattr(header.file_meta.get("MediaStorageSOPClassUID"), "name", ""):
                raise ValueError("its header ends early")
            return []
        if header.get("SamplesPerPixel", 1) != 1:
            return []
        return [_frame(place, header, k) for k in range(int(header.get("NumberOfFrames") or 1))]


def _frame(place: Location, header: Any, k: int) -> _Described:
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
    return _Described(
        _Slice(place, k, rescale),
        (str(header.get("SeriesInstanceUID", "")), title),
        (header.Rows, header.Columns, header.BitsStored, header.PixelRepresentation),
        directions.reshape(2, 3) * sides[:, None],
        None if position is None else np.array(position, float),
        int(header.get("InstanceNumber") or 0),
        abs(float(value(measures, "SpacingBetweenSlices") or value(measures, "SliceThickness", 0))),
    )


def _volume(place: Location, found: list[_Described], options: ReadOptions) -> Volume:
    if not found:
        raise InputError(f"{place.name} is DICOM, but holds no grey image. Give the folder of the CT series.")
    choice, found = _chosen(place, found, options.dataset)
    first = found[0]
    for other in found:
        if other.form[:2] != first.form[:2] or not np.allclose(other.steps, first.steps, atol=1e-3 * first.steps.max()):
            raise InputError(
                f"{other.slice.place.name} differs from {first.slice.place.name} in its size or direction, within "
                "one DICOM series. Keep only the slices of the volume in the folder."
            )
    with parsing(place, "DICOM"):
        found, affine, doubts = _stacked(place, found)
    dtype, plane = _type(found), first.form[:2]
    shape = (len(found), *plane)[len(found) == 1 :]
    fetch = partial(_read, [each.slice for each in found], dtype)
    return Volume(
        place, "DICOM", choice.axes("", shape), dtype, (1, *plane)[-len(shape) :], fetch, affine, None, doubts
    )


def _chosen(place: Location, found: list[_Described], dataset: str | None) -> tuple[Choice, list[_Described]]:
    """One series, by its number. Scout views and the like, of an image or two, need no choice."""
    series: dict[tuple[str, str], list[_Described]] = defaultdict(list)
    for each in found:
        series[each.series].append(each)
    if len(series) == len(found):  # some converters give each slice a UID of its own
        series = {found[0].series: found}
    titles = [title for _, title in series]
    names = [title if title and titles.count(title) == 1 else uid for uid, title in series]
    # The number alone, or the description alone, will do.
    meant = [name for name in names if dataset in (name.partition(" ")[0], name.partition(" ")[2])]
    choice = Choice.of(place, meant[0] if len(meant) == 1 else dataset, names)
    stacks = [name for name, slices in zip(names, series.values(), strict=True) if len(slices) > 3]
    return choice, list(series.values())[choice.image(stacks)]


def _stacked(place: Location, found: list[_Described]) -> tuple[list[_Described], Affine | None, tuple[str, ...]]:
    """The slices in their order, where they lie, and warnings."""
    steps, known = found[0].steps, [each.position for each in found if each.position is not None]
    origin = known[0] if known else np.zeros(3)
    if len(found) == 1:
        return found, Affine.stated(steps, origin, ["mm"]), ()
    normal = np.cross(*steps) / np.linalg.norm(np.cross(*steps)) if steps.any() else np.array([0, 0, 1.0])
    by_position = len(known) == len(found) and np.ptp(np.array(known) @ normal) > 0
    places = np.array(known) if by_position else np.outer([each.number + each.slice.frame for each in found], normal)
    order = np.argsort(places @ normal, kind="stable")
    found, places = [found[k] for k in order], places[order]
    step, gaps = (places[-1] - places[0]) / (len(found) - 1), np.diff(places @ normal)
    off = np.linalg.norm(places - places[0] - np.outer(range(len(found)), step), axis=1)
    if not gaps.all() or off.max() > _OFF_STEP * (step @ normal):
        odd = int(np.argmax(abs(gaps - np.median(gaps)) if gaps.all() else gaps == 0))
        pair = " and ".join(dict.fromkeys(each.slice.place.name for each in found[odd : odd + 2]))
        cause = "lacks a slice, or is unevenly spaced," if gaps.all() else "has two slices in one place"
        raise InputError(
            f"The DICOM series in {place.name} {cause} at {pair}. Copy it again, with each slice once, or resample it."
        )
    if by_position:
        return found, Affine.stated([*steps, step], places[0], ["mm"], space=LPS), ()
    affine = Affine.stated([*steps, normal * found[0].pitch], origin, ["mm"], space=LPS)
    warning = (
        f"The slices of {place.name} give no positions, so they were stacked by number, {found[0].pitch:g} mm apart. "
        "If that is not their distance, give voxel_size."
    )
    return found, affine, (warning,) * bool(affine)


def _type(found: list[_Described]) -> np.dtype[Any]:
    """The smallest that holds the rescaled values."""
    if any(each.slice.rescale[0] != 1 or each.slice.rescale[1] % 1 for each in found):
        return np.dtype(np.float32)
    lows = [int(each.slice.rescale[1]) - each.form[3] * 2 ** (each.form[2] - 1) for each in found]
    high = max(low + 2 ** each.form[2] - 1 for low, each in zip(lows, found, strict=True))
    return np.min_scalar_type(high if min(lows) >= 0 else min(*lows, -high - 1))


def _read(slices: Sequence[_Slice], dtype: np.dtype[Any], block: Block) -> Array:
    planes = []
    for place, group in groupby(slices[block[0]] if len(block) == 3 else slices, lambda each: each.place):
        wanted = list(group)
        for each, frame in zip(wanted, _frames(place, [each.frame for each in wanted]), strict=True):
            plane, (slope, intercept) = frame[block[-2:]], each.rescale
            planes.append((plane if (slope, intercept) == (1, 0) else plane * slope + intercept).astype(dtype))
    return np.stack(planes) if len(block) == 3 else planes[0]


def _frames(place: Location, numbers: list[int]) -> Iterator[Array]:
    """A plain file is read in part, and a compressed one whole."""
    from pydicom import encaps, pixels

    with _opened(place, pixels=False) as header:
        syntax, count = header.file_meta.TransferSyntaxUID, int(header.get("NumberOfFrames") or 1)
        if count > 1 and not (syntax.is_compressed or syntax.is_deflated):
            with place.open() as file:
                yield from pixels.iter_pixels(cast(BinaryIO, file), indices=numbers)
            return
    with _opened(place, pixels=True) as whole:
        # pydicom would need further packages for these, and archives of hospitals often use them.
        if (kind := syntax.removeprefix("1.2.840.10008.1.2.4.")) in _JPEG + _JPEG_LS:
            for number in numbers:
                yield _jpeg(encaps.get_frame(whole.PixelData, number, number_of_frames=count), kind, whole)
            return
        with suppress(NotImplementedError):
            if pixels.get_decoder(syntax).is_available:
                yield from pixels.iter_pixels(whole, indices=numbers)
                return
    raise InputError(f"{place.name} is DICOM in {syntax.name}, which is not read. Export it uncompressed.")


def _jpeg(packed: bytes, kind: str, header: Any) -> Array:
    import imagecodecs

    decode: Any = imagecodecs.jpeg_decode if kind in _JPEG else imagecodecs.jpegls_decode
    values, sign = decode(packed).astype(np.int32), header.PixelRepresentation << header.BitsStored - 1
    return ((values & (2**header.BitsStored - 1)) ^ sign) - sign
