"""A store's volumes by name, read a slab at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from fibremap.store.layout import ZONES
from fibremap.store.stored_result import StoredResult
from fibremap.summary.keys import was_inspected
from kdecore.arrays import Array

SLAB_VOXELS = 2**24


@dataclass(frozen=True)
class StoredVolume:
    array: Any
    channel: tuple[int, ...] = ()

    def slabs(self, thickness: int | None = None) -> Iterator[Array]:
        shape, chunk = self.array.shape[len(self.channel) :], self.array.chunks[len(self.channel)]
        thickness = thickness or int(np.clip(SLAB_VOXELS // prod(shape[1:]), 1, chunk))
        return (self.array[*self.channel, start : start + thickness] for start in range(0, shape[0], thickness))


def volumes_of(result: StoredResult) -> dict[str, StoredVolume]:
    root = result.root
    volumes = {name: StoredVolume(root[f"s0/{name}"]) for name in ("intensity", "standard_error")}
    for k, axis in enumerate(result.summary["axes"]):
        volumes[f"bandwidth_{axis}"] = StoredVolume(root["s0/bandwidth"], (k,))
    if was_inspected(result.summary):
        volumes["zone"] = StoredVolume(root[f"{ZONES}/zone"])
    for name in ("fallback", "window", "porosity"):
        if f"s0/{name}" in root:
            volumes[name] = StoredVolume(root[f"s0/{name}"])
    return volumes


def origin_of(result: StoredResult) -> list[float]:
    return [float(along[0]) for along in result.centres()]
