"""The bandwidths that minimise the asymptotic mean integrated squared error.

    AMISE(h) = Q f / (N h_1 ... h_d) + V^2 / 4 * sum over k, l of h_k^2 h_l^2 L_kl

Lo (2017) solves a quartic for it (7.5), which has a double root when all axes are equally curved.
AMISE is convex in t = h^2, so it is minimised directly, one axis at a time, within the limits.
"""

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array, plain
from kdecore.kernels import quartic


def minimise(
    curvature: Array, noise: float | Array, start: Array, lo: Array, hi: Array, *, sweeps: int = 5000
) -> Array:
    """The best half-widths between `lo` and `hi`.

    Parameters
    ----------
    curvature : (d, d, ...) array
        L, positive semi-definite.
    noise : float or (...) array
        f / N. For the global problem f is 1.
    start : (d, ...) array
        Where the search begins.
    sweeps : int
        Rounds over the axes. A fixed number keeps the answer a continuous function of the data.
    """
    d = len(start)
    t = np.square(start.reshape(d, -1), dtype=np.float64, order="C")
    bias = plain(curvature.reshape(d, d, -1)) * (quartic.VARIANCE**2 / 2)
    variance = plain(noise).ravel() * quartic.ROUGHNESS**d
    _descend(bias, variance, t, plain(lo) ** 2, plain(hi) ** 2, sweeps)
    return np.sqrt(t).reshape(start.shape)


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


@compiled.loop(error_model="numpy")
def _descend(bias: Array, variance: Array, t: Array, lo: Array, hi: Array, sweeps: int) -> None:
    # A few hundred places at a time stay in the cache, and each inner loop is a vector operation.
    (d, n), step = t.shape, min(t.shape[1], 256)
    volume, slope = np.empty(step), np.empty(step)
    for first in range(0, n, step):
        part = slice(first, first + step)
        noise = variance[part]
        for _ in range(sweeps):
            for k in range(d):
                volume[:], slope[:] = 1, 0
                for other in range(d):
                    width, weight = t[other][part], bias[k, other][part]
                    for i in range(len(noise)):
                        volume[i] *= width[i]
                        slope[i] += weight[i] * width[i]
                own, steep, least, most = t[k][part], bias[k, k][part], lo[k], hi[k]
                for i in range(len(noise)):
                    pull = noise[i] / (2 * np.sqrt(volume[i]) * own[i])
                    newton = own[i] - own[i] * (slope[i] - pull) / (steep[i] * own[i] + 1.5 * pull + 1e-300)
                    # The slope is concave, so a step downwards can overshoot zero.
                    own[i] = min(max(newton, own[i] / 4, least), most)
