"""Zarr arrays and OME-Zarr images."""

import json
from functools import partial
from math import prod
from typing import Any

import numpy as np

from ingestion import units
from ingestion.files.location import UNCACHED, Location, parsing
from ingestion.images.volume import Volume
from ingestion.options import ReadOptions
from kdecore.arrays import Array, Block
from kdecore.errors import InputError

_MANY_ABSENT = 0.3
"""The share of absent chunks that is warned of."""


def open_zarr(place: Location, options: ReadOptions) -> Volume:
    import zarr

    with parsing(place, "Zarr"):
        node: Any = zarr.open(place.url, mode="r", storage_options=None if place.is_local else dict(UNCACHED))
        node, spacing, origin = node[options.dataset] if options.dataset else node, None, None
        if isinstance(node, zarr.Group):
            node, spacing, origin = _image_in(node, place)
        leading = (0,) * max(0, node.ndim - 3)
        if node.ndim < 2 or prod(node.shape[: len(leading)]) != 1:
            raise InputError(f"{place.name} has shape {node.shape}. Give one labelled volume, in z, y, x order.")
        names = getattr(node.metadata, "dimension_names", None) or node.attrs.get("_ARRAY_DIMENSIONS") or ()
        _check_order(names, place)
        shape, grain = node.shape[len(leading) :], node.chunks[len(leading) :]
        absent = 0 if node.shards else node.nchunks - node.nchunks_initialized
        if any("pickle" in str(codec).lower() for codec in (*node.filters, *node.compressors)):
            raise InputError(f"{place.name} holds pickled data, which is never loaded. Save an array of numbers.")
    warnings = (
        f"{absent:,} of the chunks of {place.name} are absent and read as empty. Check that it was copied whole.",
    )
    fetch = partial(_zarr_block, node, leading)
    return Volume(
        place,
        "Zarr",
        shape,
        node.dtype,
        grain,
        fetch,
        spacing,
        origin,
        warnings=warnings * (absent > _MANY_ABSENT * node.nchunks),
    )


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
            raise InputError(f"{place.name} holds the arrays {sorted(images)}. Choose one with dataset (--dataset).")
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
