"""Tell a file's format from its first bytes. A new reader is a function and a line here."""

import contextlib
import hashlib
import os
import re
from collections.abc import Callable

from ingestion import arrays, raw, tiff, volumes, zarr_volumes
from ingestion.location import Location
from ingestion.options import ReadOptions, Table
from ingestion.volumes import Volume
from kdecore.errors import InputError

_LITTER = re.compile(r"\.DS_Store|\._.*|Thumbs\.db|desktop\.ini")
"""What a file browser leaves in a folder that it has shown."""


def _npy(place: Location, options: ReadOptions) -> Table | Volume:
    array = raw.open_npy(place)
    if 0 in array.shape:
        raise InputError(f"{place.name} is empty. Save one row of x, y, z for each fibre.")
    is_image = len(array.shape) == 2 and min(array.shape) > 16 and array.dtype.kind in "biu" and not options.columns
    if len(array.shape) == 3 or is_image:
        return volumes.from_raw(array, "NumPy")
    return arrays.from_array(array, array.dtype, place.name, options)


def _tiff(place: Location, options: ReadOptions) -> Volume:
    return tiff.open_tiff(place)


def _zip(place: Location, options: ReadOptions) -> Table:
    raise InputError(f"{place.name} is a workbook or an archive. Save its table as CSV, or its array with numpy.save.")


def _text(place: Location, options: ReadOptions) -> Table:
    from ingestion import delimited  # polars is slow to import

    return delimited.read(place, options)


_READERS: dict[tuple[bytes, ...], Callable[[Location, ReadOptions], Table | Volume]] = {
    (b"\x93NUMPY",): _npy,
    (b"PAR1",): arrays.read_parquet,
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): _tiff,
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): _zip,
}


def check_readable(place: Location) -> None:
    try:
        if not place.is_dir() and not place.head(1):
            raise InputError(f"{place.name} is empty. Export or copy it again.")
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{place} does not exist. Check the path.") from None
    except PermissionError:
        raise InputError(
            f"{place} may not be read. Check its permissions, and close any program that holds it."
        ) from None


def open_input(place: Location, options: ReadOptions) -> Table | Volume:
    check_readable(place)
    if place.is_dir():
        return zarr_volumes.open_zarr(place) if _is_zarr(place) else tiff.open_slices(place)
    head = place.head(8)
    return next((reader for marks, reader in _READERS.items() if head.startswith(marks)), _text)(place, options)


def _is_zarr(folder: Location) -> bool:
    return folder.name.endswith(".zarr") or any(
        (folder / name).exists() for name in ("zarr.json", ".zarray", ".zgroup")
    )


def is_one_input(folder: Location) -> bool:
    """Whether a folder is one volume, perhaps a broken one, and not a collection of inputs."""
    try:
        slices = list(tiff.slices_in(folder).values())
    except InputError:
        slices = [place for place in folder.children() if place.name.lower().endswith((".tif", ".tiff"))]
    for place in slices[:3]:
        with contextlib.suppress(InputError):
            return len(tiff.open_tiff(place).shape) == 2
    return _is_zarr(folder)


def companions(place: Location) -> list[Location]:
    """The other files that an input keeps its data in."""
    return []


def signature(place: Location) -> str:
    """Changes when an input does, and costs no reading."""
    return hashlib.sha256(repr([member.stamps() for member in (place, *companions(place))]).encode()).hexdigest()


def checksum(place: Location) -> str:
    """The SHA-256 of a file; of an input of many files, that of their names within it and their contents."""
    digest = hashlib.sha256()
    if not place.exists():
        raise FileNotFoundError(place.url)
    for member in (place, *companions(place)):
        for name, file in member.files():
            if not _LITTER.fullmatch(name.rpartition("/")[2]):
                digest.update(os.fsencode(name))
                with file.open() as stream:
                    while data := stream.read(2**22):
                        digest.update(data)
    return digest.hexdigest()
