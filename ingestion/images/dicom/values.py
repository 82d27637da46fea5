"""The slices' rescaled values."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any, BinaryIO, cast

import numpy as np

from ingestion.files.location import Location, parsing
from ingestion.images.dicom.headers import Slice, SliceHeader, opened
from kdecore.arrays import Array, Block
from kdecore.errors import InputError

_JPEG, _JPEG_LS = ("50", "51", "57", "70"), ("80", "81")
"""The ends of their transfer syntaxes."""


def type_of(found: list[SliceHeader]) -> np.dtype[Any]:
    """The smallest that holds the rescaled values."""
    if any(each.slice.rescale[0] != 1 or each.slice.rescale[1] % 1 for each in found):
        return np.dtype(np.float32)
    lows = [int(each.slice.rescale[1]) - each.form[3] * 2 ** (each.form[2] - 1) for each in found]
    high = max(low + 2 ** each.form[2] - 1 for low, each in zip(lows, found, strict=True))
    return np.min_scalar_type(high if min(lows) >= 0 else min(*lows, -high - 1))


def read(slices: Sequence[Slice], dtype: np.dtype[Any], block: Block) -> Array:
    planes = []
    for place, group in groupby(slices[block[0]] if len(block) == 3 else slices, lambda each: each.place):
        wanted = list(group)
        frames = _frames(place, [each.frame for each in wanted], wanted[0].in_part)
        for each, frame in zip(wanted, frames, strict=True):
            plane, (slope, intercept) = frame[block[-2:]], each.rescale
            planes.append((plane if (slope, intercept) == (1, 0) else plane * slope + intercept).astype(dtype))
    return np.stack(planes) if len(block) == 3 else planes[0]


def _frames(place: Location, numbers: list[int], in_part: bool) -> Iterator[Array]:
    from pydicom import encaps, pixels

    if in_part:
        with parsing(place, "DICOM"), place.open() as file:
            yield from pixels.iter_pixels(cast(BinaryIO, file), indices=numbers)
        return
    with opened(place, pixels=True) as whole:
        syntax, count = whole.file_meta.TransferSyntaxUID, int(whole.get("NumberOfFrames") or 1)
        # pydicom would need further packages for these, and archives of hospitals often use them.
        if (kind := syntax.removeprefix("1.2.840.10008.1.2.4.")) in _JPEG + _JPEG_LS:
            for number in numbers:
                yield _jpeg(encaps.get_frame(whole.PixelData, number, number_of_frames=count), kind, whole)
            return
        with suppress(NotImplementedError):
            if pixels.get_decoder(syntax).is_available:
                yield from pixels.iter_pixels(whole, indices=numbers)
                return
    raise InputError(f"{place.name} is DICOM in {syntax.name}, which is not read. Export it uncompressed.")


def _jpeg(packed: bytes, kind: str, header: Any) -> Array:
    import imagecodecs

    decode: Any = imagecodecs.jpeg_decode if kind in _JPEG else imagecodecs.jpegls_decode
    values, sign = decode(packed).astype(np.int32), header.PixelRepresentation << header.BitsStored - 1
    return ((values & (2**header.BitsStored - 1)) ^ sign) - sign
