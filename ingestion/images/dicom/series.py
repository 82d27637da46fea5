"""Find the files of a series, choose it, and stack its slices."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ingestion.files.location import Location, parsing
from ingestion.images.axes import Choice
from ingestion.images.dicom import values
from ingestion.images.dicom.headers import SliceHeader, is_dicom, slice_headers
from ingestion.images.volume import Volume
from ingestion.options import ReadOptions
from ingestion.placement import LPS, Affine
from kdecore.errors import InputError

_INDEX = "dicomdir"
_SAMPLED, _FEW = 8, 3
_OFF_STEP = 0.2
"""The share of a step by which a slice may be off its place, as positions are rounded."""


def _files(folder: Location) -> list[Location]:
    """Those of a disc's folders too, if it has an index."""
    children = folder.children()
    if any(place.name.lower() == _INDEX for place in children):
        children = [place for _, place in folder.files()]
    return [place for place in children if not place.name.startswith(".") and place.name.lower() != _INDEX]


def is_series(folder: Location) -> bool:
    """Whether a folder holds mostly single slices: neither a whole volume in each file, nor other scans."""
    files, found = _files(folder), []
    some = named if len(named := list(filter(_is_named, files))) > _FEW else files
    for place in (some := some[:: len(some) // _SAMPLED + 1]):
        with suppress(FileNotFoundError, PermissionError):
            if is_dicom(place):
                found.append(place)
    if 2 * len(found) <= len(some) and not (folder / _INDEX.upper()).exists():
        return False
    try:
        return any(len(slice_headers(place)) == 1 for place in found)
    except InputError:
        return True


def _is_named(place: Location) -> bool:
    return place.name.lower().endswith((".dcm", ".ima"))


def open_series(folder: Location, options: ReadOptions) -> Volume:
    # One that is named so may be damaged, and must not be passed over.
    files = (place for place in _files(folder) if _is_named(place) or is_dicom(place))
    return _volume(folder, [each for place in files for each in slice_headers(place)], options)


def open_file(place: Location, options: ReadOptions) -> Volume:
    if place.name.lower() == _INDEX:
        raise InputError(f"{place.name} is the index of a DICOM disc. Give the folder that it is in.")
    volume = _volume(place, slice_headers(place), options)
    warning = f"{place.name} is a single DICOM slice, so the map is 2D. For the whole series, give its folder."
    return replace(volume, warnings=(*volume.warnings, warning)) if len(volume.shape) == 2 else volume


def _volume(place: Location, found: list[SliceHeader], options: ReadOptions) -> Volume:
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
        found, affine, warnings = _stacked(place, found)
    dtype, plane = values.type_of(found), first.form[:2]
    shape = (len(found), *plane)[len(found) == 1 :]
    fetch = partial(values.read, [each.slice for each in found], dtype)
    return Volume(
        place, "DICOM", choice.axes("", shape), dtype, (1, *plane)[-len(shape) :], fetch, affine, None, warnings
    )


def _chosen(place: Location, found: list[SliceHeader], dataset: str | None) -> tuple[Choice, list[SliceHeader]]:
    """One series, by its number. Scout views and the like, of an image or two, need no choice."""
    series: dict[tuple[str, str], list[SliceHeader]] = defaultdict(list)
    for each in found:
        series[each.series].append(each)
    if len(series) == len(found):  # some converters give each slice a UID of its own
        series = {found[0].series: found}
    titles = [title for _, title in series]
    names = [title if title and titles.count(title) == 1 else uid for uid, title in series]
    # The number alone, or the description alone, will do.
    meant = [name for name in names if dataset in (name.partition(" ")[0], name.partition(" ")[2])]
    choice = Choice.of(place, meant[0] if len(meant) == 1 else dataset, names)
    stacks = [name for name, slices in zip(names, series.values(), strict=True) if len(slices) > _FEW]
    return choice, list(series.values())[choice.image(stacks)]


def _stacked(place: Location, found: list[SliceHeader]) -> tuple[list[SliceHeader], Affine | None, tuple[str, ...]]:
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
    return found, affine, (warning,) if affine else ()
