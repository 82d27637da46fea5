"""Array types, and blocks of arrays that may be larger than memory."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, ...]
Block: TypeAlias = tuple[slice, ...]


class Readable(Protocol):
    """Anything that gives a NumPy array when sliced: an array in memory, on disk or in a file."""

    @property
    def shape(self) -> Shape: ...

    def __getitem__(self, key: Any, /) -> Any: ...


class Stored(Readable, Protocol):
    """An array that tiles write to, one whole chunk each."""

    def __setitem__(self, key: Any, value: Any, /) -> None: ...


@dataclass(frozen=True)
class Computed:
    """An array of shape (channels, ...) whose blocks are worked out when they are read."""

    shape: Shape
    work: Callable[[Block], Array]

    def __getitem__(self, key: Any, /) -> Array:
        return self.work(key[1:])[key[0]]


class ByChannel(ABC):
    """An array of shape (channels, ...) that works out only the channels that are read."""

    @property
    @abstractmethod
    def shape(self) -> Shape: ...

    @abstractmethod
    def read(self, channels: slice, block: Block) -> Array: ...

    def __getitem__(self, key: Any, /) -> Array:
        first, block = key[0], key[1:]
        if isinstance(first, int):
            return np.asarray(self.read(slice(first, first + 1), block)[0])
        return self.read(slice(*(slice(None) if first is ... else first).indices(self.shape[0])[:2]), block)


@dataclass(frozen=True)
class SomeChannels(ByChannel):
    source: Readable
    start: int
    stop: int

    @property
    def shape(self) -> Shape:
        return (self.stop - self.start, *self.source.shape[1:])

    def read(self, channels: slice, block: Block) -> Array:
        return np.asarray(self.source[self.start + channels.start : self.start + channels.stop, *block])


def even_chunks(shape: Sequence[int], tile: int) -> Shape:
    """Chunks of about `tile` a side that leave no sliver: 129 at 64 gives two of 65, not three."""
    return tuple(-(-n // max(1, round(n / tile))) for n in shape)


def blocks(shape: Sequence[int], chunks: Sequence[int]) -> list[Block]:
    """Every chunk of an array, in C order."""
    cuts = ([slice(i, min(i + c, n)) for i in range(0, n, c)] for n, c in zip(shape, chunks, strict=True))
    return list(itertools.product(*cuts))


def block_shape(block: Block) -> Shape:
    return tuple(s.stop - s.start for s in block)


def block_ends(block: Block) -> Array:
    """(d, 2): its start and its stop along each axis."""
    return np.array([(s.start, s.stop) for s in block])


def within(block: Block, wide: Block) -> Block:
    """Where a block lies in the array of a wider one."""
    return tuple(slice(s.start - w.start, s.stop - w.start) for s, w in zip(block, wide, strict=True))


def placed(part: Block, wide: Block) -> Block:
    """The reverse of `within`: where a part of a block's own array lies in the whole."""
    return tuple(slice(s.start + w.start, s.stop + w.start) for s, w in zip(part, wide, strict=True))


def bounds(chosen: Array) -> Block | None:
    """The smallest block that holds all that is chosen; None if nothing is."""
    if not chosen.any():
        return None
    axes = range(chosen.ndim)
    used = (np.flatnonzero(chosen.any(axis=tuple(other for other in axes if other != k))) for k in axes)
    return tuple(slice(int(index[0]), int(index[-1]) + 1) for index in used)


def plain(values: ArrayLike, dtype: DTypeLike = np.float64) -> Array:
    """In the one layout that a loop is compiled for. Any other would have it compiled again."""
    return np.require(values, dtype, ["C", "W"])


def groups(keys: Array) -> list[Array]:
    """The indices at which each key occurs."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []


def gathered(values: Readable, index: Array, side: int) -> Array:
    """The values at the rows of `index`, read in blocks of `side` along each axis."""
    found = np.zeros(len(index))
    for group in groups(np.ravel_multi_index(tuple((index // side).T), [n // side + 1 for n in values.shape])):
        corner = index[group[0]] // side * side
        found[group] = np.asarray(values[tuple(slice(a, a + side) for a in corner)])[tuple((index[group] - corner).T)]
    return found


def outer(factors: Sequence[Array]) -> Array:
    """The outer product of one vector for each axis."""
    return reduce(np.multiply.outer, factors, np.ones((), factors[0].dtype))
