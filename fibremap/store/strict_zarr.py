"""A Zarr store in which a missing chunk is an error.

Zarr reads a missing chunk as its fill value. fibremap writes every chunk, so a missing one means a
store that was copied in part, or a shared disk that lags, and a fill value would be a wrong number.
"""

import asyncio
from contextlib import suppress
from functools import partial
from typing import Any

from zarr.buffer import default_buffer_prototype
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from fibremap.errors import Lost
from fibremap.store.files import write_whole
from ingestion.files.location import UNCACHED, Location

_WORTH_A_THREAD = 2**17
"""Bytes. A smaller local file is written sooner than another thread wakes."""


class Strict(WrapperStore[Any]):
    @classmethod
    def at(cls, place: Location, *, read_only: bool) -> "Strict":
        if place.is_local:
            return cls(LocalStore(place.url, read_only=read_only))
        return cls(FsspecStore.from_url(place.url, storage_options=dict(UNCACHED), read_only=read_only))

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        if isinstance(self._store, LocalStore) and key.endswith("zarr.json") and byte_range is None:
            # Metadata is small, and read sooner than another thread wakes.
            with suppress(FileNotFoundError, NotADirectoryError):
                return prototype.buffer.from_bytes((self._store.root / key).read_bytes())
            return None
        value = await super().get(key, prototype, byte_range)
        if value is None and "/c/" in key:
            raise Lost(f"The chunk {key} is missing from {self._store}")
        return value

    async def set(self, key: str, value: Any) -> None:
        if isinstance(self._store, LocalStore) and not self.read_only:
            # Zarr's own temporary names are 41 characters longer than the key.
            write = partial(write_whole, Location(str(self._store.root)) / key, value.as_numpy_array().data)
            await asyncio.to_thread(write) if len(value) > _WORTH_A_THREAD else write()
        else:
            await super().set(key, value)

    async def set_if_not_exists(self, key: str, value: Any) -> None:
        """Only the driver creates groups."""
        if await self.get(key, default_buffer_prototype()) is None:
            await self.set(key, value)
