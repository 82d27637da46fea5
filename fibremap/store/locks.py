"""One run at a time. A lock is freed when its holder dies."""

import errno
import json
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

import filelock
import psutil

from fibremap.errors import Unavailable
from fibremap.store.files import remove
from ingestion.files.location import Location

LEASE_SECONDS = 60.0
_LOST_RACE = (409, 412)


class Busy(Unavailable):
    """Another run holds the lock."""


def held(place: Location, what: str) -> AbstractContextManager[Callable[[], None]]:
    """Hold a lock, or raise Busy. Yields a function that raises Busy if the lock has been lost since."""
    busy = Busy(f"Another run is at work on {what}. Wait for it to end.")
    return _file_lock(place, busy) if place.is_local else _lease(place, busy)


@contextmanager
def _file_lock(place: Location, busy: Busy) -> Iterator[Callable[[], None]]:
    lock = filelock.FileLock(place.url, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise busy from None
    except OSError as error:
        if error.errno == errno.ENOSPC:
            raise
        raise Unavailable(f"{place.parent} cannot be written ({error.strerror}). Choose another path.") from None
    try:
        yield lambda: None
    finally:
        lock.release()


@contextmanager
def _lease(place: Location, busy: Busy) -> Iterator[Callable[[], None]]:
    """An object store has no locks, but it can refuse to create an object twice.

    The holder is whoever created the highest-numbered lease, and renews it while it works. A lease
    that has run out is taken over by creating the next, which only one contender can do.
    """

    def latest() -> int:
        return max((int(name) for name, _ in place.files() if name.isdecimal()), default=0)

    def claim() -> bytes:
        return json.dumps({**me, "renewed": time.time()}).encode()

    def renew() -> None:
        while not ended.wait(LEASE_SECONDS / 6):
            with suppress(Exception):  # a renewal that fails is followed by another
                place.fs.pipe_file(mine.url, claim())

    def confirm() -> None:
        if latest() != number:
            raise busy

    me, ended, number = _this_process(), threading.Event(), latest() + 1
    mine = place / str(number)
    try:
        if number > 1 and _alive(json.loads((place / str(number - 1)).read()), me):
            raise busy
        place.fs.pipe_file(mine.url, claim(), mode="create")
    except OSError as error:
        # Whoever loses a race gets 412 or 409; or finds that the winner has finished, and taken its lease away.
        status = getattr(error.__cause__, "response", {}).get("ResponseMetadata", {}).get("HTTPStatusCode")
        if isinstance(error, FileExistsError) or status in _LOST_RACE or (number > 1 and latest() != number - 1):
            raise busy from None
        raise
    renewer = threading.Thread(target=renew, daemon=True)
    renewer.start()
    try:
        yield confirm
    finally:
        ended.set()
        renewer.join()
        if latest() == number:
            remove(place)


def _this_process() -> dict[str, object]:
    space = os.readlink("/proc/self/ns/pid") if os.path.exists("/proc/self/ns/pid") else ""  # containers share a name
    return {"host": f"{socket.gethostname()} {space}", "pid": os.getpid()}


def _alive(holder: dict[str, float], me: dict[str, object]) -> bool:
    if holder["host"] == me["host"] and not psutil.pid_exists(int(holder["pid"])):
        return False
    return time.time() - holder["renewed"] < LEASE_SECONDS
