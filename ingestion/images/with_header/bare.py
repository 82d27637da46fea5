"""Raw voxels with no header."""

import re
from math import prod

import numpy as np

from ingestion.files.location import Location
from ingestion.files.raw import RawArray
from ingestion.images.axes import Axes
from ingestion.images.volume import Volume, from_raw
from ingestion.options import ReadOptions
from kdecore.errors import InputError


def read(place: Location, options: ReadOptions) -> Volume:
    """Shape and type come from the options, or from a name such as `scan_16bit_800x800x600.raw`."""
    given = "x".join(map(str, options.shape)) if isinstance(options.shape, list | tuple) else options.shape
    sides = re.search(r"(?i)(\d+)\s*[x,]\s*(\d+)\s*[x,]\s*(\d+)", str(given or place.name))
    if not sides:
        raise InputError(
            f"The shape of {place.name} is not known. Give its voxels along x, y, z with shape (--shape 800,800,600)."
        )
    shape = tuple(int(n) for n in sides.groups()[::-1])
    each = place.size() / max(prod(shape), 1)
    said = re.search(r"(?i)(?P<kind>u?int|float)(8|16|32|64)|(?<!\d)(?P<bits>8|16|32|64)[-_ ]?bit", place.name)
    # Four bytes may be labels or floats, and only the name or the user can tell.
    name = options.dtype or (said and (said[0].lower() if said["kind"] else {"8": "u1", "16": "u2"}.get(said["bits"])))
    name = name or (None if said else {1.0: "u1", 2.0: "u2"}.get(each))
    try:
        dtype = np.dtype(name) if name else None
    except TypeError:
        dtype = None
    if each not in (1, 2, 4, 8) or (dtype and dtype.itemsize != each):
        raise InputError(
            f"{place.name} has {place.size():,} bytes, which are not {' x '.join(sides.groups())} voxels"
            f"{f' of {dtype}' if dtype else ''}. It may be cut short: check it, and shape and dtype."
        )
    if dtype is None:
        raise InputError(
            f"The type of the voxels in {place.name} is not known. Give dtype, such as uint32, float32 or >u2."
        )
    return from_raw(RawArray(place, 0, shape, dtype), "raw", Axes.plain(shape))
