"""Scale a pilot back to the counts wherever they clearly contradict it.

One bandwidth for the whole specimen can smooth a small void, a ball or a joint away. Calibration treats all places with
one value alike, so it can level a wide, shallow feature, or shift one.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from kdecore.arrays import Array, Block
from kdecore.bandwidths.search import WIDEST
from kdecore.kernels import quartic
from kdecore.kernels.families import QUARTIC
from kdecore.kernels.smoothing import NOTHING, ratio
from kdecore.lattices import separable
from kdecore.lattices.levels import COARSEST, POINTS, Field, Level, all_nodes, nodes, positions
from kdecore.patterns.pattern import Pattern, coarsened
from kdecore.workspace import fill

_CELLS, _SPAN = 2**15, 1.5
"""Of the lattice on which the counts are taken; and in the narrowest half-width."""
_STEP, _FEWEST = 1.5, 4
"""From one half-width to the next; and the fibres that the narrowest kernel meets."""
_CHANCE, _FAINT = 1e-3, 1.0
"""A difference is clear if a kernel of its size has this chance to show as much anywhere. It is taken in full; around
it, the share fades out at the second number of standard errors."""
_OVERLAP = 2.7
"""Along each axis, a sliding kernel makes about so many tests for each one that fits side by side."""
_SKEW = 0.724
"""For each axis, a kernel's sum is as skewed as a plain count of this share of the fibres that its variance implies."""
_FULL = 0.7
"""Slabs are counted where the specimen has this share of its largest section."""
_BALL = 3.0
"""Places above so many times the mean have less weight, and are changed less."""
_LEAST, _MOST = 0.03, 4.0
"""The least change that is worth making; and the largest factor at one half-width."""


@dataclass(frozen=True)
class Restored:
    pilot: Field
    slabs: list[Array]
    """The half-widths of the kernels, thin along one axis and flat along the others, that found a difference."""
    factor: Field | None = None
    """By which the pilot was scaled, if at all."""


def narrowest(pattern: Pattern) -> float:
    """The least half-width, as a length, of the cubes in which the counts are compared with the pilot."""
    return max(pattern.width_meeting(_FEWEST), _SPAN * float((pattern.counter.size / _level(pattern)).max()))


def restored(pattern: Pattern, name: str, pilot: Field) -> Restored:
    """The channels of `pilot` are the points that it expects, and the window."""
    level = tuple(map(min, _level(pattern), pilot.level))
    whole = all_nodes(level)
    expected = coarsened(pattern.space, name, pilot, level).read(whole)[POINTS]
    (found, window), factor = pattern.at(level).read(whole), np.ones(nodes(level), np.float32)
    expected = expected / np.float32(expected.sum(dtype=np.float64))
    # A ball would outweigh all that lies around it.
    weight = ratio(window, np.maximum(expected * np.float32(pattern.counter.fill / _BALL), window))
    expected *= np.float32((found * weight).sum(dtype=np.float64) / (expected * weight).sum(dtype=np.float64))
    slabs = []
    for h in _kernels(pattern, level):
        own = weight * _full_sections(window, level, int(h.argmin())) if h.max() == WIDEST else weight
        if (change := _change(pattern, level, h, found, expected * factor, own)) is not None:
            factor *= 1 + own * change
            if h.max() == WIDEST:
                slabs.append(h)
    if abs(factor - 1)[window > 0].max() < _LEAST:
        return Restored(pilot, [])
    factors = Field(factor[None], level)
    scaled = fill(pattern.space, name, 2, nodes(pilot.level), partial(_scaled, pilot, factors))
    return Restored(Field(scaled, pilot.level), slabs, factors)


def _level(pattern: Pattern) -> Level:
    """With cells as near to cubes as may be."""
    level = np.full(pattern.d, COARSEST)
    while level.prod() < _CELLS:
        level[np.argmax((pattern.counter.size / level).round(9))] *= 2
    return pattern.affordable(tuple(level.tolist()))


def _kernels(pattern: Pattern, level: Level) -> list[Array]:
    """Cubes, and then slabs across each axis; both from wide to narrow. So a void is not taken for a layer."""
    least, powers = np.maximum(_SPAN / np.array(level), pattern.narrowest), _STEP ** np.arange(30)[::-1]
    widths = narrowest(pattern) * powers
    widths = widths[widths < pattern.counter.width_holding(pattern.n)]
    kernels = [np.clip(width / pattern.counter.size, least, 1) for width in widths]
    for axis, along in enumerate(np.eye(pattern.d, dtype=bool)):
        widths = max(least[axis], _FEWEST * quartic.ROUGHNESS / pattern.n) * powers
        kernels += [np.where(along, width, WIDEST) for width in widths[widths < quartic.ROUGHNESS / 4]]
    return kernels


def _full_sections(window: Array, level: Level, axis: int) -> Array:
    """A slab that only grazes a round specimen would take a strip of its wall effect for a layer."""
    sections = window.sum(axis=tuple(k for k in range(len(level)) if k != axis), keepdims=True)
    sections /= np.moveaxis(np.r_[0.5, np.ones(level[axis] - 1), 0.5].reshape(-1, *[1] * (len(level) - 1)), 0, axis)
    return np.asarray(sections > _FULL * sections.max())


def _change(pattern: Pattern, level: Level, h: Array, found: Array, expected: Array, weight: Array) -> Array | None:
    """The share by which the pilot is raised at each node. None if no difference under this kernel is clear."""
    bands = QUARTIC.bands(positions(level, all_nodes(level)), level, h)
    found_sum, expected_sum = separable.apply(np.stack([found, expected]) * weight, bands)
    variance = separable.apply(expected * weight**2, [band.squared for band in bands])
    count = ratio(expected_sum**2, variance) * np.float32(pattern.n / pattern.noise(np.minimum(h, 1))[0])
    excess = ratio(found_sum - expected_sum, expected_sum)
    # The root of the Poisson deviance is close to normal even for a few fibres. Only the upper tail is heavier here:
    # by the kernel's own weights, by bundles, and most by unequal fibres, the heaviest of which is no ball.
    axes = np.count_nonzero(h < 1)
    upper = np.float32(_SKEW**axes / (pattern.dispersion.cautious * pattern.points.spread) ** 2)
    skew = np.where(excess > 0, upper, np.float32(1))
    over = np.maximum(1 + excess / np.sqrt(skew), NOTHING)
    z = np.sqrt(2 * skew * count * np.maximum(over * np.log(over) - (over - 1), 0))
    tests = _OVERLAP**axes / min(pattern.counter.share_under(h), 1)
    clear = -float(ndtri(_CHANCE / tests))
    if z.max() <= clear:
        return None
    # A ball that is tighter than the pilot knows has its fibres where they have no weight. That is no lack of fibres.
    z *= (excess > 0) | (separable.apply(found * (weight > 0), bands) < expected_sum)
    if z.max() <= clear:
        return None
    near = separable.apply(np.maximum(z - clear, 0), bands) > 0
    return np.asarray(near * np.clip((z - _FAINT) / (clear - _FAINT), 0, 1) * np.clip(excess, 1 / _MOST - 1, _MOST - 1))


def _scaled(pilot: Field, factor: Field, block: Block) -> Array:
    out = np.array(pilot.read(block))
    out[:1] *= separable.interpolate(factor.values, factor.level, positions(pilot.level, block), 1)
    return out
