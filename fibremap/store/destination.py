"""Take a store's path for one job, build beside it, and put the result in place when it is whole.

core.zarr                       the finished store
core.zarr.partial/lock          held by the run that is at work
core.zarr.partial/<id>/result   the store being written; <id> stands for the input and the settings
core.zarr.partial/<id>/scratch  working arrays, and the record of finished tasks
"""

import contextlib
import errno
import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass

import filelock

from fibremap.store.files import remove
from fibremap.store.layout import record_at
from ingestion.location import Location
from kdecore.errors import InputError


class Busy(InputError):
    """Another run holds the store. The specimen is not at fault."""


@dataclass(frozen=True)
class Destination:
    out: Location
    job_id: str

    @property
    def partial(self) -> Location:
        return Location(f"{self.out}.partial")

    @property
    def work(self) -> Location:
        return self.partial / self.job_id

    @property
    def result(self) -> Location:
        return self.work / "result"

    @property
    def scratch(self) -> Location:
        return self.work / "scratch"

    def free_bytes(self) -> int | None:
        return shutil.disk_usage(self.partial.url).free if self.out.is_local else None

    def publish(self) -> None:
        if self.out.exists():
            remove(self.work / "replaced")
            os.rename(self.out.url, (self.work / "replaced").url)
        os.rename(self.result.url, self.out.url)


def check_free(out: Location, *, overwrite: bool) -> None:
    """Refuse a path that holds anything but a store that may be replaced."""
    if not out.exists() or (out.is_dir() and not out.fs.ls(out.url)):
        return
    if record_at(out) is None:
        raise InputError(f"{out} exists and is not a fibremap store, so it is never replaced. Choose another path.")
    if not overwrite:
        raise InputError(f"{out} exists already. Choose another path, or replace it with overwrite=True (--overwrite).")


@contextlib.contextmanager
def claim(out: Location, job_id: str, *, overwrite: bool) -> Iterator[Destination]:
    """Hold the path. Work is kept for a resume, unless the job ends well or its input is bad."""
    destination = Destination(out, job_id)
    lock = filelock.FileLock((destination.partial / "lock").url, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise Busy(f"Another run is writing {out}. Wait for it, or choose another path.") from None
    except OSError as error:
        if error.errno == errno.ENOSPC:
            raise
        raise InputError(f"{out} cannot be written ({error.strerror}). Choose another path.") from None
    try:
        check_free(out, overwrite=overwrite)
        yield destination
        remove(destination.partial)
    except InputError:
        remove(destination.work)
        if len(destination.partial.fs.ls(destination.partial.url)) <= 1:
            remove(destination.partial)
        raise
    finally:
        lock.release()
