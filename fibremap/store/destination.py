"""Take a store's path for one job, build beside it, and put the result in place when it is whole.

core.zarr                       the finished store
core.zarr.partial/lock          held by the run that is at work
core.zarr.partial/<id>/         one job; <id> stands for the input, the settings and the code
    token                       the job's files can be trusted while this is here
    result/                     the store being written
    scratch/                    working arrays, and the record of finished tasks
"""

import contextlib
import hashlib
import json
import logging
import os
import shutil
import socket
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import psutil

from fibremap.errors import Lost, Unavailable
from fibremap.store import locks
from fibremap.store.files import remove, write_whole
from fibremap.store.layout import record_at
from ingestion.files.location import Location
from kdecore.errors import InputError

_ROOT = "zarr.json"
_LONGEST_NAME = 28
_SAME_BOOT = 30
"""Seconds by which two readings of one boot time may differ."""


def partial_of(out: Location) -> Location:
    """Where a store is built. A long name is cut, as Windows allows a whole path only 260 characters."""
    name = out.name
    if len(name) > _LONGEST_NAME:
        name = f"{name[: _LONGEST_NAME - 9]}~{hashlib.sha256(os.fsencode(name)).hexdigest()[:8]}"
    return Location(f"{out.url.removesuffix(out.name)}{name}.partial")


def is_unfinished(place: Location) -> bool:
    return place.name.endswith(".partial") or partial_of(place).exists()


@dataclass(frozen=True)
class Destination:
    out: Location
    work: Location
    confirm_lock: Callable[[], None]

    @property
    def token(self) -> Location:
        return self.work / "token"

    @property
    def result(self) -> Location:
        return self.work / "result"

    @property
    def scratch(self) -> Location:
        return self.work / "scratch"

    def room(self, wanted: float) -> int | None:
        """The bytes free on the disk; if that is less than `wanted`, with those that the job has there already."""
        if not self.out.is_local:
            return None
        free = shutil.disk_usage(self.work.url).free
        return free if wanted <= free else free + sum(place.size() for _, place in self.work.files())

    def resumes(self) -> bool:
        """Whether an earlier run left work that is sound."""
        try:
            host, booted = json.loads(self.token.read())
        except (FileNotFoundError, ValueError):
            return False
        # After a power cut, a task's record may have reached the disk while its chunks did not.
        here = self.out.is_local and host == socket.gethostname()
        restarted = here and abs(booted - psutil.boot_time()) > _SAME_BOOT
        return not restarted and (self.result / _ROOT).exists()

    def begin(self) -> None:
        self.discard()
        write_whole(self.token, json.dumps([socket.gethostname(), psutil.boot_time()]).encode())

    def discard(self) -> None:
        remove(self.token)
        remove(self.work)

    def sweep(self) -> None:
        """Remove the half-written files of tasks that were killed."""
        for name, place in self.result.files():
            if name.endswith(".partial"):
                remove(place)

    def publish(self) -> None:
        self.confirm_lock()
        if not self.out.is_local:
            self._copy_into_place()
            return
        if self.out.exists():
            remove(self.work / "replaced")
            os.rename(self.out.url, (self.work / "replaced").url)
        os.rename(self.result.url, self.out.url)

    def _copy_into_place(self) -> None:
        """An object store cannot rename. The root's metadata goes first and comes last, so no mixture ever opens."""
        write_whole(partial_of(self.out) / "publishing", b"")
        remove(self.out / _ROOT)
        remove(self.out)
        names = [name for name, _ in self.result.files() if name != _ROOT]
        for part in (names, [_ROOT]):
            sources, targets = ([(root / name).url for name in part] for root in (self.result, self.out))
            self.out.fs.copy(sources, targets, on_error="raise")


def check_free(out: Location, *, overwrite: bool) -> None:
    """Refuse a path that holds anything but a store that may be replaced."""
    if not out.exists() or (out.is_dir() and not out.children()):
        return
    if record_at(out) is None:
        if not (partial_of(out) / "publishing").exists():
            raise InputError(f"{out} exists and is not a fibremap store, so it is never replaced. Choose another path.")
    elif not overwrite:
        raise InputError(f"{out} exists already. Choose another path, or replace it with overwrite=True (--overwrite).")


def begun(out: Location, start: str) -> list[str]:
    """The rest of each id, among those of unfinished jobs, that starts in a given way."""
    places = partial_of(out).children() if partial_of(out).is_dir() else []
    return [place.name.removeprefix(start) for place in places if place.name.startswith(start)]


@contextlib.contextmanager
def claim(out: Location, work_id: str, *, overwrite: bool) -> Iterator[Destination]:
    """Hold the path. Work is kept for a resume, unless the job ends well or is refused."""
    partial = partial_of(out)
    with locks.held(partial / "lock", str(out)) as confirm:
        destination = Destination(out, partial / work_id, confirm)
        if not (resumes := destination.resumes()):
            destination.begin()
        try:
            check_free(out, overwrite=overwrite)
            yield destination
        except Lost:
            destination.discard()
            raise
        except InputError as error:
            if not (resumes and isinstance(error, Unavailable)):
                destination.discard()
                if len(partial.children()) <= 1:
                    _clear(partial)
            raise
        remove(destination.token)
        _clear(partial)


def _clear(partial: Location) -> None:
    for place in sorted(partial.children(), key=lambda place: place.name == "lock"):
        try:
            remove(place)
        except OSError as error:
            if not (place.name == "lock" and place.is_local):  # Windows will not remove a lock that is held
                logging.getLogger(__name__).warning("%s could not be removed (%s). Remove it by hand.", place, error)
    with contextlib.suppress(OSError):
        if partial.is_local:
            os.rmdir(partial.url)
