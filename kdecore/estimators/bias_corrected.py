"""Multiplicative bias correction (Jones, Linton and Nielsen 1995).

The estimate is multiplied by the smooth of points over estimate. That restores the peaks and voids
that smoothing flattens, and cannot turn negative.
"""

from dataclasses import dataclass
from functools import partial
from math import prod

import numpy as np

from kdecore.arrays import Array, Block
from kdecore.bandwidths import trend
from kdecore.bandwidths.base import Bandwidths
from kdecore.estimators.uncorrected import SPAN, Smooth, smooth
from kdecore.kernels.smoothing import ratio
from kdecore.lattices.levels import Field, nodes
from kdecore.patterns.pattern import Pattern
from kdecore.workspace import fill

LARGE, LEAST_SPAN = 2**20, 1.5
"""On a level with more cells, a half-width need span only so many. Few places have the narrowest kernels."""
_PLAIN = 2
"""The channel of `Corrected.first` that holds the plain estimate."""
_TWICE, _THRICE = 0.69, 1.19
"""These powers of a kernel's overlap with itself stand for its further convolutions."""


@dataclass(frozen=True)
class Corrected:
    """The bias-corrected estimate on a level."""

    binned: Field
    first: Field
    """The points over the plain estimate, the window, and the plain estimate."""
    second: Smooth

    @classmethod
    def of(cls, pattern: Pattern, name: str, source: Field, bandwidths: Bandwidths, span: float = SPAN) -> "Corrected":
        """`source` is the pattern on some level, with the trend of `bandwidths` removed."""
        space, level = pattern.space, source.level
        span = LEAST_SPAN if prod(level) > LARGE else span
        plain = smooth(space, f"{name} plain", source, bandwidths, span)
        first = Field(fill(space, f"{name} ratio", 3, nodes(level), partial(_over_estimate, plain)), level)
        return cls(pattern.at(level), first, smooth(space, f"{name} factor", first, bandwidths, span))

    def read(self, block: Block) -> Array:
        """The estimate less its trend, as the only channel."""
        return np.asarray(self.first.values[_PLAIN:, *block]) * self.second.density(block)

    def with_noise(self, block: Block) -> tuple[Array, Array, Array]:
        """The estimate; N times what a point adds to it at its own place; and N times its variance, over itself."""
        plain = np.asarray(self.first.values[_PLAIN, *block])
        plain = trend.restored(plain, self.second.bandwidths.trend, self.binned.level, block)
        factor, volume, overlap = self.second.read(block)
        own = ratio(np.float32(1), volume)
        # A point raises the plain estimate and the factor, and lowers the factor again through the plain estimate.
        return plain * factor, own * (1 + factor - overlap), own * spread(overlap)


def spread(overlap: Array) -> Array:
    """The integral of the square of 2 K - K*K, which is about the corrected estimate's kernel, over the peak of K."""
    overlap = np.clip(overlap, 1e-6, 1)
    return overlap * (4 - 4 * overlap**_TWICE + overlap**_THRICE)


def _over_estimate(plain: Smooth, block: Block) -> Array:
    (points, window), f = plain.source.read(block), plain.density(block)
    return np.stack([ratio(points, f), window, f])
