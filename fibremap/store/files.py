"""Write and remove files so that a reader never meets half of one."""

import contextlib
import os
import shutil
import uuid
from pathlib import Path

from ingestion.location import Location


def write_whole(place: Location, data: bytes | memoryview) -> None:
    if not place.is_local:
        place.fs.pipe_file(place.url, bytes(data))  # an object store shows an object only once it is whole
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
            (shutil.rmtree if os.path.isdir(place.url) and not os.path.islink(place.url) else os.unlink)(place.url)
        elif files := place.files():
            place.fs.rm([file.url for _, file in files])
