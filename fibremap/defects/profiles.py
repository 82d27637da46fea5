"""Counts in slabs, shells and boxes of the whole specimen."""

from dataclasses import dataclass
from functools import partial, reduce
from math import prod

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, fdtrc, gammaincinv

from fibremap.defects.zones.scan_statistic import ScanStatistic
from kdecore.arrays import Array, Block, within
from kdecore.lattices.levels import COARSEST, POINTS, WINDOW, Field, Level, cubic, nodes, positions, volumes
from kdecore.lattices.separable import Band, apply
from kdecore.patterns.coarse import Coarse
from kdecore.patterns.pattern import Pattern
from kdecore.workspace import tiles

_PER_BIN, _MOST_BINS = 100, 32
"""A slab or box should hold this many bundles."""
_DEEPEST = 24
"""Cells. Anything deeper counts as the core."""


def poisson_interval(observed: ArrayLike, expected: ArrayLike, alpha: float) -> tuple[Array, Array]:
    """The exact interval of a count's mean, over what is expected. It misses either way with half of `alpha`."""
    low, high = gammaincinv(np.maximum(observed, 1e-9), alpha / 2), gammaincinv(np.add(observed, 1), 1 - alpha / 2)
    return low / expected, high / expected


@dataclass(frozen=True)
class SlabCounts:
    """Fibres seen and expected between each pair of edges."""

    edges: Array
    observed: Array
    expected: Array
    bundles: float

    @property
    def ratio(self) -> Array:
        return self.observed / self.expected

    def band(self, alpha: float) -> tuple[Array, Array]:
        """Each ratio's exact Poisson interval, counted in bundles."""
        return poisson_interval(self.observed / self.bundles, self.expected / self.bundles, alpha)

    def merged(self, starts: Array) -> "SlabCounts":
        sums = (np.add.reduceat(values, starts) for values in (self.observed, self.expected))
        return SlabCounts(np.append(self.edges[starts], self.edges[-1]), next(sums), next(sums), self.bundles)

    def thickened(self, least: float) -> "SlabCounts":
        """With neighbours joined until each bin expects at least `least` fibres."""
        starts, held = [0], 0.0
        for i, (count, rest) in enumerate(zip(self.expected, np.cumsum(self.expected[::-1])[::-1], strict=True)):
            if held >= least and rest >= least:
                starts, held = [*starts, i], 0.0
            held += count
        return self.merged(np.array(starts))

    def ends(self) -> tuple[Array, Array]:
        """The fibres seen and expected in the first and in the last third of the volume."""
        expected, observed = (np.append(0, np.cumsum(values)) for values in (self.expected, self.observed))
        thirds = np.diff(np.interp(np.linspace(0, expected[-1], 4), expected, observed))
        return thirds[[0, 2]], np.full(2, expected[-1] / 3)


@dataclass(frozen=True)
class EvennessTest:
    """Pearson's test on boxes, and the variation between them that is left when sampling noise is taken off."""

    p_value: float
    variation: float
    box: Array


@dataclass(frozen=True)
class SpecimenProfiles:
    cells: list[SlabCounts]
    """Along each axis, a bin for each cell of the lattice, on the unit cube."""
    slabs: list[SlabCounts]
    depth: SlabCounts
    """By distance from the surface, as a length."""
    evenness: EvennessTest


def measure(pattern: Pattern, test: ScanStatistic, even: Pattern) -> SpecimenProfiles:
    """Slabs and boxes are held against the window of `even`, which may be weighted; shells against the plain one."""
    level, bundles = test.level, test.bundles
    wanted = cubic(
        test.size,
        (_PER_BIN * bundles * test.fill * test.size.prod() / test.n) ** (1 / test.d),
        least=1,
    )
    boxes = tuple(
        min(count, cells // 2, 2 * COARSEST if test.d == 3 else _MOST_BINS)
        for count, cells in zip(wanted, level, strict=True)
    )
    if prod(boxes) == 1:
        boxes = tuple(1 + (axis == np.argmax(test.size)) for axis in range(test.d))
    step = float((test.size / level).max())
    work = partial(_sums, even.at(level), pattern.at(level), test.size, step, boxes)
    sums = np.sum(pattern.space.map("profiles", work, tiles(pattern.space, nodes(level))), axis=0)
    sums *= np.array([[test.n], [test.n / sums[WINDOW, : level[0]].sum()]])
    *along, shells, boxed = np.split(sums, np.cumsum([*level, _DEEPEST + 1]), axis=1)

    cells = [SlabCounts(np.linspace(0, 1, part.shape[1] + 1), part[POINTS], part[WINDOW], bundles) for part in along]
    bins = int(np.clip(2 ** np.floor(np.log2(max(test.n / (_PER_BIN * bundles), 1))), 4, _MOST_BINS))
    slabs = [
        profile.merged(np.arange(0, count, max(1, count // bins))).thickened(test.n / min(bins, count) / 4)
        for profile, count in zip(cells, level, strict=True)
    ]
    used = np.flatnonzero(shells[WINDOW] > 0)[-1] + 1
    edges = np.maximum(np.arange(used + 1) - 0.5, 0) * step
    depth = SlabCounts(edges, shells[POINTS, :used], shells[WINDOW, :used], bundles).thickened(test.n / bins / 2)
    return SpecimenProfiles(cells, slabs, depth, _evenness(pattern, test, boxes, boxed[POINTS], boxed[WINDOW]))


def variation(coarse: Coarse, boxes: Level) -> float:
    """As in `EvennessTest`, between other boxes."""
    sums = _boxed(coarse.binned, coarse.whole, coarse.level, boxes)
    observed, _, expected = sums / sums.sum(axis=1, keepdims=True) * coarse.independent(np.inf)
    return _pearson(observed, expected, coarse.level, boxes, 1, 1)[0]


def _pearson(
    observed: Array, expected: Array, level: Level, boxes: Level, cautious: float, bundles: float
) -> tuple[float, float, int]:
    """The variation; and the statistic, with its degrees of freedom."""
    used = expected >= min(5 * cautious, expected.max() / 2)
    observed, expected = observed[used], expected[used] * observed[used].sum() / expected[used].sum()
    # Binning shares the fibres near a box's side with its neighbour, which takes a little off the variance.
    noise = bundles * prod(1 - 2 / (3 * cells) * (count - 1) for cells, count in zip(level, boxes, strict=True))
    freedom, chi2 = max(len(observed) - 1, 1), float(((observed - expected) ** 2 / np.maximum(expected, 1e-300)).sum())
    return float(np.sqrt(max(chi2 - freedom * noise, 0) / max(expected.sum(), 1e-300))), chi2 / noise, freedom


def _evenness(pattern: Pattern, test: ScanStatistic, boxes: Level, observed: Array, expected: Array) -> EvennessTest:
    known = pattern.dispersion
    bundles = known.value if known.cautious > 1 else 1.0
    if test.stones:
        bundles += test.stones.excess(float((test.size / boxes).prod() ** (1 / test.d)))
    beyond, chi2, freedom = _pearson(observed, expected, test.level, boxes, test.bundles, bundles)
    p_value = (
        fdtrc(freedom, 2 / known.error**2, chi2 / freedom)
        if known.cautious > 1 and known.error
        else chdtrc(freedom, chi2)
    )
    return EvennessTest(float(p_value), beyond, test.size / boxes)


def _sums(binned: Field, plain: Field, size: Array, step: float, boxes: Level, block: Block) -> Array:
    """Points and window: by cell along each axis, by shell, and by box."""
    values, d = binned.read(block), len(block)
    sheets, rows = (
        values.sum(axis=1, dtype=np.float64),
        values.reshape(2, values.shape[1], -1).sum(axis=2, dtype=np.float64),
    )
    lines = [rows, sheets] if d == 2 else [rows, sheets.sum(axis=2), sheets.sum(axis=1)]
    along = [_bins(s, cells, cells) @ line.T for s, cells, line in zip(block, binned.level, lines, strict=True)]
    shell = np.minimum(np.rint(_depth(plain, size, step, block) / step), _DEEPEST).astype(int).ravel()
    shells = [np.bincount(shell, channel.ravel(), _DEEPEST + 1) for channel in plain.read(block)]
    return np.hstack([*(part.T for part in along), shells, _boxed(values, block, binned.level, boxes)])


def _boxed(values: Array, block: Block, level: Level, boxes: Level) -> Array:
    sides = zip(block, level, boxes, strict=True)
    bands = [Band(np.zeros(count, int), _bins(s, cells, count)) for s, cells, count in sides]
    return apply(values, bands).reshape(len(values), -1)


def _bins(nodes: slice, cells: int, count: int) -> Array:
    """The share of each node that falls to each of `count` equal bins."""
    place, edges = np.arange(nodes.start, nodes.stop), np.arange(count + 1)[:, None] * (cells / count)
    lo, hi = np.maximum(place - 0.5, 0), np.minimum(place + 0.5, cells)
    return np.diff(np.clip((edges - lo) / (hi - lo), 0, 1), axis=0)


def _depth(binned: Field, size: Array, step: float, block: Block) -> Array:
    """The distance of each node from the window's surface, as far as the deepest shell."""
    from scipy.ndimage import distance_transform_edt

    cell, level = size / binned.level, binned.level
    to_box = [np.minimum(x, 1 - x) * length for x, length in zip(positions(level, block), size, strict=True)]
    depth = reduce(np.minimum.outer, [x.astype(np.float32) for x in to_box])
    halo = np.ceil((_DEEPEST + 1) * step / cell).astype(int)
    wide = tuple(
        slice(max(s.start - h, 0), min(s.stop + h, cells + 1)) for s, h, cells in zip(block, halo, level, strict=True)
    )
    inside = np.asarray(binned.values[WINDOW, *wide]) > 0.5 * volumes(level, wide)
    if inside.all():
        return depth
    own = within(block, wide)
    return np.minimum(depth, np.maximum(distance_transform_edt(inside, cell)[own] - cell.min() / 3, 0))
