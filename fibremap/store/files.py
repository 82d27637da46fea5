"""Write and remove files so that a reader never meets half of one."""

import contextlib
import errno
import os
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

from ingestion.files.location import Location
from kdecore.errors import InputError


def write_whole(place: Location, *parts: bytes | memoryview) -> None:
    if not place.is_local:
        place.fs.pipe_file(place.url, b"".join(parts))  # an object store shows an object only once it is whole
        return
    if not os.path.isdir(folder := os.path.dirname(place.url)):
        os.makedirs(folder, exist_ok=True)
    with _whole_file(place.url) as file:
        file.writelines(parts)


@contextlib.contextmanager
def _whole_file(path: str | Path) -> Iterator[IO[bytes]]:
    """A local file that takes its name only once it is written."""
    while True:  # the name is short, as Windows limits a path's length, and may be taken
        draft = os.path.join(os.path.dirname(path), f".{os.urandom(3).hex()[:5]}.partial")
        with contextlib.suppress(FileExistsError):
            file = open(draft, "xb")  # noqa: SIM115
            break
    try:
        with file:
            yield file
        os.replace(draft, path)
    except BaseException as error:
        Path(draft).unlink(missing_ok=True)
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
