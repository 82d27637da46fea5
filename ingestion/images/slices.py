"""A folder of numbered slices: TIFF, PNG or BMP."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from ingestion.files.location import Location, parsing
from ingestion.images.axes import Axes, Choice
from ingestion.images.tiff import open_tiff
from ingestion.images.volume import Volume
from ingestion.options import ReadOptions
from kdecore.arrays import Array, Block, Shape
from kdecore.errors import InputError

ENDINGS = (".tif", ".tiff", ".png", ".bmp")
_NUMBERED = re.compile(r"(.*?)(\d+)(\D*)")


def open_picture(place: Location, options: ReadOptions) -> Volume:
    from PIL import Image

    if place.name.lower().endswith(ENDINGS[:2]):
        return open_tiff(place, options)
    with parsing(place, "an image"), place.open() as file:
        values = np.asarray(Image.open(file, formats=["PNG", "BMP"]))
    axes = Choice.of(place, options.dataset).axes("yxc"[: values.ndim], values.shape)
    return Volume(place, "image", axes, values.dtype, values.shape, values.__getitem__)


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


def open_slices(folder: Location, options: ReadOptions) -> Volume:
    found = numbered(folder)
    if len(found) < 2:
        raise InputError(
            f"{folder} holds no numbered slices, DICOM series or Zarr volume. For many scans, see `fibremap batch`."
        )
    steps, files = np.diff(list(found)), list(found.values())
    if len(gaps := np.flatnonzero(steps != steps.min())):
        raise InputError(f"{folder.name} lacks a slice after {files[gaps[0]].name}. Copy the folder again.")
    first = open_picture(files[0], options)
    if len(first.shape) != 2:
        raise InputError(f"{folder.name} holds stacks, not slices. Give one of them, or see `fibremap batch`.")
    warning = f"The slices are numbered in steps of {steps[0]}. Check voxel_size along z against that."
    fetch, warnings = partial(_read, files, options, first.shape, first.dtype), (warning,) if steps[0] > 1 else ()
    axes = Axes.plain((len(files), *first.shape))
    return Volume(folder, "slices", axes, first.dtype, (1, *first.shape), fetch, warnings=warnings, pixel=first.affine)


def _read(files: Sequence[Location], options: ReadOptions, shape: Shape, dtype: np.dtype, block: Block) -> Array:
    planes = [open_picture(place, options) for place in files[block[0]]]
    for plane in planes:
        if (plane.shape, plane.dtype) != (shape, dtype):
            raise InputError(
                f"{plane.place.name} is {plane.shape} {plane.dtype}, and {files[0].name} is {shape} {dtype}. "
                "Export all slices alike."
            )
    return np.stack([plane[block[1:]] for plane in planes])
