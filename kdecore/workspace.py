"""Where tiles run and where their arrays live. The mathematics asks for nothing else."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import Any, Protocol, TypeVar

import numpy as np

from kdecore.arrays import Array, Block, Readable, Shape, Stored, blocks, even_chunks

Item = TypeVar("Item")

_FEWEST_TILES, _WORTH_CUTTING = 3, 100_000


class TableList(Protocol):
    """Numbered arrays whose number or lengths are not known beforehand. Each has one writer."""

    def __setitem__(self, number: int, table: Array, /) -> None: ...

    def __getitem__(self, number: int, /) -> Readable: ...

    def __delitem__(self, number: int, /) -> None: ...


class Workspace(Protocol):
    """Runs tasks and holds their arrays.

    A name stands for one piece of work in a job: two calls with one name must mean the same.
    A task may be repeated, writes only whole chunks, and returns at most a small array of numbers.
    """

    @property
    def tile(self) -> int: ...

    def array(self, name: str, shape: Shape, chunks: Shape, dtype: str = "float32") -> Stored: ...

    def table_list(self, name: str) -> TableList: ...

    def map(self, name: str, work: Callable[[Item], Array | None], items: Sequence[Item]) -> list[Array]: ...

    def once(self, name: str, work: Callable[[], Any]) -> Any:
        """Do one piece of work where the job is driven from. Its result must survive JSON."""
        ...


@dataclass(frozen=True)
class InMemory:
    """One task after another, on NumPy arrays."""

    tile: int = 64

    def array(self, name: str, shape: Shape, chunks: Shape, dtype: str = "float32") -> Stored:
        return np.empty(shape, dtype)

    def table_list(self, name: str) -> TableList:
        tables: dict[int, Array] = {}
        return tables

    def map(self, name: str, work: Callable[[Item], Array | None], items: Sequence[Item]) -> list[Array]:
        return [as_result(work(item)) for item in items]

    def once(self, name: str, work: Callable[[], Any]) -> Any:
        return work()


def as_result(value: Array | None) -> Array:
    return np.zeros(0) if value is None else np.asarray(value)


def lattice_chunks(shape: Shape, tile: int, *, costly: bool = False) -> Shape:
    """Chunks of about `tile` a side, or half that for work that is `costly` for each node.

    A tile much smaller than its halo would be all overhead, so a fine lattice has a floor under `tile`.
    A lattice of very few tiles is cut into slabs, to keep several workers busy.
    """
    chunks = [even_chunks([n], max(tile // 2 if costly else tile, min(32, n // 2)))[0] for n in shape]
    while prod(shape) < _FEWEST_TILES * prod(chunks) and prod(chunks) > _WORTH_CUTTING // (8 if costly else 1):
        axis = next(k for k, side in enumerate(chunks) if 4 * side > max(chunks))
        chunks[axis] = -(-chunks[axis] // 2)
    return tuple(chunks)


def tiles(space: Workspace, shape: Shape) -> list[Block]:
    return blocks(shape, lattice_chunks(shape, space.tile))


def total(space: Workspace, name: str, shape: Shape, work: Callable[[Block], Array]) -> Array:
    """The sum of `work` over the tiles of an array."""
    return np.sum(space.map(name, work, tiles(space, shape)), axis=0)


def fill(
    space: Workspace, name: str, channels: int, shape: Shape, work: Callable[[Block], Array], *, costly: bool = False
) -> Stored:
    """A new array of shape (channels, *shape), each tile of which is `work` of that tile."""
    chunks = lattice_chunks(shape, space.tile, costly=costly)
    out = space.array(name, (channels, *shape), (channels, *chunks))
    space.map(name, partial(_write, out, work), blocks(shape, chunks))
    return out


def _write(out: Stored, work: Callable[[Block], Array], block: Block) -> None:
    out[:, *block] = work(block)
