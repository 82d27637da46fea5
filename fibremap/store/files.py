"""Write and remove files so that a reader never meets half of one."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from ingestion.files.location import Location


def write_whole(place: Location, data: bytes | memoryview) -> None:
    if not place.is_local:
        place.fs.pipe_file(place.url, bytes(data))  # an object store shows an object only once it is whole
        return
    os.makedirs(place.parent.url, exist_ok=True)
    with whole_file(Path(place.url)) as file:
        file.write(data)


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    """A local file that takes its name only once it is written."""
    draft = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with draft.open("wb") as file:
            yield file
        os.replace(draft, path)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise


def remove(place: Location) -> None:
    """Remove a file or a folder, if it is there."""
    with contextlib.suppress(FileNotFoundError):
        if place.is_local:
            (shutil.rmtree if os.path.isdir(place.url) and not os.path.islink(place.url) else os.unlink)(place.url)
        elif files := place.files():
            place.fs.rm([file.url for _, file in files])
