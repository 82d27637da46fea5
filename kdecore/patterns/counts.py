"""Counts under a kernel of one size, and how much less they vary where solid fibres are packed.

Packed fibres have no room to crowd, so at 55 vol-% their counts vary a tenth as much as those of independent points.
Real packings lie anywhere in between, and differ from scale to scale. So the variance is measured.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from kdecore.arrays import Array, Block
from kdecore.kernels import quartic
from kdecore.kernels.families import QUARTIC
from kdecore.kernels.smoothing import ratio
from kdecore.lattices import separable
from kdecore.lattices.levels import WINDOW, Field, nodes, positions
from kdecore.workspace import Workspace, total

_EDGES = np.sinh(np.linspace(-6, 6, 1201)) / 20
"""Of the histogram of deviations, which are in standard deviations of independent fibres."""
_CLIP, _CLIPPED, _ROUNDS = 2.5, 0.88, 8
"""Deviations beyond this many of the measured one are left out, in rounds. That keeps this much of the variance."""
_FEWEST_PLACES = 40
_ERROR = 3.0
"""The squared error of the variance, times the number of independent places."""
_SURFACE = 0.6
"""A face cuts through the packing's order. It adds about this share of the variance of independent fibres, over the
number of fibres across the kernel."""
_FULL = 0.5
"""The typical place holds at least this share of the mean, or the specimen is no packing."""


@dataclass(frozen=True)
class Counts:
    """At each node of a block."""

    ratio: Array
    """To the specimen's mean."""
    count: Array
    """The number of fibres that a plain count of the same precision would expect."""
    inside: Array
    """The share of the kernel that lies in the window."""


@dataclass(frozen=True)
class Counter:
    """For a specimen of `n` fibres."""

    n: float
    size: Array
    """Of the bounding box, in array order."""
    fill: float
    """The window's share of it."""

    @property
    def d(self) -> int:
        return len(self.size)

    def share_under(self, h: Array) -> float:
        """Of the fibres, that a kernel with half-widths `h` on the unit cube in effect counts. It may exceed 1."""
        return float(np.minimum(h / quartic.ROUGHNESS, 1).prod() / self.fill)

    def count(self, width: float) -> float:
        """About what `Counts.count` is in the middle of the specimen, for a half-width that is a length."""
        return float(self.n * min(self.share_under(width / self.size), 1))

    def width_holding(self, count: float) -> float:
        widths = np.geomspace(1e-6, 1, 2000) * self.size.max()
        counts = self.n * np.minimum(widths[:, None] / self.size / quartic.ROUGHNESS, 1).prod(axis=1) / self.fill
        return float(widths[min(np.searchsorted(counts, min(count, self.n / 4)), len(widths) - 1)])

    def counts(self, field: Field, h: Array, block: Block) -> Counts:
        bands = QUARTIC.bands(positions(field.level, block), field.level, h)
        near = np.asarray(field.values[:2, *separable.reach(bands)])
        points, window = separable.apply(near, separable.cropped(bands))
        square = separable.apply(near[WINDOW], [band.squared.cropped for band in bands])
        return Counts(
            ratio(points, window) * np.float32(self.fill),
            ratio(window**2, square) * np.float32(self.n / self.fill),
            window,
        )

    def packing(self, space: Workspace, name: str, field: Field, width: float, variance: float) -> float | None:
        """The most that the variance of counts may be, as a share of the `variance` of independent fibres.

        It is that of the typical place, so defects do not raise it. None if the specimen has too few places to tell.
        """
        places = self.n * min(variance, 1) / self.count(width)
        if places < _FEWEST_PLACES:
            return None
        work = partial(self._deviations, field, width / self.size, variance)
        weights = total(space, f"packing {name} {width:.6g}", nodes(field.level), work)
        values, below = (_EDGES[1:] + _EDGES[:-1]) / 2, np.cumsum(weights) / max(weights.sum(), 1e-300)
        lower, middle, upper = np.interp([0.25, 0.5, 0.75], below, _EDGES[1:])
        # Where clumps hold many of the fibres, the typical place has fewer than the mean, and varies less for that.
        typical = min(1 + middle / np.sqrt(self.count(width) / variance), 1)
        # Deviations beyond the classes are clipped, and would seem not to vary at all.
        if typical < _FULL or max(-lower, upper) > _EDGES[-1] - _CLIP:
            return 1.0
        spread = (upper - lower) / 1.35
        for _ in range(_ROUNDS):
            kept = weights * (abs(values - middle) < _CLIP * max(spread, 0.01)) + 1e-300
            spread = np.sqrt(np.average((values - middle) ** 2, weights=kept) / _CLIPPED)
        return round(float(np.clip(spread**2 / typical * (1 + np.sqrt(_ERROR / places)), 0.02, 1)), 3)

    def _deviations(self, field: Field, h: Array, variance: float, block: Block) -> Array:
        counts = self.counts(field, h, block)
        deviations = np.clip((counts.ratio - 1) * np.sqrt(counts.count / variance), _EDGES[0], _EDGES[-1])
        classes = np.minimum((np.arcsinh(20 * deviations) * 100 + 600).astype(np.intp), len(_EDGES) - 2)
        weights = field.values[WINDOW, *block] * np.minimum(counts.inside, 1) ** 8
        return np.bincount(classes.ravel(), weights.ravel(), len(_EDGES) - 1)

    def at_faces(self, packing: float, count: float, inside: Array) -> Array:
        """`packing`, for kernels that would hold `count` fibres and have these shares `inside` the window."""
        faces = -np.log2(np.clip(inside, 1e-3, 1))
        return np.minimum(packing + (1 - packing) * _SURFACE * count ** (-1 / self.d) * faces, 1)
