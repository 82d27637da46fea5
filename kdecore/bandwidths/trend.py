"""A linear trend across the specimen, taken out before smoothing and put back after (Hjort and Glad 1995).

Edge correction levels a slope off at the faces. In a specimen whose fibres have settled, that is the
largest error, and it sits just where top and bottom are compared.
"""

from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from kdecore.arrays import Array, Block
from kdecore.bandwidths.plugin import rounded
from kdecore.lattices.levels import Field, Level, listed, nodes, positions
from kdecore.patterns.pattern import Pattern
from kdecore.workspace import total

_CLEAR = 4.0
"""The slope along an axis is kept when it is this many standard errors from 0."""
_LOWEST = 0.05
"""The slope is cut back until the trend stays above this share of the mean."""


@dataclass(frozen=True)
class Trend:
    """1 + slope . (x - centre)"""

    slope: Array
    centre: Array
    precision: Array
    """N times the variance of each slope, over the window's share of the bounding box."""

    def variance(self, at: list[Array]) -> Array:
        """What fitting the slopes adds to the variance of an estimate, in the units of 1 / volume."""
        parts = ((p * (x - c) ** 2).astype(np.float32) for p, x, c in zip(self.precision, at, self.centre, strict=True))
        return reduce(np.add.outer, parts)

    def on(self, at: list[Array]) -> Array:
        parts = (
            np.float32(b) * (x - c).astype(np.float32) for b, x, c in zip(self.slope, at, self.centre, strict=True)
        )
        return 1 + reduce(np.add.outer, parts)

    def removed(self, binned: Array, level: Level, block: Block) -> Array:
        """A block of a pattern, its points divided by the trend."""
        points, window = binned
        return np.stack([points / self.on(_centroids(level, block)), window])


def fit(pattern: Pattern, n: float, level: Level) -> Trend | None:
    """The least-squares trend of `n` independent points, or None where chance could explain it."""
    sums = total(pattern.space, "trend", nodes(level), partial(_moments, pattern.at(level)))
    share = sums[0, 0]
    moments, points = sums[:-1] / share, sums[-1]
    centre = moments[0, 1:]
    spread, shift = moments[1:, 1:] - np.outer(centre, centre), points[1:] - centre
    inverse = np.linalg.inv(spread)
    kept = (inverse @ shift) ** 2 * n / np.diag(inverse) > _CLEAR**2
    if not kept.any():
        return None
    slope = np.zeros(pattern.d)
    slope[kept] = np.linalg.solve(spread[np.ix_(kept, kept)], shift[kept])
    fall = np.maximum(slope * centre, slope * (centre - 1)).sum()
    return Trend(
        rounded(slope * min(1, (1 - _LOWEST) / fall)), rounded(centre), rounded(kept * np.diag(inverse) / share)
    )


def _centroids(level: Level, block: Block) -> list[Array]:
    """The mean place of what is binned to each node: a third of a cell inside, for a node on a face."""
    return [
        np.clip(x, 1 / (3 * cells), 1 - 1 / (3 * cells))
        for x, cells in zip(positions(level, block), level, strict=True)
    ]


def _moments(binned: Field, block: Block) -> Array:
    """In the basis 1, z, y, x: the window's matrix of moments, and below it the points' first moments."""
    points, window = binned.read(block).reshape(2, -1)
    basis = np.vstack([np.ones(len(window)), listed(_centroids(binned.level, block))])
    return np.einsum("ai,bi->ab", np.vstack([basis * window, points]), basis)
