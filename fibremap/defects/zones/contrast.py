"""Where two specimens of one shape differ, or two groups of them. Each is held against its own mean.

The zones' scan moves over the two sides' counts. In groups, whatever the specimens vary beyond their counting noise
is added to that noise, and the score pays for having estimated it from so few.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from scipy import ndimage
from scipy.special import ndtri, stdtr, xlogy

from fibremap.defects.zones.normal_scores import Tails
from fibremap.defects.zones.scan_statistic import LEAST_REST, SPAN, STEP, KernelScale, ScanStatistic
from kdecore.arrays import Array
from kdecore.kernels import smoothing
from kdecore.lattices.levels import POINTS, WINDOW, Field, positions, volumes
from kdecore.patterns.coarse import Coarse
from kdecore.patterns.counts import Counter

_FEWEST, _FEWEST_EACH = 16, 4
"""The smallest kernel is as precise as a count of this many on each side, and of so many in each specimen."""
_SHOWN = 100
"""The same for the kernel of the picture, unless a smaller one found a zone."""
_INSIDE = 0.25
"""A node is tested if this share of it lies in every window."""
_EDGE, _LEAST_EDGE = 0.5, 0.75
"""A zone ends at this share of its peak's difference, or at so much of the threshold."""
_FEW, _SPLITS, _CLEARER = 3, 12, 1.2
"""A side of so few specimens must beat so many splits of the other side, by this factor."""
_IN_GROUPS = 0.4
"""A scatter that is estimated too low passes for counting noise. So groups are tested at this share of the level."""
MOST_ZONES = 200
Counts = tuple[Array, Array]
"""By specimen and node: the ratio, and the number of independent fibres that would be as precise."""


@dataclass(frozen=True)
class DifferingRegion:
    """Places are on the unit cube, in array order."""

    centre: Array
    lo: Array
    hi: Array
    share: float
    """Of the window."""
    ratios: tuple[float, float]
    """Of each side's intensity there, to its mean."""
    p_value: float
    scale: KernelScale


@dataclass(frozen=True)
class Contrast:
    sides: tuple[list[Coarse], ...]
    test: ScanStatistic
    """Its `share` of the false alarms is in the zones' p-values."""

    @classmethod
    def of(cls, a: Sequence[Coarse], b: Sequence[Coarse], size: Array, share: float) -> "Contrast":
        """`size` is that of the bounding box, in array order."""
        level = tuple(map(min, *(each.level for each in (*a, *b))))
        sides = tuple([each.on(level) for each in side] for side in (a, b))
        share *= _IN_GROUPS if len(a) + len(b) > 2 else 1
        test = ScanStatistic(1, size, float(sides[0][0].binned[WINDOW].sum()), 1, level, share=share)
        bare, widths = cls(sides, test), [SPAN * float((size / level).max())]
        while not bare._holds(widths[0], _FEWEST) and test.count(widths[0]) < 1 / 4:
            widths[0] *= 1.1
        while test.count(widths[-1] * STEP) < 1 / 4:
            widths.append(widths[-1] * STEP)
        scales = tuple(KernelScale(width, width / size, level, 1, Tails(len(size))) for width in widths)
        layers = tuple(replace(layer, level=level) for layer in test.with_layers().layers)
        return cls(sides, replace(test, scales=scales, layers=layers))

    def _holds(self, width: float, fewest: float) -> bool:
        counts = [np.array([each.independent(width) for each in side]) * self.test.count(width) for side in self.sides]
        return all(_together(own) >= fewest and own.min() >= _FEWEST_EACH for own in counts)

    def zones(self, alpha: float) -> tuple[list[DifferingRegion], Array]:
        """The clearest first; and at each node the number of its zone, from 1."""
        test, whole = self.test, self.sides[0][0].whole
        least = reduce(np.minimum, (each.binned[WINDOW] for side in self.sides for each in side))
        tested, peaks = least > _INSIDE * volumes(test.level, whole), []
        for scale in (*test.scales, *test.layers):
            both = [self._counts(side, scale) for side in self.sides]
            (scores, change), threshold = self._scores(scale, both), test.threshold(scale, alpha)
            scores /= max(_CLEARER * self._own_peak(scale, both, tested) / threshold, 1)
            for sign in (1, -1):
                times, steps = sign * scores * tested / threshold, sign * change
                cores, count = ndimage.label(times >= 1)
                for at in ndimage.maximum_position(times, cores, range(1, count + 1)):
                    peaks.append((scale, threshold, times, steps, at, cores))
        found: list[DifferingRegion] = []
        labels = np.zeros(tested.shape, np.uint16)
        for scale, threshold, times, steps, at, cores in sorted(peaks, key=lambda peak: -peak[2][peak[4]]):
            if len(found) == MOST_ZONES or labels[cores == cores[at]].any():
                continue
            if not found or times[at] * self._own_share(scale, at, labels == 0) >= 1:
                around = ndimage.label((times >= _LEAST_EDGE) & (steps >= _EDGE * steps[at]))[0]
                inside = (around == around[at]) & (labels == 0)
                found.append(self._zone(inside, times * threshold, scale))
                labels[inside] = len(found)
        return found, labels

    @cached_property
    def _pooled(self) -> list[Array]:
        return [np.mean([each.binned for each in side], axis=0) for side in self.sides]

    def _own_share(self, scale: KernelScale, at: tuple[int, ...], rest: Array) -> float:
        """Of the difference at a node, what is left with only the `rest`.

        The clearer zones reach into wide kernels, and they move both means.
        """
        place = [np.array([x]) for x in np.divide(at, self.test.level)]

        def beyond_mean(own: Array) -> float:
            sums = smoothing.kernel_sums(Field(own.astype(np.float32), self.test.level), place, scale.h).ravel()
            return float(sums[POINTS] * smoothing.ratio(own[WINDOW].sum(), own[POINTS].sum()[None])[0] - sums[WINDOW])

        a, b = self._pooled
        whole, left = (beyond_mean(b * kept) - beyond_mean(a * kept) for kept in (1, rest))
        return min(left / whole, 1) if whole else 0

    def _zone(self, inside: Array, scores: Array, scale: KernelScale) -> DifferingRegion:
        level = np.array(self.test.level)
        places, window = np.argwhere(inside) / level, self.sides[0][0].binned[WINDOW]
        a, b = (
            float(own[POINTS][inside].sum() / own[WINDOW][inside].sum() * own[WINDOW].sum()) for own in self._pooled
        )
        return DifferingRegion(
            np.average(places, axis=0, weights=(scores * window)[inside]),
            np.maximum(places.min(axis=0) - 0.5 / level, 0),
            np.minimum(places.max(axis=0) + 0.5 / level, 1),
            float(window[inside].sum() / window.sum()),
            (a, b),
            float(self.test.chance(scale, scores[inside].max())),
            scale,
        )

    def shown(self, zones: Sequence[DifferingRegion]) -> float:
        """The half-width for a picture."""
        scales = self.test.scales
        steady = next((scale for scale in scales if self._holds(scale.width, _SHOWN)), scales[-1])
        return min(scale.width for scale in (steady, *(zone.scale for zone in zones)) if not scale.is_layer)

    def ratios(self, at: Sequence[Array], width: float) -> list[Array]:
        """Each side's intensity over its mean, on a grid."""

        def one(each: Coarse) -> Array:
            sums = smoothing.kernel_sums(Field(each.binned, each.level), at, width / self.test.size)
            return smoothing.ratio(sums[POINTS] * each.binned[WINDOW].sum(), sums[WINDOW])

        return [reduce(np.add, map(one, side)) / len(side) for side in self.sides]

    def _own_peak(self, scale: KernelScale, both: list[Counts], tested: Array) -> float:
        """If one side is small: the highest score of as many of the other side's specimens against their fellows.

        Fibre balls fall anywhere, and now and then on one place. Variances do not foresee that.
        """
        (few, _), (ratios, counts) = sorted(both, key=lambda side: len(side[0]))
        if len(few) > _FEW or len(ratios) <= len(few):
            return 0.0
        parts = ((np.arange(len(ratios)) - first) % len(ratios) < len(few) for first in range(len(ratios))[:_SPLITS])
        splits = ([(ratios[own], counts[own]), (ratios[~own], counts[~own])] for own in parts)
        return max(float(abs(self._scores(scale, split)[0] * tested).max()) for split in splits)

    def _scores(self, scale: KernelScale, both: list[Counts]) -> tuple[Array, Array]:
        """Normal scores, and the second side's ratio less the first's."""
        (ratios_a, counts_a), (ratios_b, counts_b) = both
        a, b, weight_a, weight_b = (
            ratios_a.mean(axis=0),
            ratios_b.mean(axis=0),
            _together(counts_a),
            _together(counts_b),
        )
        pooled = np.maximum((weight_a * a + weight_b * b) / (weight_a + weight_b), 1e-12)
        deviance = 2 * (weight_a * xlogy(a, a / pooled) + weight_b * xlogy(b, b / pooled))
        scores = np.sign(b - a) * np.sqrt(np.maximum(deviance, 0))
        if not (freedom := len(ratios_a) + len(ratios_b) - 2):
            return scores, b - a
        # Twice the root of a ratio has a counting variance of one over the count, whatever the ratio.
        beyond = [4 * len(r) * np.sqrt(r).var(axis=0) - (len(r) - 1) * (1 / count).mean(axis=0) for r, count in both]
        here = beyond[0] + beyond[1]
        anywhere = max(float(np.average(here, weights=self._pooled[0][WINDOW])), 0)
        common = np.maximum(np.maximum(here, self._around(here, scale)), anywhere) / freedom
        # What one specimen of a small group has alone must not be spread over a large one.
        sizes = len(ratios_a), len(ratios_b)
        excess = sum(np.maximum(common, own / max(n - 1, 1)) / n for own, n in zip(beyond, sizes, strict=True))
        counting = 1 / weight_a + 1 / weight_b
        scores *= np.sqrt(counting / (counting + excess))
        freedoms = freedom * ((counting + excess) / np.maximum(excess, 1e-3 * counting)) ** 2  # Satterthwaite (1946)
        return np.sign(scores) * np.minimum(-ndtri(stdtr(freedoms, -abs(scores))), abs(scores)), b - a

    def _around(self, values: Array, scale: KernelScale) -> Array:
        """Their mean over the window nearby."""
        first = self.sides[0][0]
        field = Field((np.stack([values, np.ones_like(values)]) * first.binned[WINDOW]).astype(np.float32), first.level)
        return smoothing.density(
            smoothing.kernel_sums(field, positions(first.level, first.whole), 2 * scale.h), edge=True
        )

    def _counts(self, side: list[Coarse], scale: KernelScale) -> Counts:
        ratios, precisions, width = [], [], np.inf if scale.is_layer else scale.width
        for each in side:
            counter = Counter(each.independent(width), self.test.size, float(each.binned[WINDOW].sum()))
            counts = counter.counts(Field(each.binned, each.level), scale.h, each.whole)
            packing = counter.at_faces(each.packing(width), counter.count(width), counts.inside)
            rest = np.maximum(1 - counts.count / counter.n, LEAST_REST)
            ratios.append(np.maximum(counts.ratio, 0))
            precisions.append(np.maximum(counts.count / packing / rest, 1e-6))
        return np.array(ratios, float), np.array(precisions, float)


def _together(counts: Array) -> Array:
    """The count that is as precise as the plain mean of several specimens."""
    return len(counts) ** 2 / (1 / counts).sum(axis=0)
