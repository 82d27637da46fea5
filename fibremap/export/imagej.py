"""A calibrated TIFF stack, for ImageJ."""

from collections.abc import Iterator, Sequence
from math import prod
from typing import IO, Any

import numpy as np

from fibremap.export.volumes import Volume, origin_of
from fibremap.store.stored_result import StoredResult
from ingestion import units
from ingestion.images import tiff
from kdecore.arrays import Array


def write(result: StoredResult, volumes: dict[str, Volume], file: IO[bytes]) -> None:
    summary, volume = result.summary, next(iter(volumes.values()))
    place = summary["unit"], origin_of(result), summary["spacing"]
    write_stack(volume.slabs(), summary["grid"][::-1], volume.dtype, *place, file)


def write_stack(
    slabs: Iterator[Array],
    shape: Sequence[int],
    dtype: Any,
    unit: str,
    origin: Sequence[float],
    spacing: Sequence[float],
    file: IO[bytes],
) -> None:
    """`origin` is the centre of the first voxel."""
    import tifffile

    # ImageJ counts its origin in pixels, from the corner of the first; but in slices, from the first itself.
    about: dict[str, float | str] = {
        f"{axis}origin": 0.5 * (axis != "z") - at / step for axis, at, step in zip("xyz", origin, spacing, strict=False)
    }
    about |= {"axes": "ZYX"[-len(shape) :], "unit": {units.MM: "mm", units.VOXEL: "voxel"}.get(unit, "unit")}
    planes = (plane for slab in slabs for plane in slab) if len(shape) == 3 else np.vstack(list(slabs))
    tifffile.imwrite(
        file,
        planes,
        shape=tuple(shape),
        dtype=dtype,
        imagej=True,
        software=tiff.SOFTWARE,
        resolution=(1 / spacing[0], 1 / spacing[1]),
        metadata=about | ({"spacing": spacing[2]} if len(shape) == 3 else {}),
        truncate=prod(shape) * 4 > 2**32 - 2**25,  # ImageJ's own way past 4 GB
    )
