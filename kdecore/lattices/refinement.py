"""A field on a finer level than its own: interpolated when it is read, and stored only in the tiles that differ."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from math import prod
from typing import TypeAlias

import numpy as np

from kdecore.arrays import Array, Block, ByChannel, Readable, Shape, SomeChannels, block_ends, block_shape, within
from kdecore.lattices import separable
from kdecore.lattices.levels import Field, Level, nodes, positions
from kdecore.workspace import TableList, Workspace, tiles

Patch: TypeAlias = tuple[Block, Callable[[Array], None]]
"""A block, and what changes the values there in place."""


def refined(field: Field, level: Level, *, cubic: int = 1) -> Field:
    """The first `cubic` channels are interpolated by cubics, and never negative; the others linearly."""
    return field if field.level == level else Field(_Interpolated(field, level, cubic), level)


def patched(space: Workspace, name: str, field: Field, work: Callable[[Block], Patch | None]) -> Field | None:
    """`field`, with the patch that `work` gives for each tile. None if there is no patch."""
    every, table_list = tiles(space, nodes(field.level)), space.table_list(name)
    changed = space.map(name, partial(_write, table_list, field, work), list(enumerate(every)))
    if not (numbers := [number for number, ends in enumerate(changed) if ends.size]):
        return None
    written, ends = np.array([block_ends(every[k]) for k in numbers]), np.array([changed[k] for k in numbers])
    around = np.column_stack([ends[..., 0].min(axis=0) - 1, ends[..., 1].max(axis=0)])
    elsewhere = field.values if len(numbers) < len(every) else None
    return Field(_Patched(field.values.shape, table_list, np.array(numbers), written, around, elsewhere), field.level)


def converted(field: Field, channels: slice, convert: Callable[[Array], Array]) -> Field:
    """Some channels of `field`, passed through a function that treats each node alone."""
    return Field(_Converted(field, channels, convert), field.level)


def sampled(field: Field, at: Sequence[Array], channels: slice) -> Array:
    """Some channels, interpolated linearly on a grid with rising axes. A fine level is read only around its patches."""
    values = field.values
    if isinstance(values, _Converted):
        return values.convert(sampled(values.source, at, values.channels))[channels]
    if isinstance(values, _Interpolated):
        return sampled(values.coarse, at, channels)
    some = SomeChannels(values, channels.start, channels.stop)
    if not isinstance(values, _Patched) or values.elsewhere is None:
        return separable.interpolate(some, field.level, at, 1)
    out = sampled(Field(values.elsewhere, field.level), at, channels)
    axes = zip(at, field.level, values.around, strict=True)
    near = tuple(slice(*np.searchsorted(x * cells, ends)) for x, cells, ends in axes)
    if all(block_shape(near)):
        out[:, *near] = separable.interpolate(some, field.level, [x[s] for x, s in zip(at, near, strict=True)], 1)
    return out


def _write(
    out: TableList, field: Field, work: Callable[[Block], Patch | None], item: tuple[int, Block]
) -> Array | None:
    number, tile = item
    if not (patch := work(tile)):
        return None
    values, (block, change) = np.array(field.read(tile)), patch
    change(values[:, *within(block, tile)])
    out[number] = values
    return block_ends(block)


@dataclass(frozen=True)
class _Converted(ByChannel):
    source: Field
    channels: slice
    convert: Callable[[Array], Array]

    @property
    def shape(self) -> Shape:
        return (self.channels.stop - self.channels.start, *nodes(self.source.level))

    def read(self, channels: slice, block: Block) -> Array:
        return self.convert(np.asarray(self.source.values[self.channels, *block]))[channels]


@dataclass(frozen=True)
class _Interpolated(ByChannel):
    coarse: Field
    level: Level
    cubic: int

    @property
    def shape(self) -> Shape:
        return (self.coarse.values.shape[0], *nodes(self.level))

    def read(self, channels: slice, block: Block) -> Array:
        axes = list(zip(positions(self.level, block), self.coarse.level, self.level, strict=True))
        cubics, lines = (
            [
                separable.nearest(x, cells) if cells == fine else separable.lagrange(x, cells, k)
                for x, cells, fine in axes
            ]
            for k in (3, 1)
        )
        near = np.asarray(self.coarse.values[channels, *separable.reach(cubics)])
        split, parts = max(self.cubic - channels.start, 0), []
        if split:
            parts.append(np.maximum(separable.apply(near[:split], separable.cropped(cubics)), 0))
        if split < len(near):
            inner = within(separable.reach(lines), separable.reach(cubics))
            parts.append(separable.apply(near[split:, *inner], separable.cropped(lines)))
        return np.concatenate(parts) if len(parts) > 1 else parts[0]


@dataclass(frozen=True)
class _Patched(ByChannel):
    whole: Shape
    table_list: TableList
    numbers: Array
    tiles: Array
    """Those two are of the tiles in `table_list`. The second is (n, d, 2): their first nodes and their ends."""
    around: Array
    """(d, 2): the nodes just before and just after all patches."""
    elsewhere: Readable | None

    @property
    def shape(self) -> Shape:
        return self.whole

    def read(self, channels: slice, block: Block) -> Array:
        shared = np.clip(self.tiles, *block_ends(block).T[..., None])
        sizes = np.diff(shared).prod(axis=1).ravel()
        if self.elsewhere is not None and sizes.sum() < prod(block_shape(block)):
            out = np.array(self.elsewhere[channels, *block])
        else:
            out = np.empty((channels.stop - channels.start, *block_shape(block)), np.float32)
        for k in np.flatnonzero(sizes):
            part, tile = (tuple(map(slice, *ends[k].T.tolist())) for ends in (shared, self.tiles))
            out[:, *within(part, block)] = self.table_list[int(self.numbers[k])][channels, *within(part, tile)]
        return out
