"""A curve from the smoothed estimate to the intensity that is really found at such places.

Smoothing leaves noise on a plateau, and wears down peaks, voids and edges. Both show when all places with one value
are pooled, and their points are counted, each at the value that it would have without itself. By Mecke's formula that
count has no bias. It is the empirical Bayes estimate of Robbins (1956), with a kernel sum in place of a count.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array, Block, plain, within
from kdecore.bandwidths import risk
from kdecore.kernels.smoothing import ratio
from kdecore.lattices import separable
from kdecore.lattices.levels import Field, nodes
from kdecore.patterns.pattern import Pattern
from kdecore.workspace import total

_LOW, _OCTAVES, _BITS = 0.125, 18, 6
"""The bins are even up to about the first share of the mean. Above it, each octave has 2^_BITS of them."""
_BINS = _OCTAVES << _BITS
VALUES = (_LOW * 2.0 ** np.arange(_OCTAVES)[:, None] * (1 + np.arange(2**_BITS) / 2**_BITS)).ravel() - _LOW
"""The estimate at each bin, over its mean."""
_WINDOW, _EXPECTED, _FOUND, _VARIANCE = range(4)
_SHARED = 1.3
"""The points make both the values and the counts, which raises the variance of a count less its expectation."""
_APART, _HIGH, _MOST_BELLS = 1.2, 1.5, 80
"""The change is a sum of bells. In standard errors of the estimate, they lie so far apart, and are about so high."""


@dataclass(frozen=True)
class Curve:
    change: Array
    """What is added at each of `VALUES`."""
    mean: float
    """Of the estimate."""

    def on(self, f: Array) -> tuple[Array, Array]:
        """The calibrated estimate; and the factor on its variance, which is the curve's slope (Efron 2011).

        Where the curve is flat, it may hide faint structure with the noise. So the variance is never lowered.
        """
        slope = 1 + np.maximum(np.gradient(self.change, VALUES), 0)
        tables = np.stack([self.change * self.mean, slope]).astype(np.float32)
        change, factor = _looked_up(_places(f / np.float32(self.mean)), tables).reshape(2, *f.shape)
        return np.maximum(f + change, 0), factor


@dataclass(frozen=True)
class Fitted:
    curve: Curve | None
    """None if it would not help."""
    score: float
    """The risk score of the calibrated estimate."""
    freedom: float
    """The estimate's degrees of freedom."""


def fitted(pattern: Pattern, name: str, estimate: Field, n: float, *, optimism: float = 0.0) -> Fitted:
    """For `n` independent points. The channels of `estimate` are those of `Corrected.of`.

    `optimism` is the share by which a point adds more to the estimate at itself than those channels say.
    """
    mean, fewer = 1 / pattern.counter.fill, n / (1 + optimism)
    work = partial(_sums, pattern.at(estimate.level), estimate, fewer, mean)
    sums = total(pattern.space, f"{name} calibration", nodes(estimate.level), work)
    curve, added = fit(sums[risk.TERMS :].reshape(4, -1), n, mean)
    return Fitted(curve, risk.score(sums[: risk.TERMS], fewer) + added, risk.freedom(sums))


def _sums(pattern: Field, estimate: Field, n: float, mean: float, block: Block) -> Array:
    blur = separable.binning_blur(estimate.level, block, 1)
    binned, near = pattern.read(block), estimate.read(separable.reach(blur))
    f = np.maximum(separable.apply(near[0], separable.cropped(blur)), 0)
    variance, own = ratio(np.float32(1), near[1:, *within(block, separable.reach(blur))])
    by_value = partial_sums(binned, f, own / np.float32(n), variance / np.float32(n), mean)
    return np.concatenate([risk.terms(binned, f, own), by_value.ravel()])


def partial_sums(binned: Array, f: Array, own: Array, variance: Array, mean: float) -> Array:
    """A tile's sums by value. A point adds `own` to the estimate at itself, and f times `variance` is the noise."""
    points, window, f, own, variance = (plain(a, np.float32).ravel() for a in (*binned, f, own, variance))
    scale = np.float32(1 / mean)
    return _partial_sums(points, window, f, variance, _places(f * scale), _places((f - own) * scale))


def fit(sums: Array, n: float, mean: float) -> tuple[Curve | None, float]:
    """The curve, if it helps, and what it adds to the risk score."""
    from scipy.optimize import isotonic_regression

    window, expected, found, variance = sums * np.array([[mean], [1], [1], [1]])
    mass = expected.sum()
    used = np.flatnonzero(window > 0)
    each = np.interp(np.arange(_BINS), used, _blurred(variance)[used] / _blurred(window)[used])
    error = np.sqrt(each * (VALUES + each))
    along = np.cumsum(np.minimum(np.gradient(VALUES) / error, 1))
    apart = max(_APART, (along[used[-1]] - along[used[0]]) / _MOST_BELLS)
    knots = np.arange(along[used[0]] - apart, along[used[-1]] + 2 * apart, apart)
    bells = np.exp(-(((along[:, None] - knots) / apart) ** 2) / 2) * error[:, None] * _HIGH
    weighted = bells * (n / _SHARED / (VALUES + error))[:, None]
    inverse = np.linalg.inv(np.eye(len(knots)) + _inner(weighted, bells * window[:, None]))
    missing = found * mass - expected
    curve = VALUES + np.einsum("ik,k", bells, inverse @ np.einsum("i,ik", missing, weighted))
    rising = isotonic_regression(curve, weights=window / error**2 + 1e-30).x
    change = (np.maximum(rising, 0) - VALUES).round(6)
    misfit = (window * change**2 - 2 * missing * change) / mass**2
    penalty = 2 * _SHARED / n * (_times(bells, inverse) * weighted).sum(axis=1) * found
    added = mean * float((misfit + penalty).sum())
    # A fibre ball outweighs the even material in the score. So a clear gain relative to the noise counts too.
    helps = added < 0 or ((misfit + 2 * penalty) / (VALUES + error)).sum() < 0
    return Curve(change, mean) if helps else None, min(added, 0.0)


def _inner(a: Array, b: Array) -> Array:
    """a' b, in pieces too small for BLAS to wake its threads, which would spin while the tiles run."""
    a, b = (each.reshape(-1, 16, each.shape[1]) for each in (a, b))
    return np.asarray((a.swapaxes(1, 2) @ b).sum(axis=0))


def _times(a: Array, b: Array) -> Array:
    """a b, in such pieces too."""
    return np.asarray(a.reshape(-1, 16, a.shape[1]) @ b).reshape(len(a), -1)


def _blurred(values: Array) -> Array:
    return np.convolve(values, np.hanning(33), "same")


def _places(values: Array) -> Array:
    """Among the bins. The bits of a float rise with its logarithm, and evenly within each octave."""
    bits = (np.clip(values, 0, VALUES[-2], dtype=np.float32).ravel() + np.float32(_LOW)).view(np.int32)
    return (bits - np.float32(_LOW).view(np.int32)).astype(np.float32) * np.float32(2.0 ** (_BITS - 23))


@compiled.loop
def _partial_sums(points: Array, window: Array, f: Array, variance: Array, at: Array, without: Array) -> Array:
    out = np.zeros((_BINS, 4))
    for i in range(len(f)):
        k, j = np.uint32(at[i]), np.uint32(without[i])
        for side in range(2):
            share = window[i] * np.float64(at[i] - k if side else k + 1 - at[i])
            out[k + side, _WINDOW] += share
            out[k + side, _EXPECTED] += share * f[i]
            out[k + side, _VARIANCE] += share * variance[i]
            out[j + side, _FOUND] += points[i] * np.float64(without[i] - j if side else j + 1 - without[i])
    return out.T.copy()


@compiled.loop
def _looked_up(at: Array, tables: Array) -> Array:
    out = np.empty((2, len(at)), np.float32)
    for i in range(len(at)):
        k = np.uint32(at[i])
        for row in range(2):
            out[row, i] = tables[row, k] + (at[i] - np.float32(k)) * (tables[row, k + 1] - tables[row, k])
    return out
