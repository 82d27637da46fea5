"""One dataset of an HDF5 file, also as ilastik and MATLAB write it."""

import json
from functools import partial
from typing import Any

import numpy as np

from ingestion.files.location import Location, parsing
from ingestion.images.axes import Axes, Choice, letters, of_matlab
from ingestion.images.volume import Volume, slices_of
from ingestion.options import ReadOptions
from ingestion.placement import Affine
from kdecore.arrays import Array, Block
from kdecore.errors import InputError


def open_hdf5(place: Location, options: ReadOptions) -> Volume:
    import h5py

    images: dict[str, Any] = {}

    def note(name: str, node: Any) -> None:
        # Links are not visited. Data that is kept in other files would escape the input's checksum.
        if isinstance(node, h5py.Dataset) and not (node.is_virtual or node.external) and _extents(node) >= 2:
            images[name] = node

    with parsing(place, "HDF5"), place.open() as stream, h5py.File(stream, "r") as file:
        file.visititems(note)
        choice = Choice.of(place, options.dataset, list(images))
        name = choice.names[choice.image([name for name, node in images.items() if _extents(node) >= 3])]
        node = images[name]
        _check_filters(place, node)
        axes = choice.axes(_letters(node), node.shape)
        pieces = node.chunks or slices_of(axes)
        return Volume(place, "HDF5", axes, node.dtype, pieces, partial(_block, place, name), _affine(node, axes))


def _extents(node: Any) -> int:
    return sum(n > 1 for n in node.shape or ())


def _check_filters(place: Location, node: Any) -> None:
    import h5py

    about = node.id.get_create_plist()
    for code, _, _, name in map(about.get_filter, range(about.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"{place.name} is HDF5 with the compression {name.decode(errors='replace') or code}, which is not "
                "read. Save it with gzip, or with none."
            )


def _tags(node: Any) -> list[dict[str, Any]]:
    """The axes as ilastik and VIGRA describe them."""
    return json.loads(node.attrs["axistags"])["axes"] if "axistags" in node.attrs else []


def _letters(node: Any) -> str:
    if tags := _tags(node):
        return letters([tag["key"] for tag in tags])
    if "MATLAB_class" in node.attrs:
        return of_matlab(node.shape)
    # netCDF names a dimension by the dataset of its coordinates.
    return letters([axis.label or (axis[0].name.rpartition("/")[2] if len(axis) else "") for axis in node.dims])


def _affine(node: Any, axes: Axes) -> Affine | None:
    d = len(axes.spatial)
    sides = np.asarray(node.attrs.get("element_size_um", []), float).ravel()[::-1][:d]
    if len(sides) == d and (sides != 1).any():
        return Affine.stated(abs(sides), 0, ["um"])
    tags = _tags(node)
    return Affine.stated([tags[k].get("resolution", 0) for k in axes.spatial[::-1]]) if len(tags) == node.ndim else None


def _block(place: Location, name: str, block: Block) -> Array:
    import h5py

    with place.open() as stream, h5py.File(stream, "r") as file:
        return np.asarray(file[name][block])
