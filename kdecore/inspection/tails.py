"""How unlikely a kernel-weighted count is, as a normal score.

A count of a few dozen fibres is far from normal at five standard deviations, where a scan decides.
So the score is the saddlepoint approximation r* for a Poisson process of bundles.
"""

from functools import cache

import numpy as np

from kdecore.arrays import Array, outer


def score(ratio: Array, count: Array, d: int, bundles: float) -> Array:
    """The score of counts at `ratio` times their mean. `count` is mean squared over variance for single fibres."""
    roots, deviance, skew = _table(d, bundles)
    root, bundle_count = np.sqrt(np.maximum(ratio, 0)), np.maximum(count / bundles, 1e-9)
    beyond = np.maximum(root / roots[-1], 1)
    z = np.interp(root, roots, deviance) * beyond * np.sqrt(bundle_count)
    # The correction for skewness is an expansion, and fails where next to no fibre is expected.
    return z + np.interp(root, roots, skew) / np.sqrt(np.maximum(bundle_count, 1))


@cache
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
