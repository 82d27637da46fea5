"""Linear maps that act along one axis at a time: smoothing, coarsening, interpolation and averaging.

Each is a `Band` for every axis. `apply` reads just the input that the bands reach, so a tile's halo
follows from the operation and is exact. Each output is summed in one order whatever the tile, so
results agree between tilings to the last bit.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod

import numba
import numpy as np

from kdecore import kernel
from kdecore.arrays import Array, Readable


@dataclass(frozen=True)
class Band:
    """Output i is the sum over k of `weights[i, k] * input[start[i] + k]`."""

    start: Array
    weights: Array

    @property
    def reach(self) -> slice:
        return slice(int(self.start.min()), int(self.start.max()) + self.weights.shape[1])

    @property
    def cropped(self) -> "Band":
        """The same map, for an input already cut to `reach`."""
        return Band(self.start - self.start.min(), self.weights)


def apply(source: Readable, bands: Sequence[Band], *, channels: int | None = None) -> Array:
    """Map the last axes of `source` through one band each. `channels` keeps only the first few along axis 0."""
    values = np.asarray(
        source[... if channels is None else slice(channels), *(band.reach for band in bands)], np.float32
    )
    if values.flat[0] == 0 and not values.any():
        return np.zeros((*values.shape[: -len(bands)], *(len(band.start) for band in bands)), np.float32)
    for axis, band in enumerate(bands, values.ndim - len(bands)):
        values = along(values, axis, band.cropped)
    return values


def along(values: Array, axis: int, band: Band) -> Array:
    """Map one axis of an array in memory."""
    before, after = values.shape[:axis], values.shape[axis + 1 :]
    flat = np.ascontiguousarray(values, np.float32).reshape(prod(before), values.shape[axis], prod(after))
    weights = np.ascontiguousarray(band.weights, np.float32)
    out = _across(flat, band.start, weights) if after else _last(flat, band.start, weights)
    return out.reshape(*before, len(band.start), *after)


def smoothing(at: Array, cells: int, h: float) -> Band:
    """Quartic kernel sums at positions `at`, from values binned on `cells` cells."""
    return sums(at, cells, float(kernel.narrowed(np.asarray(h), 1 / cells)), lambda u: kernel.weight(u, 1))


def sums(at: Array, cells: int, support: float, profile: Callable[[Array], Array]) -> Band:
    """The same with any kernel, given on a support from -1 to 1."""
    return _band(at * cells, cells + 1, support * cells, lambda distance: profile(distance / cells / support) / support)


def stencil_of(index: Array, cells: int, taps: Array) -> Band:
    """An odd number of taps around nodes `index`. Those beyond the lattice are dropped."""
    half = len(taps) // 2
    return _band(
        index.astype(float),
        cells + 1,
        half + 0.5,
        lambda d: np.pad(taps, 1)[np.clip(d.astype(int) + half + 1, 0, len(taps) + 1)],
    )


def squared(band: Band) -> Band:
    """The band whose sums over the window give the variance of this band's sums over binned, independent points."""
    padded = np.pad(band.weights, [(0, 0), (1, 1)])
    return Band(band.start, band.weights * (4 * band.weights + padded[:, 2:] + padded[:, :-2]) / 6)


def halving(index: Array, cells: int) -> Band:
    """Nodes `index` of the lattice with half as many cells."""
    return _band(2.0 * index, cells + 1, 2, lambda distance: np.clip(1 - abs(distance) / 2, 0, None))


def identity(index: Array) -> Band:
    return Band(index.astype(np.int64), np.ones((len(index), 1)))


def stencil(index: Array, cells: int, taps: Sequence[float]) -> Band:
    """Three taps around nodes `index`; at either end of the lattice, around the node next to it."""
    return Band(np.clip(index - 1, 0, cells - 2), np.tile(np.asarray(taps, float), (len(index), 1)))


def interpolate(source: Readable, level: Sequence[int], at: Sequence[Array], degree: int) -> Array:
    """Values on a lattice, on the grid with axes `at`."""
    return apply(source, [lagrange(x, cells, degree) for x, cells in zip(at, level, strict=True)])


def nearest(at: Array, cells: int) -> Band:
    return identity(np.clip(np.rint(at * cells), 0, cells))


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


@numba.njit(nogil=True, cache=True)
def _across(values: Array, start: Array, weights: Array) -> Array:
    out = np.zeros((values.shape[0], len(start), values.shape[2]), np.float32)
    for a in range(values.shape[0]):
        for i in range(len(start)):
            row = out[a, i]
            for k in range(weights.shape[1]):
                w = weights[i, k]
                if w != 0:
                    source = values[a, start[i] + k]
                    for j in range(len(row)):
                        row[j] += w * source[j]
    return out


@numba.njit(nogil=True, cache=True)
def _last(values: Array, start: Array, weights: Array) -> Array:
    # Rows are turned into columns, a few at a time, so that the inner loop is a vector operation.
    rows, size, lanes = values.shape[0], values.shape[1], 64
    out = np.empty((rows, len(start), 1), np.float32)
    turned = np.zeros((size, lanes), np.float32)
    sums = np.empty(lanes, np.float32)
    for first in range(0, rows, lanes):
        count = min(lanes, rows - first)
        for a in range(count):
            for j in range(size):
                turned[j, a] = values[first + a, j, 0]
        for i in range(len(start)):
            sums[:] = 0
            for k in range(weights.shape[1]):
                w, source = weights[i, k], turned[start[i] + k]
                for a in range(len(sums)):
                    sums[a] += w * source[a]
            for a in range(count):
                out[first + a, i, 0] = sums[a]
    return out
