"""The finished estimate: values on a lattice fine enough for its kernels, and samples of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from kdecore.arrays import Array, Block, Computed, groups
from kdecore.bandwidths.base import Bandwidths
from kdecore.bandwidths.trend import Trend
from kdecore.checks import as_points
from kdecore.errors import InputError
from kdecore.estimators.uncorrected import Readout, keeping_mass, smooth
from kdecore.kernels.smoothing import ratio
from kdecore.lattices import separable
from kdecore.lattices.levels import WINDOW, Field, Level, level_between, nodes, positions, volumes
from kdecore.patterns.pattern import Pattern
from kdecore.windows import Window
from kdecore.workspace import fill, total

_EMPTY = 0.05
"""A place counts as empty below this share of the mean."""
_READ = 64
"""Nodes a side that are read at once."""
_CROWD = 200
"""A kernel with more points than this may use a coarser lattice."""
_ESTIMATE, _SHARE, _VOLUME = range(3)
"""The channels of a `Surface`."""


@dataclass(frozen=True)
class Surface:
    """The estimate on a lattice, and the factor that makes it a density.

    Further channels hold the window's share of each node, and the volume v that the estimate in effect
    counts over: its variance is f / (N v).
    """

    field: Field
    scale: float = 1.0

    def on(self, at: Sequence[Array]) -> Array:
        """The density on the grid with axes `at`."""
        f = separable.interpolate(self.field.values, self.field.level, at, 3, channels=1)[0]
        return np.maximum(f, 0, out=f) * np.float32(self.scale)

    def error(self, at: Sequence[Array], f: Array, one: float) -> Array:
        """The standard error on a grid where the estimate is `f`. One independent point adds `one` to its integral."""
        volume = separable.interpolate(separable.channel(self.field.values, _VOLUME), self.field.level, at, 1)[0]
        each = ratio(np.float32(one), volume)
        return np.sqrt((f + each) * each)  # an estimate of 0 is still uncertain by about one point

    def averaged(self, at: Sequence[Array], cell: Array) -> Array:
        """The mean density over the part inside the window of each cell of a grid."""
        bands = [
            separable.overlap(x * cells, side * cells, cells + 1)
            for x, side, cells in zip(at, cell, self.field.level, strict=True)
        ]

        def weighted(block: Block) -> Array:
            f, share = self.field.values[: _SHARE + 1, *block]
            share = np.maximum(share, np.float32(1e-9))
            return np.stack([f * share, share])

        sums, shares = separable.apply(Computed((2, *nodes(self.field.level)), weighted), bands)
        return ratio(sums, shares) * np.float32(self.scale)

    def within(self, window: Window, points: ArrayLike) -> Array:
        """The density at a point or at (n, d) points, given in the window's own coordinates; NaN outside it."""
        points = as_points(np.atleast_2d(points))
        if points.shape[1] != window.ndim:
            raise InputError(f"The map is {window.ndim}D. Give {window.ndim} coordinates for each point.")
        inside, out = window.contains(points), np.full(len(points), np.nan)
        out[inside] = self._at(window.scaled(points[inside]))
        return out

    def _at(self, places: Array) -> Array:
        """The density at positions of shape (d, n)."""
        bands = [separable.lagrange(x, cells, 3) for x, cells in zip(places, self.field.level, strict=True)]
        starts = np.array([band.start for band in bands])
        key = np.ravel_multi_index(tuple(starts // _READ), [cells // _READ + 1 for cells in self.field.level])
        out = np.zeros(places.shape[1])
        for group in groups(key):
            first = starts[:, group[0]] // _READ * _READ
            f = np.asarray(self.field.values[_ESTIMATE, *(slice(a, a + _READ + 3) for a in first)])
            index, weights = starts[:, group] - first[:, None], [band.weights[group] for band in bands]
            for tap in np.ndindex(*[4] * len(bands)):
                weight = np.prod([w[:, k] for w, k in zip(weights, tap, strict=True)], axis=0)
                out[group] += weight * f[tuple(index + np.array(tap)[:, None])]
        return np.maximum(out, 0) * self.scale


@dataclass(frozen=True)
class Evaluation:
    surface: Surface
    mass: float
    """The integral of the estimate over the window, before any scaling."""
    empty: float
    """The share of the window that holds next to no fibres."""


def _level_for_result(pattern: Pattern, bandwidths: Bandwidths) -> Level:
    """The lattice on which the estimate is worked out. It follows the bandwidths, not the output grid."""
    if bandwidths.corrected and bandwidths.local:
        return bandwidths.local.level
    h = bandwidths.kernel.sharpest(bandwidths.least)
    span = 2 if bandwidths.estimator else 3  # only a few points have its narrowest kernel
    level = level_between(h, span, 16, cheap=2**18)
    if bandwidths.estimator or not bandwidths.local:
        # Binning moves each point a little. In a kernel that holds many, that averages out.
        crowded = not bandwidths.estimator and pattern.n * np.minimum(h, 1).prod() > _CROWD
        level = max(level, level_between(h, span, 5 if crowded else 16, cheap=2**21), key=prod)
    return pattern.affordable(level)


def evaluate(pattern: Pattern, bandwidths: Bandwidths, level: Level | None = None) -> Evaluation:
    """The estimate for chosen bandwidths, by default on the level that they need."""
    level = level or _level_for_result(pattern, bandwidths)
    space, binned, shape = pattern.space, pattern.at(level), nodes(level)
    if bandwidths.estimator:
        estimate = bandwidths.estimator(pattern, bandwidths, level)
    else:
        estimate = smooth(space, "estimate", keeping_mass(space, "estimate", binned, bandwidths), bandwidths)
    field = Field(fill(space, "surface", 3, shape, partial(_values, estimate, binned, bandwidths.trend)), level)
    mean = float(pattern.window.size.prod() / pattern.window.volume)
    mass, empty = total(space, "mass", shape, partial(_mass, field, binned, _EMPTY * mean))
    return Evaluation(Surface(field, 1 / mass if bandwidths.scaled else 1.0), float(mass), float(empty * mean))


def _values(estimate: Readout, binned: Field, trend: Trend | None, block: Block) -> Array:
    f, volume, spread = estimate(block)
    if trend:
        spread = spread + volume * trend.variance(positions(binned.level, block))
    share = binned.values[WINDOW, *block] / volumes(binned.level, block)
    return np.stack([f, share, ratio(volume, spread)])


def _mass(field: Field, binned: Field, little: float, block: Block) -> Array:
    f, window = field.values[_ESTIMATE, *block], binned.values[WINDOW, *block]
    return np.array([(f * window).sum(dtype=np.float64), window[f < little].sum(dtype=np.float64)])
