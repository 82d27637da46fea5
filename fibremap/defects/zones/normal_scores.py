"""How unlikely a kernel-weighted count is, as a normal score.

A count of a few dozen fibres is far from normal at five standard deviations, where a scan decides.
So the score is the saddlepoint approximation r*, for independent bundles of fibres or for a packing.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array, outer, plain

_STEPS = 2048
_SLOPE, _SKEW, _SLOPE_RISE, _SKEW_RISE = range(4)
"""The columns of the table."""


@dataclass(frozen=True)
class Tails:
    """What decides the shape of a count's distribution, besides its variance."""

    d: int
    bundles: float = 1.0
    weights: tuple[float, ...] = ()
    """Of long fibres, as `Lines.under` gives them. Points have the kernel's own."""
    packing: float = 1.0


def score(ratio: Array, count: Array, tails: Tails) -> Array:
    """The score of counts at `ratio` times their mean. `count` is their mean squared over their variance."""
    ratios, counts = (plain(values, np.float32).reshape(-1) for values in (ratio, count))
    return _scores(ratios, counts, _evenly(tails)).reshape(np.shape(ratio))


@compiled.loop(error_model="numpy")
def _scores(ratio: Array, count: Array, table: Array) -> Array:
    out, one, zero = np.empty_like(ratio), np.float32(1), np.float32(0)
    for i in range(len(ratio)):
        root, size = np.sqrt(max(ratio[i], zero)), np.sqrt(max(count[i], np.float32(1e-9)))
        place = np.float32(_STEPS) * root / (one + root)
        row = np.uint32(place) if place < _STEPS else np.uint32(_STEPS - 1)
        rest = place - np.float32(row)
        slope = table[row, _SLOPE] + rest * table[row, _SLOPE_RISE]
        skew = table[row, _SKEW] + rest * table[row, _SKEW_RISE]
        # The correction for skewness is an expansion, and fails where next to no fibre is expected.
        out[i] = slope * (root - one) * size + skew / max(size, one)
    return out


@lru_cache(256)
def _evenly(tails: Tails) -> Array:
    """At even steps of root / (1 + root): the deviance over (root - 1) and its correction, then the rise of each."""
    roots, deviance, skew = (np.append(column[0], column) for column in _table(tails))
    roots[0] = 0
    places, steps = roots / (1 + roots), np.linspace(0, 1, _STEPS + 1)
    values = np.column_stack([np.interp(steps, places, column) for column in (deviance / (roots - 1), skew)])
    return np.hstack([values[:-1], np.diff(values, axis=0)]).astype(np.float32)


def _table(tails: Tails) -> tuple[Array, Array, Array]:
    """Against the root of the ratio: the signed root of the deviance, and its correction, for a count of 1."""
    if tails.weights:
        weights = np.array(tails.weights)
        shares = 1 / weights
    else:
        weights = outer([(1 - ((np.arange(12) + 0.5) / 12) ** 2) ** 2] * tails.d).ravel()
        shares = np.ones(len(weights))
    weights = weights * (shares @ weights) / (shares @ weights**2)
    # Each tail takes the law that makes it heavier. Too few fibres: bundles all alike, or a packing, which grows
    # softer as it thins. Too many: bundles of geometric sizes.
    bundles = tails.bundles
    odds = (bundles - 1) / (bundles + 1)
    top = min(2.5, -0.999 * bundles * np.log(max(odds, 1e-300)) / weights.max())
    down, up = -np.geomspace(300, 1e-3, 150), np.geomspace(1e-3 * top, top, 250)
    step = np.exp(up[:, None] * weights / bundles)
    rest, size = 1 - odds * step, 1 / (1 - odds)
    many = (
        bundles / size * ((1 - odds) * step / rest - 1),
        step / (size * rest) ** 2,
        step * (1 + odds * step) / (bundles * size**2 * rest**3),
    )
    cumulant, ratio, variance = (
        np.vstack(terms) @ (shares * weights**power) / (shares @ weights)
        for power, terms in enumerate(zip(_thinned(down[:, None] * weights, tails.packing), many, strict=True))
    )
    tilt = np.append(down, up)
    deviance = np.sign(tilt) * np.sqrt(2 * np.maximum(tilt * ratio - cumulant, 1e-12))
    skew = np.log(tilt * np.sqrt(variance) / deviance) / deviance
    return np.sqrt(ratio), deviance, np.clip(skew, 0, 0.6)


def _thinned(tilt: Array, packing: float) -> tuple[Array, Array, Array]:
    """The cumulant function of a count of 1 and its two derivatives, below the mean.

    A packing follows the hard discs that vary as little, by scaled-particle theory (Helfand, Frisch and Lebowitz 1961).
    """
    if packing == 1:
        return np.expm1(tilt), np.exp(tilt), np.exp(tilt)

    def variance(f: Array) -> Array:
        return (1 - f) ** 3 / (1 + f)

    fractions = np.linspace(0.9, 0, 901)
    logs = -np.append(np.geomspace(60, 1e-6, 4000), 0)
    f = np.interp(packing, variance(fractions), fractions) * np.exp(logs)
    potential, pressure = logs - np.log1p(-f) + f * (3 - 2 * f) / (1 - f) ** 2, np.exp(logs) / (1 - f) ** 2
    own = variance(f[-1])
    at = own * (potential - potential[-1])
    columns = own * (pressure - pressure[-1]), np.exp(logs), np.exp(logs) * variance(f) / own
    cumulant, ratio, spread = (np.interp(tilt, at, column) for column in columns)
    return cumulant, ratio, spread
