"""Write and remove files so that a reader never meets half of one."""

import contextlib
import errno
import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from ingestion.files.location import Location
from kdecore.errors import InputError


def write_whole(place: Location, data: bytes | memoryview) -> None:
    if not place.is_local:
        place.fs.pipe_file(place.url, bytes(data))  # an object store shows an object only once it is whole
        return
    os.makedirs(place.parent.url, exist_ok=True)
    with _whole_file(Path(place.url)) as file:
        file.write(data)


@contextlib.contextmanager
def _whole_file(path: Path) -> Iterator[IO[bytes]]:
    """A local file that takes its name only once it is written."""
    while True:  # the name is short, as Windows limits a path's length, and may be taken
        draft = path.with_name(f".{uuid.uuid4().hex[:5]}.partial")
        with contextlib.suppress(FileExistsError):
            file = draft.open("xb")
            break
    try:
        with file:
            yield file
        os.replace(draft, path)
    except BaseException as error:
        draft.unlink(missing_ok=True)
        if isinstance(error, OSError) and error.errno == errno.ENOSPC:
            error.filename = str(path)
        raise


def remove(place: Location) -> None:
    """Remove a file or a folder, if it is there."""
    with contextlib.suppress(FileNotFoundError):
        if place.is_local:
            (shutil.rmtree if os.path.isdir(place.url) and not os.path.islink(place.url) else os.unlink)(place.url)
        else:
            place.delete_objects()


def check_writable(path: Path, *, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists already. Choose another name, or replace it with --overwrite.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it.")


def write_file(path: Path, write: Callable[[IO[bytes]], Any], *, overwrite: bool) -> None:
    """A local file that a user has asked for."""
    check_writable(path, overwrite=overwrite)
    with _whole_file(path) as file:
        write(file)
