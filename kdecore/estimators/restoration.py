"""Scale a calibrated estimate back to the counts wherever they clearly contradict it.

Calibration treats all places with one value alike, so it can level a wide, shallow feature, or shift one.
"""

from functools import partial

import numpy as np
from scipy.special import ndtri

from kdecore.arrays import Array, Block, Computed
from kdecore.kernels.families import QUARTIC
from kdecore.kernels.smoothing import ratio
from kdecore.lattices import separable
from kdecore.lattices.levels import WINDOW, Field, cubic, limited, nodes, positions
from kdecore.patterns.pattern import Pattern, coarsened
from kdecore.workspace import fill

_CELLS, _SPAN = 2**15, 2.0
"""Of the lattice on which the counts are taken; and in the narrowest half-width."""
_STEP, _FEWEST = 1.6, 50
"""From one half-width to the next; and the fibres that the narrowest kernel holds."""
_CHANCE, _FAINT = 5e-4, 1.5
"""A difference is clear if it has this chance, over the kernels that fit into the window. It is taken in full; around
it, the share fades out at the second number of standard errors."""
_BALL = 3.0
"""Places above so many times the mean have less say, and are changed less."""
_MOST = 4.0
"""The largest factor at one half-width."""


def restored(pattern: Pattern, estimate: Field) -> Field:
    """The estimate is the first channel; the others stay as they are."""
    size, shape = pattern.counter.size, nodes(estimate.level)
    side = float(size.prod() / _CELLS) ** (1 / pattern.d)
    level = limited(tuple(map(min, cubic(size, side), estimate.level)), _CELLS)
    whole = tuple(slice(0, count) for count in nodes(level))
    fine = Field(Computed((1, *shape), partial(_expected, estimate, pattern.at(estimate.level))), estimate.level)
    expected = coarsened(pattern.space, "expected", fine, level).read(whole)[0]
    (found, window), factor = pattern.at(level).read(whole), np.ones(nodes(level), np.float32)
    expected = expected / np.float32(expected.sum(dtype=np.float64))
    # A ball would outweigh all that lies around it.
    say = ratio(window, np.maximum(expected * np.float32(pattern.counter.fill / _BALL), window))
    width = pattern.counter.width_holding(pattern.n)
    while width >= _SPAN * side and pattern.counter.count(width) >= _FEWEST:
        h = np.clip(width / size, _SPAN / np.array(level), 1)
        bands, own = QUARTIC.bands(positions(level, whole), level, h), expected * factor
        seen, due = separable.apply(np.stack([found, own]) * say, bands)
        variance = separable.apply((found + own) / 2 * say**2, [band.squared for band in bands])
        z = ratio(abs(seen - due), np.sqrt(variance * np.float32(pattern.noise(h)[0] / pattern.n)))
        clear = -float(ndtri(_CHANCE * pattern.counter.count(width) / pattern.n))
        near = separable.apply(np.maximum(z - clear, 0), bands) > 0
        share = near * np.clip((z - _FAINT) / (clear - _FAINT), 0, 1)
        factor *= 1 + say * share * np.clip(ratio(seen - due, due), 1 / _MOST - 1, _MOST - 1)
        width /= _STEP
    if abs(factor - 1)[window > 0].max() < 1e-3:
        return estimate
    work = partial(_scaled, estimate, Field(factor[None], level))
    return Field(fill(pattern.space, "restored", estimate.values.shape[0], shape, work), estimate.level)


def _expected(estimate: Field, binned: Field, block: Block) -> Array:
    return np.asarray(estimate.values[:1, *block] * binned.values[WINDOW, *block])


def _scaled(estimate: Field, factor: Field, block: Block) -> Array:
    out = np.array(estimate.read(block))
    out[:1] *= separable.interpolate(factor.values, factor.level, positions(estimate.level, block), 1)
    return out
