"""A field that is worked out and stored only where a coarser one does not resolve it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from kdecore.arrays import Array, Block, Readable, Shape, Stored, block_shape, blocks, placed
from kdecore.lattices import separable
from kdecore.lattices.levels import Field, Level, nodes, positions
from kdecore.workspace import Workspace, lattice_chunks


def refined(
    space: Workspace,
    name: str,
    channels: int,
    coarse: Field | None,
    level: Level,
    wanted: Callable[[Block], Array],
    work: Callable[[Block, Array], Array],
) -> Field:
    """`work` gives (channel, n) values at the nodes that are `wanted`. The others are interpolated from `coarse`.

    The first channel is interpolated by cubics, and never negative; the others linearly.
    With no `coarse`, all nodes must be wanted.
    """
    chunks = lattice_chunks(nodes(level), space.tile)
    tiles, out = blocks(nodes(level), chunks), space.array(name, (channels, *nodes(level)), (channels, *chunks))
    written = space.map(name, partial(_write, out, coarse, level, wanted, work), tiles)
    if coarse is None or all(written):
        return Field(out, level)
    kept = np.array([[(s.start, s.stop) for s in tile] for tile in tiles])[np.array(written, bool)]
    return Field(_Patched(out, kept, coarse, level), level)


def _write(
    out: Stored,
    coarse: Field | None,
    level: Level,
    wanted: Callable[[Block], Array],
    work: Callable[[Block, Array], Array],
    block: Block,
) -> Array:
    chosen, channels = wanted(block), out.shape[0]
    if not chosen.any():
        return np.array(False)
    if coarse:
        values = _interpolated(coarse, level, slice(channels), block)
    else:
        values = np.empty((channels, *block_shape(block)), np.float32)
    axes = range(len(block))
    used = (np.flatnonzero(chosen.any(axis=tuple(set(axes) - {k}))) for k in axes)
    box = tuple(slice(index[0], index[-1] + 1) for index in used)
    for channel, found in zip(values, work(placed(box, block), chosen[box]), strict=True):
        channel[box][chosen[box]] = found
    out[:, *block] = values
    return np.array(True)


def _interpolated(coarse: Field, level: Level, channels: slice, block: Block) -> Array:
    (start, stop, _), at, parts = channels.indices(coarse.values.shape[0]), positions(level, block), []
    for own, degree in ((slice(start, 1), 3), (slice(max(start, 1), stop), 1)):
        if own.start < own.stop:
            bands = [separable.lagrange(x, cells, degree) for x, cells in zip(at, coarse.level, strict=True)]
            values = coarse.values[own, *(band.reach for band in bands)]
            parts.append(separable.apply(values, [band.cropped for band in bands]))
    out = np.concatenate(parts) if len(parts) > 1 else parts[0]
    np.maximum(out[0], 0, out=out[0])
    return out


@dataclass(frozen=True)
class _Patched:
    stored: Readable
    tiles: Array
    """(n, d, 2): the first node and the end of those that were written."""
    coarse: Field
    level: Level

    @property
    def shape(self) -> Shape:
        return self.stored.shape

    def __getitem__(self, key: Any, /) -> Array:
        first, block = key[0], key[1:]
        if isinstance(first, int):
            return np.asarray(self[slice(first, first + 1), *block][0])
        channels, ends = slice(None) if first is ... else first, np.array([(s.start, s.stop) for s in block])
        shared = np.clip(self.tiles, ends[:, :1], ends[:, 1:])
        if (shared == ends).all(axis=(1, 2)).any():
            return np.asarray(self.stored[channels, *block])
        out = _interpolated(self.coarse, self.level, channels, block)
        for part in shared[(shared[..., 1] > shared[..., 0]).all(axis=1)]:
            inside = part - ends[:, :1]
            out[:, *map(slice, *inside.T.tolist())] = self.stored[channels, *map(slice, *part.T.tolist())]
        return out
