"""A field on a finer level than its own: interpolated when it is read, and stored only in the tiles that differ."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from kdecore.arrays import Array, Block, ByChannel, Readable, Shape, Stored, blocks, within
from kdecore.lattices import separable
from kdecore.lattices.levels import Field, Level, nodes, positions
from kdecore.workspace import Workspace, lattice_chunks


def refined(field: Field, level: Level, *, cubic: int = 1) -> Field:
    """The first `cubic` channels are interpolated by cubics, and never negative; the others linearly."""
    return field if field.level == level else Field(_Interpolated(field, level, cubic), level)


def patched(space: Workspace, name: str, field: Field, work: Callable[[Block], Array | None]) -> Field | None:
    """`field`, replaced in each tile for which `work` gives values. None if there is no such tile."""
    channels, shape = field.values.shape[0], nodes(field.level)
    chunks = lattice_chunks(shape, space.tile)
    tiles, out = blocks(shape, chunks), space.array(name, (channels, *shape), (channels, *chunks))
    written = np.array(space.map(name, partial(_write, out, work), tiles), bool)
    if not written.any():
        return None
    ends = np.array([[(s.start, s.stop) for s in tile] for tile in tiles])
    return Field(out if written.all() else _Patched(out, ends[written], field.values), field.level)


def _write(out: Stored, work: Callable[[Block], Array | None], block: Block) -> Array:
    values = work(block)
    if values is not None:
        out[:, *block] = values
    return np.array(values is not None)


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
    stored: Readable
    tiles: Array
    """(n, d, 2): the first node and the end of those that were written."""
    elsewhere: Readable

    @property
    def shape(self) -> Shape:
        return self.stored.shape

    def read(self, channels: slice, block: Block) -> Array:
        ends = np.array([(s.start, s.stop) for s in block])
        shared = np.clip(self.tiles, ends[:, :1], ends[:, 1:])
        if (shared == ends).all(axis=(1, 2)).any():
            return np.asarray(self.stored[channels, *block])
        out = np.asarray(self.elsewhere[channels, *block])
        parts = shared[(shared[..., 1] > shared[..., 0]).all(axis=1)]
        if len(parts):
            out = out.copy()
        for part in parts:
            inside = part - ends[:, :1]
            out[:, *map(slice, *inside.T.tolist())] = self.stored[channels, *map(slice, *part.T.tolist())]
        return out
