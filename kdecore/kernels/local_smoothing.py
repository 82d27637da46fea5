"""Kernel sums with other half-widths at every node, on one tile.

Each node reads the level on which its own kernel spans `span` to twice `span` cells, axis by axis,
so every node costs about the same. The tile makes the part that it needs of each such level, from the
nearest field of a pyramid. So a wide kernel has no wide halo on a fine level.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import prod

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array, Block, Computed, Readable, block_shape, placed, within
from kdecore.kernels import local_smoothing_loop
from kdecore.kernels.families import QUARTIC, Kernel
from kdecore.kernels.smoothing import density
from kdecore.lattices import separable
from kdecore.lattices.levels import COARSEST, Field
from kdecore.lattices.simd import LANES

_HALVINGS = 24
_CELLS, _START, _STOP = range(3)
"""What is wanted of a level along each axis: its cells, and the first node and the end of a block."""


@dataclass(frozen=True)
class Sums:
    """What `kernel_sums` found at each of n nodes."""

    values: Array
    """(channel, n)"""
    cell: Array
    """(d, n): the cell size of the level that was read."""
    overlap: Array
    """The mean of the kernel under its own weights, relative to its peak, within the bounding box."""


@dataclass(frozen=True)
class Curvature:
    f: Array
    second: Array
    """(d, n): the second derivative of `f` along each axis."""


def kernel_sums(pyramid: Sequence[Field], at: Array, h: Array, *, span: float, kernel: Kernel = QUARTIC) -> Sums:
    """Smooth two channels at positions `at` with half-widths `h`, both of shape (d, n).

    `pyramid` holds them on the finest level that may be read, then on any number of coarser ones.
    """
    out = np.empty((3, h.shape[1]), np.float32)
    cell, height = _gather(local_smoothing_loop.sums, pyramid, at, h, span, kernel, out)
    values, overlap = out[:-1], out[-1]
    return Sums(values * height, cell, overlap)


def curvature(pyramid: Sequence[Field], at: Array, h: Array, *, span: float, edge: bool) -> Curvature:
    """From the same sums, there and one cell to each side."""
    out = np.empty((2, 7, h.shape[1]), np.float32)
    cell, height = _gather(local_smoothing_loop.sums_around, pyramid, at, h, span, QUARTIC, out)
    out *= height
    f, first = density(out, edge=edge), 7 - 2 * len(h)
    return Curvature(f[0], ((f[first::2] - f[0]) + (f[first + 1 :: 2] - f[0])) / cell**2)


def _gather(
    loop: Callable[..., None], pyramid: Sequence[Field], at: Array, h: Array, span: float, kernel: Kernel, out: Array
) -> tuple[Array, Array]:
    """Run a loop on the nodes of each level. Returns each node's cell size, and its kernel's height."""
    d, levels = len(h), np.array([field.level for field in pyramid])
    at, h = np.ascontiguousarray(at, np.float64), np.ascontiguousarray(h, np.float32)
    order, ends, cell, wanted = _levels(levels[0], COARSEST, at, h, float(span), kernel.support_ratio(d))
    support = kernel.support(h, cell, d)
    places, width = at / cell, support / cell
    nearest = (levels[:, None] >= wanted[:, _CELLS]).all(axis=2).sum(axis=0) - 1
    for k in np.unique(nearest):
        rows = np.flatnonzero(nearest == k)
        held = _block(wanted, rows, levels[k])
        for row, part in _coarsened(_part(pyramid[k].values, held), held, levels[k], wanted, rows, 0):
            flat = np.empty(part.size + LANES, np.float32)  # the last row is read past its end
            flat[:-LANES].reshape(part.shape)[:], flat[-LANES:] = part, 0
            box = np.array([(0, *wanted[row, _START])[-3:], (1, *part.shape[1:])[-3:]])
            loop(flat, box, order[ends[row] : ends[row + 1]], places, width, int(kernel.power or 0), out)
    return cell, np.float32(kernel.peak**d) / support.prod(axis=0)


def _block(wanted: Array, rows: Array, level: Array) -> Block:
    """What the blocks in some `rows` need of a finer level."""
    lo, hi = _needed(wanted, rows, level)
    return tuple(map(slice, lo.tolist(), hi.tolist()))


@compiled.loop
def _needed(wanted: Array, rows: Array, level: Array) -> tuple[Array, Array]:
    lo, hi = level.copy(), np.zeros_like(level)
    for row in rows:
        for k in range(len(level)):
            step = level[k] // wanted[row, _CELLS, k]
            rim = step if step > 1 else 0
            lo[k] = max(min(lo[k], wanted[row, _START, k] * step - rim), 0)
            hi[k] = min(max(hi[k], (wanted[row, _STOP, k] - 1) * step + rim + 1), level[k] + 1)
    return lo, hi


def _coarsened(
    values: Readable, held: Block, level: Array, wanted: Array, rows: Array, axis: int
) -> Iterator[tuple[int, Array]]:
    """The blocks that some `rows` want, from `values`, which are the block `held` of a finer level.

    One axis is coarsened after another, so that levels share what they have in common.
    """
    if axis == len(level):
        yield rows[0], np.asarray(values[:2, *within(held, held)])
        return
    sides = wanted[rows, _CELLS, axis]
    for cells in set(sides.tolist()):
        own, next_level = rows[sides == cells], level.copy()
        next_level[axis] = cells
        block = _block(wanted, own, next_level)
        if cells == level[axis]:
            part = _part(values, within(block, held))
        else:
            work = partial(_along, values, held, axis, int(level[axis]), cells)
            part = _part(Computed((2, *(next_level + 1)), work), block)
        yield from _coarsened(part, block, next_level, wanted, own, axis + 1)


def _along(values: Readable, held: Block, axis: int, fine: int, cells: int, block: Block) -> Array:
    """A block of the level that has only `cells` along one axis."""
    band = separable.coarsening(np.arange(block[axis].start, block[axis].stop), fine, cells)
    bands = [band.cropped if k == axis else separable.unchanged(n) for k, n in enumerate(block_shape(block))]
    reach = (*block[:axis], band.reach, *block[axis + 1 :])
    return separable.apply(_part(values, within(reach, held)), bands)


def _part(values: Readable, block: Block) -> Readable:
    """A block of two channels. A kernel that is narrow one way and wide the others makes it too large to hold."""
    if prod(shape := block_shape(block)) <= separable.MOST_READ:
        return np.asarray(values[:2, *block])
    return Computed((2, *shape), lambda inner: values[:2, *placed(inner, block)])


@compiled.loop(error_model="numpy")
def _levels(
    finest: Array, coarsest: int, at: Array, h: Array, span: float, support_ratio: float
) -> tuple[Array, Array, Array, Array]:
    """The nodes in order of level, and where each level starts in it; their cell sizes; and what is wanted."""
    d, n = h.shape
    which, cell = np.zeros(n, np.int32), np.empty((d, n), np.float32)
    for k in range(d):
        cells, least = finest[k], np.float32(2 * span)
        for i in range(n):
            cell[k, i], which[i] = 1 / cells, which[i] * _HALVINGS
        while cells > coarsest:
            cells //= 2
            for i in range(n):
                wide = h[k, i] >= least * cell[k, i]
                cell[k, i] *= np.float32(2) if wide else np.float32(1)
                which[i] += np.int32(wide)
    numbers, count = np.full(_HALVINGS**d, -1, np.int32), 0
    for i in range(n):
        if numbers[which[i]] < 0:
            numbers[which[i]] = count
            count += 1
        which[i] = numbers[which[i]]
    found = np.empty((count, 3, d), np.int64)
    for k in range(d):
        lo, hi, side = np.full(count, np.inf), np.full(count, -np.inf), np.empty(count)
        for i in range(n):
            j, reach = np.uint32(which[i]), support_ratio * h[k, i]
            lo[j], hi[j], side[j] = min(lo[j], at[k, i] - reach), max(hi[j], at[k, i] + reach), cell[k, i]
        for row in range(count):
            cells = round(1 / side[row])
            found[row, _CELLS, k], found[row, _START, k] = cells, max(int(lo[row] * cells) - 1, 0)
            found[row, _STOP, k] = min(int(hi[row] * cells) + 2, cells) + 1
    ends, order = np.zeros(count + 2, np.int64), np.empty(n, np.uint32)
    for i in range(n):
        ends[which[i] + 2] += 1
    for row in range(count):
        ends[row + 2] += ends[row + 1]
    for i in range(n):
        order[ends[which[i] + 1]] = i
        ends[which[i] + 1] += 1
    return order, ends, cell, found
