"""Headers and voxels that are kept in two files."""

from ingestion.files.location import Location, parsing
from ingestion.images.with_header import metaimage, nrrd, vgi


def data_files(place: Location) -> list[Location]:
    """The files with the voxels of a header, if they are others."""
    ending = place.name.rpartition(".")[2].lower()
    with parsing(place, "a header"):
        if ending == "vgi":
            return vgi.data_files(place)
        finder = {"mhd": metaimage.data_file, "nhdr": nrrd.data_file}.get(ending)
        return [data] if finder and (data := finder(place)) != place else []


def header_of(place: Location) -> Location | None:
    """The header beside a file of voxels."""
    headers = (place.parent / f"{place.stem}.{ending}" for ending in ("vgi", "mhd", "nhdr"))
    return next(
        (header for header in headers if header != place and header.exists() and data_files(header) == [place]), None
    )
