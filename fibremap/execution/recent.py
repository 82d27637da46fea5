"""Copies of the small working files that this process wrote last. Most are read again at once, many times."""

import threading
from typing import Any

import numpy as np

from ingestion.files.location import Location
from kdecore.arrays import Array

ROOM = 2**26
"""Bytes."""
_FEWEST, _OVERHEAD = 16, 512
"""The room holds at least so many files. Each costs so many bytes besides its values."""


class Recent:
    """Only a job that runs on its own threads has room for any, as no other process writes its files."""

    def __init__(self, room: int = 0) -> None:
        self._room, self._used, self._lock = room, 0, threading.RLock()
        self._held: dict[tuple[str, str | int], Array] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Recent, ()

    def get(self, folder: Location, name: str | int) -> Array | None:
        return self._held.get((folder.url, name))

    def put(self, folder: Location, name: str | int, values: Array) -> None:
        own = np.array(values, order="C") if _FEWEST * (values.nbytes + _OVERHEAD) <= self._room else None
        with self._lock:
            self.drop(folder, name)
            if own is not None:
                self._held[folder.url, name] = own
                self._used += own.nbytes + _OVERHEAD
            while self._used > self._room:
                self._used -= self._held.pop(next(iter(self._held))).nbytes + _OVERHEAD

    def drop(self, folder: Location, name: str | int) -> None:
        with self._lock:
            if (held := self._held.pop((folder.url, name), None)) is not None:
                self._used -= held.nbytes + _OVERHEAD
