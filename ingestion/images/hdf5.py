"""One dataset of an HDF5 file."""

from functools import partial
from typing import Any

import numpy as np

from ingestion.files.location import Location, parsing
from ingestion.images.volume import Volume
from ingestion.options import ReadOptions
from kdecore.arrays import Array, Block
from kdecore.errors import InputError


def open_hdf5(place: Location, options: ReadOptions) -> Volume:
    import h5py

    images: dict[str, Any] = {}

    def note(name: str, node: Any) -> None:
        # Links are not visited. Data that is kept in other files would escape the input's checksum.
        if (
            isinstance(node, h5py.Dataset)
            and not node.is_virtual
            and not node.external
            and len(_axes(node.shape or ())) in (2, 3)
        ):
            images[name] = node

    with parsing(place, "HDF5"), place.open() as stream, h5py.File(stream, "r") as file:
        file.visititems(note)
        solids = [name for name, node in images.items() if len(_axes(node.shape)) == 3]
        names = [options.dataset.strip("/")] if options.dataset else solids or list(images)
        if len(names) != 1 or names[0] not in images:
            raise InputError(
                f"{place.name} holds the images {', '.join(images) or '(none)'}. Choose one with dataset (--dataset)."
            )
        node = images[names[0]]
        axes = _axes(node.shape)
        shape = tuple(node.shape[k] for k in axes)
        grain = tuple(node.chunks[k] for k in axes) if node.chunks else (1, *shape[1:])
        sides = np.asarray(node.attrs.get("element_size_um", []), float).ravel()[::-1][: len(shape)]
        spacing = sides / 1000 if len(sides) == len(shape) and (sides > 0).all() and (sides != 1).any() else None
        return Volume(place, "HDF5", shape, node.dtype, grain, partial(_block, place, names[0]), spacing)


def _axes(shape: tuple[int, ...]) -> list[int]:
    """Without axes of length 1 for time or channel."""
    return [k for k, n in enumerate(shape) if n > 1 or len(shape) <= 3]


def _block(place: Location, name: str, block: Block) -> Array:
    import h5py

    with place.open() as stream, h5py.File(stream, "r") as file:
        parts = dict(zip(_axes(file[name].shape), block, strict=True))
        return np.asarray(file[name][tuple(parts.get(k, 0) for k in range(file[name].ndim))])
