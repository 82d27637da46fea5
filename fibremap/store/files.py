"""Write and remove files so that a reader never meets half of one."""

import contextlib
import os
import uuid
from pathlib import Path

from ingestion.location import Location


def write_whole(place: Location, data: bytes) -> None:
    if not place.is_local:
        place.fs.pipe_file(place.url, data)  # an object store shows an object only once it is whole
        return
    draft = Path(f"{place.url}.{uuid.uuid4().hex}.partial")
    draft.parent.mkdir(parents=True, exist_ok=True)
    try:
        draft.write_bytes(data)
        os.replace(draft, place.url)
    finally:
        draft.unlink(missing_ok=True)


def remove(place: Location) -> None:
    """Remove a file or a folder, if it is there."""
    with contextlib.suppress(FileNotFoundError):
        if place.is_local:
            place.fs.rm(place.url, recursive=True)
        elif paths := place.fs.find(place.url):
            place.fs.rm(paths)
