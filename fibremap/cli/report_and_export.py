"""The commands that write files from a finished store."""

from pathlib import Path

from fibremap.export import formats
from fibremap.store.files import write_file, write_whole
from fibremap.store.finished import Finished
from fibremap.store.layout import REPORT
from fibremap.summary.phrases import printable
from ingestion.files.location import Location


def report(store: str, /, *, out: Path | None = None, overwrite: bool = False) -> None:
    """Write a store's HTML report again, from the store alone.

    Parameters
    ----------
    out
        The file to write. By default report.html in the store.
    overwrite
        Replace the file that --out names.
    """
    from fibremap.report import page

    place = Location.of(store)
    content = page.html(Finished.at(place))
    if out:
        write_file(out, lambda file: file.write(content), overwrite=overwrite)
    else:
        write_whole(place / REPORT, content)
    print(printable(str(out or place / REPORT)))


def export(store: str, out: Path, /, *, what: str | None = None, overwrite: bool = False) -> None:
    """Write a store's volumes for ImageJ (.tif), for ParaView (.vti, .vtk) or as a table (.csv).

    Parameters
    ----------
    out
        The file to write. Its ending gives the format.
    what
        One of intensity, standard_error, bandwidth_x, bandwidth_y, bandwidth_z, zone, fallback and window; or for
        CSV, fibres, zones, planes or profiles. By default a TIFF holds the intensity, and the others every volume.
    overwrite
        Replace the file.
    """
    formats.export(Finished.at(Location.of(store)), out, what, overwrite=overwrite)
