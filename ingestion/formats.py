"""Tell a file's format from its first bytes. A new reader is a function and a line here."""

from collections.abc import Callable

from ingestion import arrays, volumes
from ingestion.location import Location
from ingestion.options import ReadOptions, Table
from ingestion.volumes import Volume
from kdecore.errors import InputError


def _npy(place: Location, options: ReadOptions) -> Table | Volume:
    array = volumes.open_npy(place)
    is_image = len(array.shape) == 2 and min(array.shape) > 16 and array.dtype.kind in "biu" and not options.columns
    if len(array.shape) == 3 or is_image:
        return volumes.from_raw(array, "NumPy")
    return arrays.from_array(array, array.dtype, place.name, options)


def _tiff(place: Location, options: ReadOptions) -> Volume:
    return volumes.open_tiff(place)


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
        if not any((place / name).exists() for name in ("zarr.json", ".zarray", ".zgroup")):
            raise InputError(f"{place} is a folder, and not a Zarr volume. Give one table, or one labelled volume.")
        return volumes.open_zarr(place)
    head = place.head(8)
    return next((reader for marks, reader in _READERS.items() if head.startswith(marks)), _text)(place, options)
