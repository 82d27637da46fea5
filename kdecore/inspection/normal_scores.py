"""How unlikely a kernel-weighted count is, as a normal score.

A count of a few dozen fibres is far from normal at five standard deviations, where a scan decides.
So the score is the saddlepoint approximation r* for a Poisson process of bundles.
"""

from functools import cache

import numba
import numpy as np

from kdecore.arrays import Array, outer, plain

_STEPS = 2048
_SLOPE, _SKEW, _SLOPE_RISE, _SKEW_RISE = range(4)
"""The columns of the table."""


def score(ratio: Array, count: Array, d: int, bundles: float) -> Array:
    """The score of counts at `ratio` times their mean. `count` is mean squared over variance for single fibres."""
    ratios, counts = (plain(values, np.float32).reshape(-1) for values in (ratio, count))
    return _scores(ratios, counts, np.float32(bundles), _evenly(d, bundles)).reshape(np.shape(ratio))


@numba.njit(nogil=True, cache=True, error_model="numpy")
def _scores(ratio: Array, count: Array, bundles: np.float32, table: Array) -> Array:
    out, one, zero = np.empty_like(ratio), np.float32(1), np.float32(0)
    for i in range(len(ratio)):
        root, size = np.sqrt(max(ratio[i], zero)), np.sqrt(max(count[i] / bundles, np.float32(1e-9)))
        place = np.float32(_STEPS) * root / (one + root)
        row = np.uint32(place) if place < _STEPS else np.uint32(_STEPS - 1)
        rest = place - np.float32(row)
        slope = table[row, _SLOPE] + rest * table[row, _SLOPE_RISE]
        skew = table[row, _SKEW] + rest * table[row, _SKEW_RISE]
        # The correction for skewness is an expansion, and fails where next to no fibre is expected.
        out[i] = slope * (root - one) * size + skew / max(size, one)
    return out


@cache
def _evenly(d: int, bundles: float) -> Array:
    """At even steps of root / (1 + root): the deviance over (root - 1) and its correction, then the rise of each."""
    roots, deviance, skew = (np.append(column[0], column) for column in _table(d, bundles))
    roots[0] = 0
    places, steps = roots / (1 + roots), np.linspace(0, 1, _STEPS + 1)
    values = np.column_stack([np.interp(steps, places, column) for column in (deviance / (roots - 1), skew)])
    return np.hstack([values[:-1], np.diff(values, axis=0)]).astype(np.float32)


def _table(d: int, bundles: float) -> tuple[Array, Array, Array]:
    """Against the root of the ratio: the signed root of the deviance, and its correction, for a count of 1."""
    u = (np.arange(12) + 0.5) / 12
    weights = outer([(1 - u**2) ** 2] * d).ravel()
    weights *= weights.sum() / (weights**2).sum()
    # Each tail takes the bundle sizes that make it heavier: all alike for too few fibres, geometric for too many.
    odds = (bundles - 1) / (bundles + 1)
    top = min(2.5, -0.999 * bundles * np.log(max(odds, 1e-300)) / weights.max())
    tilt = np.concatenate([-np.geomspace(300, 1e-3, 150), np.geomspace(1e-3 * top, top, 250)])[:, None]
    few = np.exp(np.minimum(tilt, 0) * weights)
    step = np.exp(np.maximum(tilt, 0) * weights / bundles)
    rest, size = 1 - odds * step, 1 / (1 - odds)
    terms = [
        np.where(tilt < 0, few - 1, bundles / size * ((1 - odds) * step / rest - 1)),
        weights * np.where(tilt < 0, few, step / (size * rest) ** 2),
        weights**2 * np.where(tilt < 0, few, step * (1 + odds * step) / (bundles * size**2 * rest**3)),
    ]
    cumulant, ratio, variance = (term.sum(axis=1) / weights.sum() for term in terms)
    tilt = tilt[:, 0]
    deviance = np.sign(tilt) * np.sqrt(2 * (tilt * ratio - cumulant))
    skew = np.log(tilt * np.sqrt(variance) / deviance) / deviance
    return np.sqrt(ratio), deviance, np.clip(skew, 0, 0.6)
