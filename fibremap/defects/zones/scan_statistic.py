"""Counts at several fixed scales, and the chance of a score anywhere among them.

The adaptive map cannot be tested: its bandwidths were chosen from the same fibres.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import prod

import numpy as np
from scipy.special import erf, ndtr

from fibremap.defects.parameters import ZONES
from fibremap.defects.stones import Stones
from fibremap.defects.zones import normal_scores
from fibremap.defects.zones.normal_scores import Tails
from kdecore.arrays import Array, Block
from kdecore.lattices.levels import WINDOW, Field, Level, cubic, level_for, limited, nodes, positions
from kdecore.patterns.coarse import MOST_CELLS, Coarse
from kdecore.patterns.counts import Counter, Counts
from kdecore.patterns.lines import Lines
from kdecore.patterns.pattern import Pattern
from kdecore.windows import Box, Cylinder

STEP = 1.6
"""From one scale to the next."""
SPAN = 1.5
"""The fewest cells in the smallest kernel's half-width."""
_NEXT_SCALE = 0.94
"""The correlation of the counts at one place and neighbouring scales, for each axis."""
_BEND = 1.5
"""The correlation of counts a distance x apart is about exp(-_BEND (x / h)^2)."""
_BEND_OF_LINES = 0.5
"""Its share that is left for endless fibres, along which nothing changes."""
LEAST_REST = 0.25
"""A count is part of the mean that it is held against. The rest is taken to be at least this share of all."""
_NINE_IN_TEN = 1.28
"""The normal score that is exceeded one time in ten."""
_OFF_MIDDLE = 0.43
"""Along each axis: the place whose wall error stands for all that are away from the faces."""
_SCORES = np.linspace(2, 40, 3801)


@dataclass(frozen=True)
class KernelScale:
    width: float
    """The kernel's half-width along every axis, as a length."""
    h: Array
    level: Level
    variance: float
    """Of a count, over that of equal and independent points. A packing lowers it further."""
    tails: Tails
    is_layer: bool = False
    """If so, `width` is along one axis only, and the kernel spans the others."""
    wall_error: Field | None = None


@dataclass(frozen=True)
class ScanStatistic(Counter):
    """A scan in the statistical sense: one test, moved over all places and scales."""

    bundles: float
    """The variance of a count in a large part of the specimen, over that of equal and independent points."""
    level: Level
    """The finest level that is used."""
    scales: tuple[KernelScale, ...] = ()
    layers: tuple[KernelScale, ...] = ()
    share: float = 1.0
    """Of all false alarms, that which this scan may raise."""
    stones: Stones | None = None
    is_plain: bool = False
    """Whether the specimen is a box or a cylinder."""

    @classmethod
    def bare(cls, pattern: Pattern) -> "ScanStatistic":
        """With no scales."""
        counter, d = pattern.counter, pattern.d
        size, budget = counter.size, max(2**17, prod(pattern.base) // 4)
        side = min(_narrowest(pattern) / 2, (size.prod() / 2 ** (5.5 * d + 0.5)) ** (1 / d))
        level, is_plain = limited(cubic(size, side), budget), isinstance(pattern.window, Box | Cylinder)
        return cls(counter.n, size, counter.fill, pattern.dispersion.cautious, level, is_plain=is_plain)

    def with_scales(self, pattern: Pattern) -> "ScanStatistic":
        widths = [max(_narrowest(pattern), SPAN * float((self.size / self.level).max()))]
        while self.count(widths[-1] * STEP) < self.n / 4:
            widths.append(widths[-1] * STEP)
        scales, packings = [], [pattern.packing]
        for width in widths:
            scale = self.scale(pattern, width)
            if packings[-1] < 1:
                found = self.packing(pattern.space, pattern.name, pattern.at(scale.level), width, scale.variance)
                # Where the places are too few to tell, a variance that was rising goes on rising.
                packings.append(found or min(packings[-1] * max(packings[-1] / packings[-2:][0], 1), 1))
            scales.append(replace(scale, tails=replace(scale.tails, packing=packings[-1])))
        return replace(self, scales=tuple(scales))

    def among(self, stones: Stones, pattern: Pattern) -> "ScanStatistic":
        """The same test, with room for stones. It drops the scales at which they leave a count too little precision."""
        bundles = round(self.bundles + stones.excess(STEP * self.scales[-1].width), 2)
        test = replace(self, stones=stones, bundles=bundles)
        scales = [test.scale(pattern, scale.width) for scale in self.scales]
        kept = (scale for scale in scales[:-1] if self.count(scale.width) > ZONES.smallest_stony * scale.variance)
        return replace(test, scales=(*kept, scales[-1]))

    def scale(self, pattern: Pattern, width: float) -> KernelScale:
        """Its packing is the larger of those of the scales on either side."""
        h, widths = width / self.size, [scale.width for scale in self.scales]
        at = int(np.searchsorted(widths, width))
        packing = max(scale.tails.packing for scale in self.scales[at - 1 : at + 1]) if at else 1.0
        (plain, weights), dispersion = pattern.noise(h), pattern.dispersion
        variance = plain + (self.stones.excess(width) if self.stones else 0)
        # The fibres in one gap between stones come together, as those of a bundle do.
        bundles = dispersion.cautious * (variance / plain) / (dispersion.least if weights else 1)
        level = tuple(map(min, level_for(h, 2.5), self.level))
        return KernelScale(width, h, level, variance, Tails(self.d, bundles, weights, packing))

    def with_layers(self, wall_error: Pattern | None = None) -> "ScanStatistic":
        """Also flat kernels across each axis, as round ones hold little of a layer.

        Thin ones see the wall's fine structure, so they are added only with the `wall_error` to hold them against.
        """
        layers = []
        if wall_error:
            for thickness, axis in product(ZONES.thin_layers, range(self.d)):
                if thickness * self.level[axis] >= SPAN:
                    thin = self._layer(axis, thickness)
                    layers.append(replace(thin, wall_error=wall_error.at(thin.level)))
        return replace(self, layers=(*layers, *(self._layer(axis, ZONES.layer_thickness) for axis in range(self.d))))

    def _layer(self, axis: int, thickness: float) -> KernelScale:
        h = np.where(np.arange(self.d) == axis, thickness, ZONES.layer_width)
        level, tails = tuple(map(min, level_for(h), self.level)), Tails(self.d, self.bundles)
        return KernelScale(thickness * self.size[axis], h, level, self.bundles, tails, is_layer=True)

    def with_wall_error(self, error: Pattern) -> "ScanStatistic":
        """With any number of fibres, a zone must then exceed the wall model's error."""
        return replace(self, scales=tuple(replace(each, wall_error=error.at(each.level)) for each in self.scales))

    def tested_counts(self, field: Field, scale: KernelScale, block: Block) -> Counts:
        """With no more precision than what they are held against."""
        return self._blunted(self.counts(field, scale.h, block), scale, block)

    def _blunted(self, counts: Counts, scale: KernelScale, block: Block) -> Counts:
        """By the wall model's error in a block, or at one node."""
        if scale.wall_error is None:
            return counts
        error = self.counts(scale.wall_error, scale.h, block).ratio
        error = error.item() if error.size == 1 else error
        return replace(counts, count=counts.count / (1 + self.precision(scale, counts) * error**2))

    def differs(self, field: Field, layer: KernelScale, block: Block, ratio: Array) -> Array:
        """Where a layer differs by more than the faces of a mould do.

        The two walls that the fibres run into are poorer than those that they run along. So a layer near a face that
        is as poor as its mirror image must differ by twice as much, unless it is held against the wall model's error.
        Where the specimen may have a notch, which keeps fibres out of its whole section, that holds at any depth.
        """
        axis, least = int(np.argmin(layer.h)), ZONES.least_layer
        if layer.wall_error:
            return (ratio < 1 - least) | (ratio > 1 + least)
        count, own = nodes(layer.level)[axis], block[axis]
        mirrored = (*block[:axis], slice(count - own.stop, count - own.start), *block[axis + 1 :])
        usual = np.clip(np.flip(self.counts(field, layer.h, mirrored).ratio, axis), 1 - least, 1)
        if self.is_plain:
            usual = np.where(abs(np.ix_(*positions(layer.level, block))[axis] - 0.5) < 0.5 - ZONES.near_face, 1, usual)
        return (ratio < usual - least) | (ratio > 1 + least)

    def coarse(self, pattern: Pattern, even: Pattern) -> Coarse:
        level = limited(self.level, MOST_CELLS)
        plain, weighted = (np.asarray(each.at(level).values[:]) for each in (pattern, even))
        noise = [(scale.width, self.n / scale.variance, scale.tails.packing) for scale in self.scales]
        noise.append((STEP * self.scales[-1].width, self.n / self.bundles, 1))
        return Coarse(np.stack([*plain, weighted[WINDOW]]), np.transpose(noise))

    def precision(self, scale: KernelScale, counts: Counts) -> Array:
        """The counts' mean squared over their variance."""
        packing = scale.tails.packing
        if packing == 1:
            return counts.count / np.float32(scale.variance)
        met = self.count(scale.width) / scale.variance
        return counts.count / (scale.variance * self.at_faces(packing, met, counts.inside))

    def score(self, scale: KernelScale, counts: Counts) -> Array:
        """The normal score of counts against the specimen's own mean, of which they are a part."""
        rest = np.maximum(1 - counts.count / self.n, LEAST_REST)
        return normal_scores.score(counts.ratio, self.precision(scale, counts) / rest, scale.tails)

    def chance(self, scale: KernelScale, z: Array, *, alone: bool = False) -> Array:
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
            clumps = clumps * len(self.layers) / ZONES.layers_share
        elif not alone:
            others = (len(self.scales) - 1) * ends(_NEXT_SCALE**self.d)
            clumps = clumps * (1 + others) / (1 - ZONES.layers_share * bool(self.layers))
        bend = _BEND * (_BEND_OF_LINES + (1 - _BEND_OF_LINES) * scale.variance / self.bundles)
        for cells, h in zip(scale.level, scale.h, strict=True):
            clumps = clumps * (1 + cells * self.fill ** (1 / self.d) * ends(np.exp(-bend / (h * cells) ** 2)))
        return -np.expm1(-clumps / self.share)

    def surprise(self, scale: KernelScale, z: Array) -> Array:
        """-log10 of `chance`, for many scores. It is smooth, so a few of them are worked out."""
        some = _SCORES[::10]
        table, place = -np.log10(np.maximum(self.chance(scale, some), 1e-300)), (z - some[0]) / (some[1] - some[0])
        place = np.clip(place, 0, len(some) - 1)
        row = np.minimum(place.astype(np.intp), len(some) - 2)
        return table[row] + (place - row) * np.diff(table)[row]

    def threshold(self, scale: KernelScale, alpha: float, *, alone: bool = False) -> float:
        last = int(np.argmax(self.chance(scale, _SCORES[::50], alone=alone) <= alpha)) * 50
        near = _SCORES[max(last - 50, 0) : last + 1]
        return float(near[np.argmax(self.chance(scale, near, alone=alone) <= alpha)])

    def smallest_defects(self, lines: Lines | None, depths: Sequence[float], alpha: float) -> list[float | None]:
        """For balls that these shares of the usual fibres enter: the diameter that is found nine times in ten."""
        radii = np.geomspace(self.scales[0].width / 4, self.size.max() / 2, 400)
        found, depth = np.zeros((len(depths), len(radii)), bool), np.array(depths)[:, None]
        for scale in self.scales:
            if found[:, radii < scale.width / 2].any(axis=1).all():
                break
            left = (lines or Lines.points(self.d)).missing(scale.h, radii / scale.width, 1 / np.array(scale.level))
            (share, variance), count = (depth + (1 - depth) * part for part in left), self.count(scale.width)
            spread = np.sqrt(variance * scale.variance * scale.tails.packing / count / np.maximum(share, 1e-9))
            # The root of a count is about normal. The defect also lowers the mean that it is held against.
            mean = 1 - (1 - share) * min(count / self.n, 0.5)
            ratios = (np.sqrt(share) + _NINE_IN_TEN * spread / 2) ** 2 / mean
            counts = Counts(ratios, np.full(ratios.shape, count), np.ones(ratios.shape))
            counts = self._blunted(counts, scale, tuple(slice(k := int(_OFF_MIDDLE * n), k + 1) for n in scale.level))
            found |= -self.score(scale, counts) > self.threshold(scale, alpha)
        return [float(2 * radii[np.argmax(row)]) if row.any() else None for row in found]


def _narrowest(pattern: Pattern) -> float:
    return pattern.width_meeting(max(ZONES.smallest_count * pattern.packing, ZONES.smallest_packed))
