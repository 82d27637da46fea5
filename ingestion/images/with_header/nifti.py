"""NIfTI-1 and NIfTI-2 in one file, gzipped or not. nibabel parses the header."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ingestion.files import text
from ingestion.files.location import Location, parsing
from ingestion.images.axes import Choice
from ingestion.images.volume import Volume
from ingestion.images.with_header import voxel_data
from ingestion.options import ReadOptions
from ingestion.placement import LPS, RAS, Affine

SIGNATURE = rb".{344}n\+1\0|.{4}n\+2\0"


def read(place: Location, options: ReadOptions) -> Volume:
    import nibabel

    with parsing(place, "NIfTI"), place.open() as file:
        packed = place.head(2) == text.GZIP
        head = (voxel_data.inflated(file) if packed else file).read(540)
        kind: Any = nibabel.Nifti2Header if head[4:7] == b"n+2" else nibabel.Nifti1Header
        header = kind(head[: kind.sizeof_hdr], check=False)
        shape, offset = tuple(map(int, header.get_data_shape())), max(header.get_data_offset(), kind.single_vox_offset)
        axes = Choice.of(place, options.dataset).axes("xyztcuv"[: len(shape)][::-1], shape[::-1])
        unpack = partial(voxel_data.inflated, skip=offset) if packed else None
        affine, dtype = _affine(header, len(axes.spatial)), header.get_data_dtype()
        volume = voxel_data.volume(place, "NIfTI", (place, 0 if packed else offset), axes, dtype, unpack, affine)
        slope, intercept = header.get_slope_inter()
    return volume if slope is None or (slope, intercept) == (1, 0) else replace(volume, rescale=(slope, intercept))


def _affine(header: Any, d: int) -> Affine | None:
    """In the coordinates of DICOM, from which such files are made. NIfTI's own x and y point the other way."""
    # Writers put mm whatever they were told.
    names = {1: ["m"], 3: ["um"]}.get(int(header["xyzt_units"]) % 8, [])
    if not (header["sform_code"] or header["qform_code"]):
        return Affine.stated(abs(header["pixdim"][1 : d + 1]), 0, names, presumed=True)
    if header["pixdim"][0] not in (-1, 1):
        header["pixdim"][0] = 1
    matrix = header.get_best_affine()[:3] * np.array(RAS)[:, None] + 0.0
    return Affine.stated(matrix[:, :d].T, matrix[:, 3], names, presumed=True, space=LPS)
