"""Tell a file's format from its first bytes. A new reader is a function and a line here."""

import contextlib
import hashlib
import os
import re
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ingestion import unread
from ingestion.files import raw, text
from ingestion.files.location import Location
from ingestion.images import hdf5, matlab, ome_zarr, scanner_files, slices, tiff, volume
from ingestion.images.axes import Choice
from ingestion.images.dicom import headers as dicom_headers
from ingestion.images.dicom import series as dicom
from ingestion.images.volume import Volume
from ingestion.images.with_header import amira, bare, geodict, metaimage, nifti, nrrd, pairs, vgi, voxel_data
from ingestion.options import ReadOptions
from ingestion.tables import arrays, open_ia
from ingestion.tables.table import Table
from kdecore.errors import InputError

_LITTER = re.compile(r"\.DS_Store|\._.*|Thumbs\.db|desktop\.ini")
"""What a file browser leaves in a folder that it has shown."""
_VOXELS_ONLY = (".raw", ".vol", ".zraw", ".bin")
_HEAD_BYTES = 2**12


def _npy(place: Location, options: ReadOptions) -> Table | Volume:
    array = raw.open_npy(place)
    warnings = voxel_data.surplus(array)
    if arrays.is_table(array.shape, array.dtype, options):
        table = arrays.from_array(array, array.dtype, place.name, options)
        return replace(table, warnings=[*warnings, *table.warnings])
    return replace(volume.from_raw(array, "NumPy", Choice.of(place, None).axes("", array.shape)), warnings=warnings)


def _array(read: Callable[[Location, ReadOptions], Volume], place: Location, options: ReadOptions) -> Table | Volume:
    """Of a format that holds any matrices, and not only images."""
    found = read(place, options)
    if len(found.shape) > 2 or not arrays.is_table(found.shape, found.dtype, options):
        return found
    values = found[tuple(slice(0, n) for n in found.shape)]
    return replace(arrays.from_array(values, values.dtype, place.name, options), format=found.format)


# polars is slow to import, so the readers that need it are imported when they are used.
def _text(place: Location, options: ReadOptions) -> Table:
    from ingestion.tables import delimited

    open_ia.refuse_curves(place)
    return open_ia.with_curves(delimited.read(place, options), place)


def _workbook(place: Location, options: ReadOptions) -> Table:
    from ingestion.tables import workbooks

    return (workbooks.read_packed if place.head(2) in (b"PK", b"\xd0\xcf") else workbooks.read_xml)(place, options)


_READERS: dict[bytes, Callable[[Location, ReadOptions], Table | Volume]] = {
    rb"\x93NUMPY": _npy,
    dicom_headers.SIGNATURE: dicom.open_file,  # its preamble may be that of a TIFF
    rb"PAR1": arrays.read_parquet,
    rb"II[*+]\0|MM\0[*+]": tiff.open_tiff,
    rb"\x89PNG|BM.{4}\0{4}": slices.open_picture,
    rb"\x89HDF|MATLAB 7\.\d": partial(_array, hdf5.open_hdf5),
    matlab.SIGNATURE: partial(_array, matlab.read),
    rb"NRRD0": nrrd.read,
    rb"(\xef\xbb\xbf)?\s*(Comment\s*=.*)?(ObjectType|NDims)\s*=": metaimage.read,
    rb"(\xef\xbb\xbf)?\s*\{volume\d*\}": vgi.read,
    amira.SIGNATURE: amira.read,
    nifti.SIGNATURE: nifti.read,
    rb"PK\x03\x04|\xd0\xcf\x11\xe0|(\xef\xbb\xbf)?\s*<(\?xml|Workbook)|\xff\xfe<\0": _workbook,
}
_BY_ENDING = {(".les", ".les.gz"): geodict.read, (".vgi",): vgi.read}
"""Formats whose first bytes do not tell them."""


def _check_readable(place: Location) -> None:
    try:
        if not place.is_dir() and not place.head(1):
            raise InputError(f"{place.name} is empty. Export or copy it again.")
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{place} does not exist. Check the path.") from None
    except PermissionError:
        raise InputError(
            f"{place} may not be read. Check its permissions, and close any program that holds it."
        ) from None


def main_file(place: Location) -> Location:
    """The header of a file of voxels, if it has one; else the file itself. A scanner's file stands for its scan."""
    place = scanner_files.scan_of(place) or place
    return (place.name.lower().endswith(_VOXELS_ONLY) and pairs.header_of(place)) or place


def open_input(place: Location, options: ReadOptions) -> Table | Volume:
    found = _opened(place, options)
    return scanner_files.calibrated(found, options) if isinstance(found, Volume) else found


def _opened(place: Location, options: ReadOptions) -> Table | Volume:
    _check_readable(place)
    if place.is_dir():
        if _is_zarr(place):
            return ome_zarr.open_zarr(place, options)
        return (dicom.open_series if dicom.is_series(place) else slices.open_slices)(place, options)
    if (place := main_file(place)).name.lower().endswith(_VOXELS_ONLY):
        return bare.read(place, scanner_files.for_raw(place, options))
    if scanner_files.stated(place):
        raise InputError(f"{place.name} is a scanner's parameter file. Give the volume, or the folder of its slices.")
    head, packed = _head(place)
    usual = bare.read if options.shape is not None else _text
    usual = next((reader for endings, reader in _BY_ENDING.items() if place.name.lower().endswith(endings)), usual)
    reader = next((reader for start, reader in _READERS.items() if re.match(start, head, re.DOTALL)), usual)
    if (packed and reader not in (_text, nifti.read, geodict.read)) or (reader is _text and unread.is_known_text(head)):
        raise unread.known(place, head) or InputError(f"{place.name} is packed with gzip. Unpack it.")
    try:
        return reader(place, options)
    except InputError as error:
        raise (reader is not bare.read and unread.known(place, head)) or error from None


def _head(place: Location) -> tuple[bytes, bool]:
    """The first bytes; and whether the file is gzipped, so that they are those of its content."""
    head = place.head(_HEAD_BYTES)
    if head.startswith(text.GZIP):
        with contextlib.suppress(zlib.error):
            return zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(head, _HEAD_BYTES), True
    return head, False


def _is_zarr(folder: Location) -> bool:
    return folder.name.endswith(".zarr") or any(
        (folder / name).exists() for name in ("zarr.json", ".zarray", ".zgroup")
    )


def is_one_input(folder: Location) -> bool:
    """Whether a folder is one volume, perhaps a broken one, and not a collection of inputs."""
    try:
        images = list(slices.numbered(folder).values())
    except InputError:
        images = [place for place in folder.children() if place.name.lower().endswith(slices.ENDINGS)]
    for place in images[:3]:
        with contextlib.suppress(InputError):
            return len(slices.open_picture(place, ReadOptions(dataset="c=0")).shape) == 2
    return _is_zarr(folder) or dicom.is_series(folder)


def reconstructions(folder: Location) -> list[Location]:
    """The volumes that a scanner has left among or below its projections, which would pass for slices."""
    files = folder.children() if next(scanner_files.beside(folder), None) else []
    inner = (place for place in files if not place.name.lower().endswith(slices.ENDINGS) and place.is_dir())
    files += [file for place in list(inner) for file in place.children()]
    found = dict.fromkeys(map(scanner_files.scan_of, files))
    return [scan for scan in found if scan and scan.name.lower().endswith(_VOXELS_ONLY)]


def companions(place: Location) -> list[Location]:
    """The other files that an input keeps its data in."""
    with contextlib.suppress(InputError, FileNotFoundError, IsADirectoryError, PermissionError):
        main = main_file(place)
        scanners = () if place.is_dir() else (file for file, _ in scanner_files.beside(main))
        others = dict.fromkeys((main, *pairs.data_files(main), open_ia.curves_of(place), *scanners))
        return [other for other in others if other and other != place and other.exists()]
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
                    while data := stream.read(2**18):
                        digest.update(data)
    return digest.hexdigest()
