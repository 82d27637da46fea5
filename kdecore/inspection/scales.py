"""Counts at several fixed scales, and the chance of a score anywhere among them.

The adaptive map cannot be tested: its bandwidths were chosen from the same fibres.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from math import prod

import numpy as np
from scipy.special import erf, ndtr

from kdecore.arrays import Array, Block, outer
from kdecore.inspection import normal_scores
from kdecore.kernels import quartic
from kdecore.kernels.families import QUARTIC
from kdecore.kernels.smoothing import ratio
from kdecore.lattices import separable
from kdecore.lattices.levels import WINDOW, Field, Level, cubic, level_for, limited, positions
from kdecore.patterns.pattern import Pattern

_STEP = 1.6
"""From one scale to the next."""
_FEWEST = 10
"""Bundles in the smallest kernel. With fewer, not even an empty one would stand out."""
_SPAN = 1.5
"""The fewest cells in the smallest kernel's half-width."""
_NEXT_SCALE = 0.94
"""The correlation of the counts at one place and neighbouring scales, for each axis."""
_BEND = 1.5
"""The correlation of counts a distance x apart is about exp(-_BEND (x / h)^2)."""
_LEAST_REST = 0.25
"""A count is part of the mean that it is held against. The rest is taken to be at least this share of all."""
_LAYER, _ACROSS, _LAYERS_SHARE = 0.22, 2.0, 0.15
"""A layer's half-widths, in sizes of the specimen; and the share of all false alarms that layers may raise."""
_NINE_IN_TEN = 1.28
"""The normal score that is exceeded one time in ten."""
_SCORES = np.linspace(2, 40, 3801)


@dataclass(frozen=True)
class Scale:
    width: float
    """The kernel's half-width along every axis, as a length."""
    h: Array
    level: Level
    is_layer: bool = False
    """If so, `width` is along one axis only, and the kernel spans the others."""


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
class Scan:
    """A scan in the statistical sense: one test, moved over all places and scales."""

    n: float
    bundles: float
    size: Array
    """Of the bounding box, in array order."""
    fill: float
    """The window's share of it."""
    level: Level
    """The finest level that is used."""
    scales: tuple[Scale, ...] = ()
    layers: tuple[Scale, ...] = ()

    @classmethod
    def of(cls, pattern: Pattern) -> "Scan":
        size, d, n, bundles = pattern.window.size[::-1], pattern.d, pattern.n, pattern.dispersion.cautious
        fill = pattern.window.volume / size.prod()
        bare = cls(n, bundles, size, fill, ())
        width = bare.width_holding(_FEWEST * bundles)
        budget = max(2**17, prod(pattern.base) // 4)
        level = limited(cubic(size, min(width / 2, (size.prod() / 2 ** (5.5 * d + 0.5)) ** (1 / d))), budget)
        bare = cls(n, bundles, size, fill, level)
        widths = [max(width, _SPAN * float((size / level).max()))]
        while bare.count(widths[-1] * _STEP) < n / 4:
            widths.append(widths[-1] * _STEP)
        return cls(n, bundles, size, fill, level, tuple(map(bare.scale, widths)))

    @property
    def d(self) -> int:
        return len(self.size)

    def scale(self, width: float) -> Scale:
        h = width / self.size
        return Scale(width, h, tuple(min(a, b) for a, b in zip(level_for(h, 2.5), self.level, strict=True)))

    def with_layers(self) -> "Scan":
        """Also one flat kernel across each axis. Near a wall, round ones hold too few fibres to show a poor layer."""
        layers = []
        for axis, length in enumerate(self.size):
            h = np.where(np.arange(self.d) == axis, _LAYER, _ACROSS)
            layers.append(Scale(_LAYER * length, h, tuple(map(min, level_for(h), self.level)), is_layer=True))
        return replace(self, layers=tuple(layers))

    def count(self, width: float) -> float:
        """About what `Counts.count` is in the middle of the specimen."""
        return float(self.n * min(np.minimum(width / self.size / quartic.ROUGHNESS, 1).prod() / self.fill, 1))

    def width_holding(self, count: float) -> float:
        widths = np.geomspace(1e-6, 1, 2000) * self.size.max()
        counts = self.n * np.minimum(widths[:, None] / self.size / quartic.ROUGHNESS, 1).prod(axis=1) / self.fill
        return float(widths[min(np.searchsorted(counts, min(count, self.n / 4)), len(widths) - 1)])

    def counts(self, field: Field, scale: Scale, block: Block) -> Counts:
        bands = QUARTIC.bands(positions(field.level, block), field.level, scale.h)
        near = np.asarray(field.values[:2, *(band.reach for band in bands)])
        points, window = separable.apply(near, [band.cropped for band in bands])
        square = separable.apply(near[WINDOW], [band.squared.cropped for band in bands])
        return Counts(
            ratio(points, window) * np.float32(self.fill),
            ratio(window**2, square) * np.float32(self.n / self.fill),
            window,
        )

    def score(self, ratios: Array, count: Array) -> Array:
        """The normal score of counts against the specimen's own mean, of which they are a part."""
        return normal_scores.score(ratios, count / np.maximum(1 - count / self.n, _LEAST_REST), self.d, self.bundles)

    def chance(self, scale: Scale, z: Array, *, alone: bool = False) -> Array:
        """The chance that an even specimen has so extreme a score anywhere: at any scale, or at this one `alone`.

        It is the expected number of clumps of nodes beyond z. Along each axis, and from scale to
        scale, a clump ends at a step with a probability that follows from the correlation of
        neighbours. The 1 in each factor counts the faces, edges and corners. Every scale gets an equal share
        of what the layers leave.
        """

        def ends(correlation: float) -> Array:
            return erf(z * np.sqrt((1 - correlation) / (1 + correlation) / 2))

        clumps = 2 * ndtr(-z)
        if scale.is_layer:
            clumps = clumps * len(self.layers) / _LAYERS_SHARE
        elif not alone:
            others = (len(self.scales) - 1) * ends(_NEXT_SCALE**self.d)
            clumps = clumps * (1 + others) / (1 - _LAYERS_SHARE * bool(self.layers))
        for cells, h in zip(scale.level, scale.h, strict=True):
            clumps = clumps * (1 + cells * self.fill ** (1 / self.d) * ends(np.exp(-_BEND / (h * cells) ** 2)))
        return -np.expm1(-clumps)

    def surprise(self, scale: Scale, z: Array) -> Array:
        """-log10 of `chance`, for many scores. It is smooth, so a few of them are worked out."""
        some = _SCORES[::10]
        table, place = -np.log10(np.maximum(self.chance(scale, some), 1e-300)), (z - some[0]) / (some[1] - some[0])
        place = np.clip(place, 0, len(some) - 1)
        row = np.minimum(place.astype(np.intp), len(some) - 2)
        return table[row] + (place - row) * np.diff(table)[row]

    def threshold(self, scale: Scale, alpha: float, *, alone: bool = False) -> float:
        last = int(np.argmax(self.chance(scale, _SCORES[::50], alone=alone) <= alpha)) * 50
        near = _SCORES[max(last - 50, 0) : last + 1]
        return float(near[np.argmax(self.chance(scale, near, alone=alone) <= alpha)])

    def smallest_defects(self, depths: Sequence[float], alpha: float) -> list[float | None]:
        """For balls at `depths` times the mean: the diameter that is found nine times in ten, away from faces."""
        u = (np.arange(16) + 0.5) / 16
        radii = np.geomspace(self.scales[0].width / 4, self.size.max() / 2, 200)
        found = np.zeros((len(depths), len(radii)), bool)
        for scale in self.scales:
            # In a thin specimen, kernel and ball both end at the faces.
            axes = [u * min(scale.width, length / 2) for length in self.size]
            weights = outer([quartic.weight(x, scale.width) for x in axes]).ravel()
            distance = np.sqrt(reduce(np.add.outer, np.square(axes))).ravel()
            order = np.argsort(distance)
            share = np.interp(radii, distance[order], np.cumsum(weights[order]) / weights.sum(), left=0)
            ratios = 1 - np.outer(np.subtract(1, depths), share)
            found |= (
                -self.score(ratios, np.full(ratios.shape, self.count(scale.width)))
                > self.threshold(scale, alpha) + _NINE_IN_TEN
            )
        return [float(2 * radii[np.argmax(row)]) if row.any() else None for row in found]
