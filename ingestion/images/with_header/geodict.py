"""GeoDict's .leS: the counts along x, y and z and the voxel's side in metres, then each voxel's material as text."""

from collections.abc import Iterator
from functools import partial
from math import prod
from typing import IO

import numpy as np

from ingestion.files import text
from ingestion.files.location import Location, parsing
from ingestion.images.axes import Choice
from ingestion.images.volume import Volume, slices_of
from ingestion.images.with_header import voxel_data
from ingestion.options import ReadOptions
from ingestion.placement import Affine

_FIRST_LINE, _BLOCK = 256, 2**22
_TYPE = np.dtype("uint16")


def read(place: Location, options: ReadOptions) -> Volume:
    with parsing(place, "a GeoDict structure"), text.opened(place) as file:
        words = file.readline(_FIRST_LINE).split()
        if len(words) not in (3, 4):
            raise ValueError("its first line is not three counts and a voxel size")
        axes = Choice.of(place, options.dataset).axes("xyz", tuple(map(int, words[:3])))
        affine = Affine.stated([float(words[3])] * 3, 0, ["m"]) if words[3:] else None
    voxel_data.check_room(place, prod(axes.stored), packed=place.head(2) == text.GZIP)
    return Volume(place, "GeoDict", axes, _TYPE, slices_of(axes), None, affine, partial(_stream, place))


def _stream(place: Location) -> Iterator[IO[bytes]]:
    def parts(file: IO[str]) -> Iterator[bytes]:
        while block := file.read(_BLOCK) + file.readline(_BLOCK):
            yield np.loadtxt([" ".join(block.split("\n"))], _TYPE, comments=None).tobytes() if block.strip() else b""

    with text.opened(place) as file:
        file.readline(_FIRST_LINE)
        yield voxel_data.from_parts(parts(file))
