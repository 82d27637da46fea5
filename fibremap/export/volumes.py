"""A result's volumes by name, a slab at a time: those that it stores, and those that follow from them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any, Protocol

import numpy as np

from fibremap.export.fields import Fields
from fibremap.measurements.directions import TENSOR_COMPONENTS
from fibremap.store.layout import ZONES
from fibremap.store.stored_result import StoredResult
from fibremap.summary.keys import was_inspected, was_mapped
from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.lattices import separable

SLAB_VOXELS = 2**24
TENSOR = [f"a_{pair}" for pair in TENSOR_COMPONENTS]


class Volume(Protocol):
    @property
    def dtype(self) -> Any: ...

    def slabs(self, thickness: int | None = None) -> Iterator[Array]: ...


@dataclass(frozen=True)
class StoredVolume:
    array: Any
    channel: tuple[int, ...] = ()

    @property
    def dtype(self) -> Any:
        return self.array.dtype

    def slabs(self, thickness: int | None = None) -> Iterator[Array]:
        shape = self.array.shape[len(self.channel) :]
        chunk = getattr(self.array, "chunks", self.array.shape)[len(self.channel)]
        thickness = thickness or int(np.clip(SLAB_VOXELS // prod(shape[1:]), 1, chunk))
        return (self.array[*self.channel, start : start + thickness] for start in range(0, shape[0], thickness))


@dataclass(frozen=True)
class _Derived:
    result: StoredResult
    work: Callable[[list[Array], Array], Array]
    """From the voxels' centres along x, y, z, and whether each voxel is inside."""
    dtype = np.float32

    def slabs(self, thickness: int | None = None) -> Iterator[Array]:
        *across, along = self.result.centres()
        thickness = thickness or max(SLAB_VOXELS // 32 // prod(map(len, across)), 1)
        for k, inside in enumerate(StoredVolume(self.result.root["s0/window"]).slabs(thickness)):
            values = self.work([*across, along[k * thickness : (k + 1) * thickness]], inside > 0)
            yield np.where(inside, values, np.nan).astype(np.float32)


def stored_in(result: StoredResult) -> dict[str, Volume]:
    root = result.root
    volumes: dict[str, Volume] = {name: StoredVolume(root[f"s0/{name}"]) for name in ("intensity", "standard_error")}
    for k, axis in enumerate(result.summary["axes"]):
        volumes[f"bandwidth_{axis}"] = StoredVolume(root["s0/bandwidth"], (k,))
    if was_inspected(result.summary):
        volumes["zone"] = StoredVolume(root[f"{ZONES}/zone"])
    for name in ("fallback", "window", "porosity"):
        if f"s0/{name}" in root:
            volumes[name] = StoredVolume(root[f"s0/{name}"])
    return volumes


def derived_from(result: StoredResult) -> dict[str, Volume]:
    """The dosage, and the orientation on the same voxels, where they are known."""
    volumes: dict[str, Volume] = {"dosage": dosage(result)} if "dosage" in result.summary else {}
    if "orientation" in result.root:
        names = {"factor": [f"orientation_{axis}" for axis in "xyz"], "tensor": TENSOR}
        for field, own in names.items():
            values, centres = filled(result.root[f"orientation/{field}"][:]), result.centres("orientation")
            volumes |= {
                name: _Derived(result, partial(on_grid, values[k, None], centres)) for k, name in enumerate(own)
            }
    return volumes


def dosage(result: StoredResult) -> Volume:
    """In kg/m³. That of a hybrid mix is the sum over its types."""
    if "dosage" not in result.summary:
        raise InputError("The dosage is not known. Map the specimen with density, such as 7850 for steel.")
    return _Derived(result, partial(_dosage, [Fields(each) for each in result.types.values() or [result]]))


def _dosage(types: list[Fields], centres: list[Array], inside: Array) -> Array:
    points = np.column_stack([along[index] for along, index in zip(centres, np.nonzero(inside)[::-1], strict=True)])
    out = np.zeros(inside.shape)
    for fields in types if len(points) else ():
        summary = fields.result.summary
        if not was_mapped(summary):
            return out + summary["dosage"]
        out[inside] += fields.volume_fraction(points)[0] * summary["dosage"] / summary["volume_fraction"]
    return out


def filled(channels: Array) -> Array:
    """With the nearest value in place of each NaN, so that they can be read up to the specimen's surface."""
    from scipy.ndimage import distance_transform_edt

    return channels[:, *distance_transform_edt(np.isnan(channels[0]), return_distances=False, return_indices=True)]


def on_grid(channels: Array, coarse: list[Array], centres: list[Array], _: Any = None) -> Array:
    """Channels whose voxels have the centres `coarse`, at other `centres`. One channel comes without its axis."""
    at = [(x - own[0]) / (own[-1] - own[0]) for x, own in zip(centres, coarse, strict=True)]
    fine = separable.interpolate(channels, [len(own) - 1 for own in coarse[::-1]], at[::-1], 1)
    return fine[0] if len(fine) == 1 else fine


def origin_of(result: StoredResult) -> list[float]:
    return [float(along[0]) for along in result.centres()]
