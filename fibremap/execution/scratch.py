"""A job's working arrays and its record of finished tasks, where every worker can reach them."""

import hashlib
import io
import json
import re
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import zarr

from fibremap.store.files import write_whole
from ingestion.location import Location
from ingestion.sorting import CHUNK
from kdecore.arrays import Array, Readable, Shape, Stored


@dataclass(frozen=True)
class Scratch:
    root: Location

    def _place(self, kind: str, name: str) -> Location:
        words = "-".join(re.findall("[a-z]+", name)[:4])
        return self.root / kind / f"{words}-{hashlib.sha256(name.encode()).hexdigest()[:16]}"

    def array(self, name: str, shape: Shape, chunks: Shape, dtype: str) -> Stored:
        """The array of that name, with whatever an earlier run of the job wrote to it."""
        place = self._place("arrays", name)
        return (
            zarr.open_array(place.url, mode="r+")
            if (place / "zarr.json").exists()
            else _create(place, shape, chunks, dtype)
        )

    def shelf(self, name: str) -> "StoredShelf":
        return StoredShelf(self._place("shelves", name))

    def journal(self, name: str) -> "Journal":
        return Journal(self._place("done", name))

    def once(self, name: str, work: Callable[[], Any]) -> Any:
        place = self._place("done", name)
        if not place.exists():
            write_whole(place, json.dumps(work()).encode())
        with place.open() as file:
            return json.load(file)


def _create(place: Location, shape: Shape, chunks: Shape, dtype: Any) -> Any:
    # Compressing would cost more time than it saves, and so would looking for chunks that are all 0.
    return zarr.create_array(
        place.url, shape=shape, chunks=chunks, dtype=dtype, compressors=None, config={"write_empty_chunks": True}
    )


@dataclass(frozen=True)
class StoredShelf:
    """A repeated task may overlap with its first try, so each try writes its own array and then points to it."""

    root: Location

    def __setitem__(self, number: int, table: Array) -> None:
        name = f"{number}-{uuid.uuid4().hex}"
        chunks = (max(1, min(CHUNK, len(table))), *table.shape[1:])
        _create(self.root / name, table.shape, chunks, table.dtype)[:] = table
        write_whole(self.root / str(number), name.encode())

    def __getitem__(self, number: int) -> Readable:
        return zarr.open_array((self.root / (self.root / str(number)).head(100).decode()).url, mode="r")


@dataclass(frozen=True)
class Journal:
    """The result of each finished task of one pass. A missing chunk cannot tell: Zarr leaves out empty ones."""

    root: Location

    def record(self, number: int, result: Array) -> None:
        buffer = io.BytesIO()
        np.save(buffer, result, allow_pickle=False)
        write_whole(self.root / f"{number}.npy", buffer.getvalue())

    def finished(self) -> dict[int, Array]:
        results = {}
        for name, place in self.root.files() if self.root.is_dir() else []:
            if match := re.fullmatch(r"(\d+)\.npy", name):
                with place.open() as file:
                    results[int(match[1])] = np.load(io.BytesIO(file.read()), allow_pickle=False)
        return results
