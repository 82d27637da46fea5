"""Linear maps that act along one axis at a time: smoothing, coarsening, interpolation and averaging.

Each is a `Band` for every axis. `apply` reads just the input that the bands reach, so a tile's halo
follows from the operation and is exact. Each output is summed in one order whatever the tile, so
results agree between tilings to the last bit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, wraps
from math import prod
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided

from kdecore.arrays import Array, Block, Readable, SomeChannels, block_shape
from kdecore.lattices import separable_loop

MOST_READ = 3 * 2**20
"""Nodes. Outputs that lie far apart, on a fine lattice, are worked out a few at a time."""
_MOST_REMEMBERED = 300


@dataclass(frozen=True)
class Band:
    """Output i is the sum over k of `weights[i, k] * input[start[i] + k]`."""

    start: Array
    weights: Array

    @cached_property
    def reach(self) -> slice:
        return slice(int(self.start.min()), int(self.start.max()) + self.weights.shape[1])

    @cached_property
    def cropped(self) -> "Band":
        """The same map, for an input already cut to `reach`, in the types of the compiled loop."""
        return Band((self.start - self.reach.start).astype(np.int64), np.array(self.weights, np.float32, order="C"))

    @cached_property
    def keeps(self) -> bool:
        """Whether the outputs are just the inputs that it reaches."""
        return self.weights.shape[1] == 1 and bool((self.weights == 1).all() and (np.diff(self.start) == 1).all())

    @cached_property
    def squared(self) -> "Band":
        """The band whose sums over the window give the variance of this band's sums over binned, independent points."""
        shared = 4 * self.weights
        shared[:, 1:] += self.weights[:, :-1]
        shared[:, :-1] += self.weights[:, 1:]
        return Band(self.start, self.weights * shared / 6)

    @cached_property
    def overlap(self) -> Array:
        """For each output: the mean of its weights under themselves, over the largest."""
        weights = self.weights
        return np.asarray((weights**2).sum(axis=1) / weights.sum(axis=1) / weights.max(axis=1), np.float32)

    def on_itself(self, nodes: slice) -> Array:
        """For outputs at those nodes: the weight that a point gets at its own place. Binned, a third lies beside it."""
        rows = np.arange(nodes.stop - nodes.start)
        at, last = nodes.start + rows - self.start, self.weights.shape[1] - 1
        beside = (self.weights[rows, abs(at - 1)] + self.weights[rows, last - abs(last - at - 1)]) / 2
        return ((2 * self.weights[rows, at] + beside) / 3).astype(np.float32)


def reach(bands: Sequence[Band]) -> Block:
    return tuple(band.reach for band in bands)


def cropped(bands: Sequence[Band]) -> list[Band]:
    return [band.cropped for band in bands]


@lru_cache(256)
def unchanged(size: int) -> Band:
    return Band(np.arange(size), np.ones((size, 1)))


def remembered(make: Callable[..., Band]) -> Callable[..., Band]:
    """Tiles and passes ask for the same few bands again and again. The first argument is an array."""

    @lru_cache(256)
    def known(data: bytes, dtype: np.dtype[Any], *rest: Any) -> Band:
        return make(np.frombuffer(data, dtype), *rest)

    @wraps(make)
    def band(at: Array, *rest: Any) -> Band:
        return known(at.tobytes(), at.dtype, *rest) if len(at) <= _MOST_REMEMBERED else make(at, *rest)

    return band


def apply(source: Readable, bands: Sequence[Band], *, channels: int | None = None) -> Array:
    """Map the last axes of `source` through one band each. `channels` keeps only the first few along axis 0.

    The values must be finite.
    """
    near = reach(bands)
    is_read = not (isinstance(source, np.ndarray) and source.dtype == np.float32)
    if is_read and prod(block_shape(near)) > MOST_READ and (halves := _halves(bands)):
        axis, parts = halves
        return np.concatenate([apply(source, part, channels=channels) for part in parts], axis=axis - len(bands))
    values = np.asarray(source[... if channels is None else slice(channels), *near], np.float32)
    # The compiled loop checks no index.
    assert values.shape[-len(bands) :] == block_shape(near), "a band reaches beyond its input"
    before, sizes = values.shape[: -len(bands)], values.shape[-len(bands) :]
    values = values.reshape(prod(before), *(1, 1, *sizes)[-3:])
    if values.strides[3] != 4 or min(values.strides) < 0 or not values.flags.behaved:
        values = values.copy()
    steps = [stride // 4 for stride in values.strides]
    size = 1 + sum(step * (n - 1) for step, n in zip(steps, values.shape, strict=True))
    three = (unchanged(1), unchanged(1), *bands)[-3:]
    out = np.empty((len(values), *(len(band.start) for band in three)), np.float32)
    separable_loop.apply(
        as_strided(values, (size,), (4,)),
        tuple(steps[:3]),
        tuple(band.cropped.start for band in three),
        tuple(band.cropped.weights for band in three),
        tuple(band.keeps for band in three),
        *values.shape[2:],
        out,
    )
    return out.reshape(*before, *(len(band.start) for band in bands))


def _halves(bands: Sequence[Band]) -> tuple[int, list[list[Band]]] | None:
    """The outputs in two halves along an axis where that shortens the reach by much."""
    gains = [np.ptp(band.start) / (band.reach.stop - band.reach.start) for band in bands]
    # Whole sheets are read faster than parts of rows.
    axis = next((k for k, gain in enumerate(gains) if gain > 0.7), int(np.argmax(gains)))
    if gains[axis] < 0.5:
        return None
    parts = zip(np.array_split(bands[axis].start, 2), np.array_split(bands[axis].weights, 2), strict=True)
    return axis, [[*bands[:axis], Band(*part), *bands[axis + 1 :]] for part in parts]


def sums(at: Array, cells: int, support: float, profile: Callable[[Array], Array]) -> Band:
    """Kernel sums at positions `at`, from values binned on `cells` cells. `profile` has the support -1 to 1."""
    return _band(at * cells, cells + 1, support * cells, lambda distance: profile(distance / cells / support) / support)


def stencil(index: Array, cells: int, taps: Array) -> Band:
    """An odd number of taps around nodes `index`. Those beyond the lattice are dropped."""
    half = len(taps) // 2
    return _band(
        index.astype(float),
        cells + 1,
        half + 0.5,
        lambda d: np.pad(taps, 1)[np.clip(d.astype(int) + half + 1, 0, len(taps) + 1)],
    )


@remembered
def coarsening(index: Array, fine: int, cells: int) -> Band:
    """Nodes `index` of a lattice of `cells` cells, from values binned on `fine` cells."""
    step = fine // cells
    if step == 1:
        return identity(index)
    return _band(float(step) * index, fine + 1, step, lambda distance: np.maximum(1 - abs(distance) / step, 0))


@remembered
def identity(index: Array) -> Band:
    return Band(index.astype(np.int64), np.ones((len(index), 1)))


def binning_blur(level: Sequence[int], block: Block, sign: int) -> list[Band]:
    """Adds the blur of linear binning, cell^2 / 12 times the second derivative. A `sign` of -1 takes it off."""
    return [_binning_blur(np.arange(s.start, s.stop), cells, sign) for s, cells in zip(block, level, strict=True)]


@remembered
def _binning_blur(index: Array, cells: int, sign: int) -> Band:
    # At either end of the lattice, the second difference is that of the node next to it.
    band = Band(np.clip(index - 1, 0, cells - 2), np.tile([sign / 12, -sign / 6, sign / 12], (len(index), 1)))
    band.weights[np.arange(len(index)), index - band.start] += 1
    return band


def interpolate(
    source: Readable, level: Sequence[int], at: Sequence[Array], degree: int, *, channels: int | None = None
) -> Array:
    """Values on a lattice, on the grid with axes `at`."""
    return apply(source, [lagrange(x, cells, degree) for x, cells in zip(at, level, strict=True)], channels=channels)


def channel(source: Readable, number: int) -> Readable:
    """One channel of `source`, as an array of that channel alone."""
    return SomeChannels(source, number, number + 1)


@remembered
def nearest(at: Array, cells: int) -> Band:
    return identity(np.clip(np.rint(at * cells), 0, cells))


@remembered
def lagrange(at: Array, cells: int, degree: int) -> Band:
    """Interpolation by a polynomial of odd degree through the nearest nodes."""
    x = np.clip(at, 0, 1) * cells
    start = np.clip(np.floor(x).astype(np.int64) - degree // 2, 0, cells - degree)
    weights = np.ones((len(x), degree + 1))
    for k in range(degree + 1):
        for other in range(degree + 1):
            if other != k:
                weights[:, k] *= (x - start - other) / (k - other)
    return Band(start, weights)


def overlap(centres: Array, width: float, size: int) -> Band:
    """The mean over intervals of one width, of values that fill [i - 1/2, i + 1/2] and are 0 beyond."""

    def share(distance: Array) -> Array:
        return np.clip((width + 1) / 2 - abs(distance), 0, min(width, 1)) / width

    return _band(centres, size, (width + 1) / 2, share)


def _band(centres: Array, size: int, radius: float, weight: Callable[[Array], Array]) -> Band:
    taps = min(size, int(np.ceil(2 * radius)))
    start = np.clip(np.floor(centres - radius).astype(np.int64) + 1, 0, size - taps)
    return Band(start, weight(start[:, None] + np.arange(taps) - centres[:, None]))
