"""A folder of numbered slices: TIFF, PNG or BMP."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ingestion.files.location import Location, parsing
from ingestion.images.tiff import open_tiff
from ingestion.images.volume import Volume
from ingestion.options import ReadOptions
from kdecore.arrays import Array, Block
from kdecore.errors import InputError

ENDINGS = (".tif", ".tiff", ".png", ".bmp")
_NUMBERED = re.compile(r"(.*?)(\d+)(\D*)")


def open_picture(place: Location, options: ReadOptions | None = None) -> Volume:
    from PIL import Image

    if place.name.lower().endswith(ENDINGS[:2]):
        return open_tiff(place)
    with parsing(place, "an image"), place.open() as file:
        values = np.asarray(Image.open(file, formats=["PNG", "BMP"]))
    if values.ndim != 2:
        raise InputError(f"{place.name} has colour. Export the labels themselves, as one channel.")
    return Volume(place, "image", values.shape, values.dtype, values.shape, values.__getitem__)


def numbered(folder: Location) -> dict[int, Location]:
    """The longest series of images whose names differ only in their last number."""
    series: dict[tuple[str, str], dict[int, Location]] = {}
    for place in folder.children():
        if (
            not place.name.startswith(".")
            and place.name.lower().endswith(ENDINGS)
            and (match := _NUMBERED.fullmatch(place.name))
        ):
            found = series.setdefault((match[1], match[3].lower()), {})
            if found.setdefault(int(match[2]), place) != place:
                raise InputError(f"{folder.name} has two slices numbered {int(match[2])}. Remove one.")
    ranked = sorted(series.values(), key=len, reverse=True)
    if len(ranked) > 1 and len(ranked[1]) > 2:
        names = " and ".join(found[min(found)].name for found in ranked[:2])
        raise InputError(f"{folder.name} holds two series of images, from {names}. Give each its own folder.")
    return dict(sorted(ranked[0].items())) if ranked else {}


def open_slices(folder: Location) -> Volume:
    found = numbered(folder)
    if len(found) < 2:
        raise InputError(
            f"{folder} holds neither numbered slices nor a Zarr volume. For many scans, see `fibremap batch`."
        )
    steps, files = np.diff(list(found)), list(found.values())
    if len(gaps := np.flatnonzero(steps != steps.min())):
        raise InputError(f"{folder.name} lacks a slice after {files[gaps[0]].name}. Copy the folder again.")
    first = open_picture(files[0])
    if len(first.shape) != 2:
        raise InputError(f"{folder.name} holds stacks, not slices. Give one of them, or see `fibremap batch`.")
    warning = f"The slices are numbered in steps of {steps[0]}. Check voxel_size along z against that."
    fetch = partial(_read, files, first.shape, first.dtype)
    about = {
        "shape": (len(files), *first.shape),
        "grain": (1, *first.shape),
        "warnings": (warning,) * bool(steps[0] > 1),
    }
    return replace(first, place=folder, format="slices", fetch=fetch, spacing=None, **about)  # type: ignore[arg-type]


def _read(files: Sequence[Location], shape: tuple[int, ...], dtype: np.dtype, block: Block) -> Array:
    planes = [open_picture(place) for place in files[block[0]]]
    for plane in planes:
        if (plane.shape, plane.dtype) != (shape, dtype):
            raise InputError(
                f"{plane.place.name} is {plane.shape} {plane.dtype}, and {files[0].name} is {shape} {dtype}. "
                "Export all slices alike."
            )
    return np.stack([plane[block[1:]] for plane in planes])
