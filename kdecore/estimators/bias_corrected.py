"""Multiplicative bias correction (Jones, Linton and Nielsen 1995), with one bandwidth everywhere.

The estimate is multiplied by the smooth of points over estimate. That restores the peaks and voids
that smoothing flattens, and cannot turn negative.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from kdecore.arrays import Array, Block, Computed, block_shape, outer, within
from kdecore.bandwidths.trend import Trend
from kdecore.kernels.families import Kernel
from kdecore.kernels.smoothing import ratio
from kdecore.lattices import separable
from kdecore.lattices.levels import POINTS, Field, Level, nodes, positions

_TWICE, _THRICE = 1.69, 2.19
"""These powers of a kernel's overlap with itself stand for its further convolutions."""


@dataclass(frozen=True)
class Corrected:
    """The estimator, on a level that resolves its kernel."""

    h: Array
    level: Level
    kernel: Kernel
    trend: Trend | None = None
    """What is taken out before smoothing and put back after."""
    noise: float = 1.0
    """The variance of the kernel's sum over fibres, as a share of that over their centres."""

    def of(self, binned: Field) -> Field:
        """The estimate from a pattern on the level, worked out when it is read.

        Its channels are the estimate f and two volumes v. By the first, the variance is f / (N v). By the second, a
        point adds 1 / (N v) to the estimate at its own place.
        """
        return Field(Computed((3, *nodes(self.level)), partial(self._read, binned)), self.level)

    def _read(self, binned: Field, block: Block) -> Array:
        # Bias correction restores the binned points, and with them the blur of binning. That is taken off last.
        sharpen = separable.binning_blur(self.level, block, -1)
        inner = separable.reach(sharpen)
        second = self.kernel.bands(positions(self.level, inner), self.level, self.h)
        middle = separable.reach(second)
        first = self.kernel.bands(positions(self.level, middle), self.level, self.h)
        wide = separable.reach(first)

        near = binned.read(wide)
        if self.trend:
            near = self.trend.removed(near, self.level, wide)
        points, inside = separable.apply(near, separable.cropped(first))
        plain, here = ratio(points, inside), within(inner, middle)
        over_plain = ratio(near[POINTS][within(middle, wide)], plain)
        factor = ratio(separable.apply(over_plain, separable.cropped(second)), inside[here])
        f = plain[here] * factor
        if self.trend:
            f *= self.trend.on(positions(self.level, inner))

        out, own = np.empty((3, *block_shape(block)), np.float32), within(block, inner)
        np.maximum(separable.apply(f, separable.cropped(sharpen)), 0, out=out[0])
        overlaps = [band.overlap[s] for band, s in zip(second, own, strict=True)]
        peaks = [band.on_itself(s)[k] for band, s, k in zip(second, inner, own, strict=True)]
        volume = inside[within(block, middle)] / outer([peaks[0] * np.float32(self.noise), *peaks[1:]])
        # The estimate's kernel is about 2 K - K*K. This is the integral of its square, over the peak of K.
        overlap, twice, thrice = (outer([each**power for each in overlaps]) for power in (1, _TWICE, _THRICE))
        np.divide(volume, 4 * (overlap - twice) + thrice, out=out[1])
        # A point raises the plain estimate and the factor, and lowers the factor again through the plain estimate.
        np.divide(volume, np.maximum(1 + factor[own] - overlap, np.float32(0.1)), out=out[2])
        return out
