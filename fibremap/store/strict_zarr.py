"""A Zarr store in which a missing chunk is an error.

Zarr reads a missing chunk as its fill value. fibremap writes every chunk, so a missing one means a
store that was copied in part, or a shared disk that lags, and a fill value would be a wrong number.
"""

from typing import Any

from zarr.storage import FsspecStore, LocalStore, WrapperStore

from fibremap.errors import Lost
from ingestion.files.location import UNCACHED, Location


class Strict(WrapperStore[Any]):
    @classmethod
    def at(cls, place: Location, *, read_only: bool) -> "Strict":
        if place.is_local:
            return cls(LocalStore(place.url, read_only=read_only))
        return cls(FsspecStore.from_url(place.url, storage_options=dict(UNCACHED), read_only=read_only))

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        value = await super().get(key, prototype, byte_range)
        if value is None and "/c/" in key:
            raise Lost(f"The chunk {key} is missing from {self._store}")
        return value
