"""Whether the local intensity falls below a limit anywhere."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.special import ndtri

from fibremap.defects.zones import normal_scores
from fibremap.defects.zones.scan_statistic import KernelScale, ScanStatistic
from kdecore.arrays import Array, Block
from kdecore.lattices.levels import WINDOW, Field, nodes, positions
from kdecore.patterns.pattern import Pattern
from kdecore.workspace import tiles

_SLIVER = 0.25
"""Of the count in a whole kernel."""
_LIMITS, _HALVINGS = (1e-4, 1e2), 16


@dataclass(frozen=True)
class Least:
    """The place that speaks most against the limit, at one scale."""

    width: float
    place: Array
    ratio: float
    below: bool
    """Some place is shown to be below the limit."""
    above: bool
    """Every place is shown to be above it."""
    interval: Callable[[], Array]
    """Of the least ratio: the limits between which neither of those is shown."""


def least(
    pattern: Pattern, test: ScanStatistic, limits: tuple[float, float], alpha: float, width: float | None
) -> Least:
    """`limits` are the least and the most that the limit may be, as ratios to the specimen's mean.

    With no `width`, a shortfall counts at any scale, and its absence at the smallest one that could show it.
    """
    if width is not None:
        return _at(pattern, test, test.scale(pattern, width), limits, alpha, alone=True)
    found = [_at(pattern, test, scale, limits, alpha, alone=False) for scale in test.scales]
    if shortfalls := [result for result in found if result.below]:
        return shortfalls[0]
    # An even specimen must clear the limit by its own lowest chance dip, also at a face.
    needed = [
        2
        * scale.variance
        * scale.tails.packing
        * ((test.threshold(scale, 0.5, alone=True) - ndtri(alpha)) / max(1 - limits[1], 1e-6)) ** 2
        for scale in test.scales
    ]
    enough = (result for result, count in zip(found, needed, strict=True) if test.count(result.width) >= count)
    return next(enough, found[-1])


def _at(
    pattern: Pattern,
    test: ScanStatistic,
    scale: KernelScale,
    limits: tuple[float, float],
    alpha: float,
    *,
    alone: bool,
) -> Least:
    @cache
    def lowest(limit: float) -> Array:
        work = partial(_lowest, test, scale, pattern.at(scale.level), limit)
        rows = pattern.space.map(f"least {scale.width} {limit}", work, tiles(pattern.space, nodes(scale.level)))
        return min(rows, key=tuple)

    # A shortfall is a find among many places. Its absence is claimed of each, and needs no such correction.
    scores = -ndtri(alpha), -test.threshold(scale, 2 * alpha, alone=alone)

    def interval() -> Array:
        work = partial(_limits_scoring, test, scale, pattern.at(scale.level), scores)
        return np.min(pattern.space.map(f"least {scale.width}", work, tiles(pattern.space, nodes(scale.level))), axis=0)

    z, ratio, *place = lowest(limits[0])
    below, above = z <= scores[1], scores[0] <= lowest(limits[1])[0] < np.inf
    return Least(scale.width, np.array(place), float(ratio), bool(below), bool(above), interval)


def _scoring(
    test: ScanStatistic, scale: KernelScale, binned: Field, block: Block
) -> tuple[Array, Callable[[float], Array]]:
    """Each node's ratio, and a function that gives its score against any limit."""
    counts = test.counts(binned, scale.h, block)
    precision = test.precision(scale, counts)
    # A node on an edge, with a sliver of a kernel, shows nothing either way. Its neighbours cover the place.
    tested = (binned.read(block)[WINDOW] > 0) & (counts.count >= _SLIVER * test.count(scale.width) * test.fill)

    def scores(limit: float) -> Array:
        return np.where(tested, normal_scores.score(counts.ratio / limit, precision * limit, scale.tails), np.inf)

    return counts.ratio, scores


def _lowest(test: ScanStatistic, scale: KernelScale, binned: Field, limit: float, block: Block) -> Array:
    ratio, scores = _scoring(test, scale, binned, block)
    index = np.unravel_index(np.argmin(z := scores(limit)), z.shape)
    return np.array(
        [z[index], ratio[index], *(x[i] for x, i in zip(positions(binned.level, block), index, strict=True))]
    )


def _limits_scoring(
    test: ScanStatistic, scale: KernelScale, binned: Field, wanted: tuple[float, float], block: Block
) -> Array:
    """The limits against which the lowest score is each of those `wanted`. It falls as the limit rises."""
    scores, found = _scoring(test, scale, binned, block)[1], []
    for score in wanted:
        low, high = _LIMITS
        for _ in range(_HALVINGS):
            middle = (low * high) ** 0.5
            low, high = (middle, high) if scores(middle).min() > score else (low, middle)
        found.append(low if low > _LIMITS[0] else 0)
    return np.array(found)
