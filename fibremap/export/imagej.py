"""A calibrated TIFF stack, for ImageJ."""

from math import prod
from typing import IO

import numpy as np

from fibremap.export.volumes import StoredVolume, origin_of
from fibremap.store.stored_result import StoredResult
from ingestion import units
from ingestion.images import tiff


def write(result: StoredResult, volumes: dict[str, StoredVolume], file: IO[bytes]) -> None:
    import tifffile

    summary, volume = result.summary, next(iter(volumes.values()))
    spacing, shape = summary["spacing"], summary["grid"][::-1]
    # ImageJ counts its origin in pixels, from the corner of the first; but in slices, from the first itself.
    about: dict[str, float | str] = {
        f"{axis}origin": 0.5 * (axis != "z") - at / step
        for axis, at, step in zip("xyz", origin_of(result), spacing, strict=False)
    }
    about |= {"axes": "ZYX"[-len(shape) :], "unit": {units.MM: "mm", units.VOXEL: "voxel"}.get(summary["unit"], "unit")}
    planes = (
        (plane for slab in volume.slabs() for plane in slab) if len(shape) == 3 else np.vstack(list(volume.slabs()))
    )
    tifffile.imwrite(
        file,
        planes,
        shape=tuple(shape),
        dtype=volume.array.dtype,
        imagej=True,
        software=tiff.SOFTWARE,
        resolution=(1 / spacing[0], 1 / spacing[1]),
        metadata=about | ({"spacing": spacing[2]} if len(shape) == 3 else {}),
        truncate=prod(shape) * 4 > 2**32 - 2**25,  # ImageJ's own way past 4 GB
    )
