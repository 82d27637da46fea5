"""A job's working arrays and its record of finished tasks, where every worker can reach them.

Working arrays are plain files, one to a chunk, and not Zarr: a tile maps just the pages of its halo,
and a job makes thousands of small reads, for which Zarr's event loop doubles its time.
"""

import hashlib
import io
import itertools
import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fibremap.errors import Lost
from fibremap.execution.recent import Recent
from fibremap.store.files import remove, write_whole
from ingestion.files.location import Location
from ingestion.files.raw import RawArray, open_npy
from kdecore.arrays import Array, Block, Readable, Shape, block_shape


@dataclass(frozen=True)
class Scratch:
    root: Location
    recent: Recent = field(default_factory=Recent)

    def _place(self, kind: str, name: str) -> Location:
        words = "-".join(re.findall("[a-z]+", name))[:10]
        return self.root / kind / f"{words}-{hashlib.sha256(name.encode()).hexdigest()[:11]}"

    def array(self, name: str, shape: Shape, chunks: Shape, dtype: str) -> "Chunks":
        """The array of that name, with whatever an earlier run of the job wrote to it."""
        return Chunks(self._place("arrays", name), shape, chunks, np.dtype(dtype).newbyteorder("<"), self.recent)

    def table_list(self, name: str) -> "Tables":
        return Tables(self._place("tables", name), self.recent)

    def journal(self, name: str) -> "Journal":
        return Journal(self._place("done", name))

    def once(self, name: str, work: Callable[[], Any]) -> Any:
        place = self._place("done", name)
        if not place.exists():
            write_whole(place, json.dumps(work()).encode())
        return json.loads(place.read())


@dataclass(frozen=True)
class Chunks:
    """An array that is written in whole chunks, and read by slices of step 1 and integers."""

    root: Location
    shape: Shape
    chunks: Shape
    dtype: np.dtype[Any]
    recent: Recent

    def __getitem__(self, key: Any) -> Array:
        block, kept = self._block(key)
        out = np.empty(block_shape(block), self.dtype)
        for name, chunk, in_chunk, in_block in self._touched(block):
            if (held := self.recent.get(self.root, name)) is not None:
                out[in_block] = held[in_chunk]
                continue
            try:
                out[in_block] = RawArray(place := self.root / name, 0, block_shape(chunk), self.dtype)[in_chunk]
            except (FileNotFoundError, ValueError):
                raise Lost(f"The working file {place} is missing or cut short") from None
        return out[kept]

    def __setitem__(self, key: Any, values: Array) -> None:
        for name, chunk, _, in_block in self._touched(self._block(key)[0]):
            assert block_shape(chunk) == block_shape(in_block), "a task writes whole chunks"
            own = np.ascontiguousarray(values[in_block], self.dtype)
            write_whole(self.root / name, own.data.cast("B"))
            self.recent.put(self.root, name, own.reshape(block_shape(chunk)))

    def _block(self, key: Any) -> tuple[Block, tuple[Any, ...]]:
        """A key as a slice for every axis, and the key that drops the axes given by an integer."""
        parts = list(key) if isinstance(key, tuple) else [key]
        at = parts.index(...) if ... in parts else len(parts)
        parts[at : at + 1] = [slice(None)] * (len(self.shape) - len(parts) + (at < len(parts)))
        block = (
            slice(*p.indices(n)[:2]) if isinstance(p, slice) else slice(p, p + 1)
            for p, n in zip(parts, self.shape, strict=True)
        )
        return tuple(block), tuple(slice(None) if isinstance(part, slice) else 0 for part in parts)

    def _touched(self, block: Block) -> Iterator[tuple[str, Block, Block, Block]]:
        """Each chunk that a block touches: its file's name, its extent, and their overlap within each of the two."""
        axes = [
            [
                (
                    first // side,
                    slice(first, min(first + side, size)),
                    slice(a - first, b - first),
                    slice(a - s.start, b - s.start),
                )
                for first in range(s.start // side * side, s.stop, side)
                for a, b in [(max(first, s.start), min(first + side, s.stop))]
            ]
            for s, side, size in zip(block, self.chunks, self.shape, strict=True)
        ]
        for parts in itertools.product(*axes):
            index, chunk, in_chunk, in_block = zip(*parts, strict=True)
            yield ".".join(map(str, index)), chunk, in_chunk, in_block


def _save(place: Location, values: Array) -> None:
    header, values = io.BytesIO(), np.asarray(values, order="C")
    np.lib.format.write_array_header_1_0(header, np.lib.format.header_data_from_array_1_0(values))
    write_whole(place, header.getbuffer(), values.reshape(-1).view(np.uint8).data)


@dataclass(frozen=True)
class Tables:
    root: Location
    recent: Recent

    def __setitem__(self, number: int, table: Array) -> None:
        _save(self.root / f"{number}.npy", table)
        self.recent.put(self.root, number, table)

    def __delitem__(self, number: int) -> None:
        remove(self.root / f"{number}.npy")
        self.recent.drop(self.root, number)

    def __getitem__(self, number: int) -> Readable:
        if (held := self.recent.get(self.root, number)) is not None:
            return _Copying(held)
        try:
            return open_npy(self.root / f"{number}.npy")
        except (FileNotFoundError, ValueError):
            raise Lost(f"The working file {self.root}/{number}.npy is missing or cut short") from None


@dataclass(frozen=True)
class _Copying:
    """A reader may change what it has read."""

    values: Array

    @property
    def shape(self) -> Shape:
        return self.values.shape

    def __getitem__(self, key: Any) -> Array:
        return self.values[key].copy()


@dataclass(frozen=True)
class Journal:
    """The result of each finished task of one pass, written after the task's own chunks."""

    root: Location

    def record(self, number: int, result: Array) -> None:
        _save(self.root / f"{number}.npy", result)

    def get(self, number: int) -> Array | None:
        try:
            return np.load(io.BytesIO((self.root / f"{number}.npy").read()), allow_pickle=False)
        except FileNotFoundError:
            return None

    def finished(self) -> dict[int, Array]:
        numbers = (int(match[1]) for name, _ in self.root.files() if (match := re.fullmatch(r"(\d+)\.npy", name)))
        return {number: result for number in numbers if (result := self.get(number)) is not None}
