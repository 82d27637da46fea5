"""The bandwidths that minimise the asymptotic mean integrated squared error.

    AMISE(h) = Q f / (N h_1 ... h_d) + V^2 / 4 * sum over k, l of h_k^2 h_l^2 L_kl

Lo (2017) solves a quartic for it (7.5), which has a double root when all axes are equally curved.
AMISE is convex in t = h^2, so it is minimised directly, one axis at a time, within the limits.
"""

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array, plain
from kdecore.kernels import quartic

_SWEEPS = 5000
"""Rounds over the axes. A fixed number keeps the answer a continuous function of the data."""


def minimise(curvature: Array, noise: float, start: Array, lo: Array, hi: Array) -> Array:
    """The best half-widths between `lo` and `hi`.

    Parameters
    ----------
    curvature : (d, d) array
        L, positive semi-definite.
    noise : float
        f / N. For the global problem f is 1.
    start : (d,) array
        Where the search begins.
    """
    t = plain(start) ** 2
    bias = plain(curvature) * (quartic.VARIANCE**2 / 2)
    _descend(bias, noise * quartic.ROUGHNESS ** len(t), t, plain(lo) ** 2, plain(hi) ** 2)
    return np.sqrt(t)


def pointwise(second: Array, noise: Array) -> Array:
    """The best half-widths at single places (Lo 2017, (2.3), (2.4) and Theorem 8b).

    `second` holds the f_kk, with shape (d, ...), and `noise` is f / N. The answer is NaN where the
    f_kk differ in sign or anything is zero: the formula has no solution there.
    """
    d = len(second)
    defined = ((second > 0).all(axis=0) | (second < 0).all(axis=0)) & (noise > 0)
    size = np.where(defined, abs(second), np.nan)
    scale = quartic.ROUGHNESS**d / (d * quartic.VARIANCE**2) * noise * np.sqrt(size.prod(axis=0))
    return scale ** (1 / (d + 4)) / np.sqrt(size)


@compiled.in_place(error_model="numpy")
def _descend(bias: Array, variance: float, t: Array, lo: Array, hi: Array) -> None:
    for _ in range(_SWEEPS):
        for k in range(len(t)):
            volume, slope = 1.0, 0.0
            for other in range(len(t)):
                volume *= t[other]
                slope += bias[k, other] * t[other]
            pull = variance / (2 * np.sqrt(volume) * t[k])
            newton = t[k] - t[k] * (slope - pull) / (bias[k, k] * t[k] + 1.5 * pull + 1e-300)
            # The slope is concave, so a step downwards can overshoot zero.
            t[k] = min(max(newton, t[k] / 4, lo[k]), hi[k])
