"""The product quartic kernel, 15/16 (1 - u^2)^2 along each axis."""

import numpy as np

from kdecore.arrays import Array

PEAK = 15 / 16
VARIANCE = 1 / 7
"""V, the integral of u^2 K(u)."""
ROUGHNESS = 5 / 7
"""The integral of K^2 along one axis. Q is its d-th power."""
_CURVATURE_ROUGHNESS = 45 / 2  # the integral of K''^2
_CROSS_ROUGHNESS = -15 / 7  # the integral of K K''


def weight(distance: Array, h: float | Array) -> Array:
    """The kernel along one axis, with integral 1."""
    return PEAK / h * np.maximum(1 - (distance / h) ** 2, 0) ** 2


def share_below(u: Array) -> Array:
    """The integral of the kernel with half-width 1, from -1 to `u`."""
    return (8 + 15 * u - 10 * u**3 + 3 * u**5) / 16


def narrowed(h: Array, cell: float | Array, variance: float = VARIANCE) -> Array:
    """The half-width to apply to binned points, so that binning and kernel together spread as `h` does.

    Linear binning adds a variance of cell^2 / 6.
    """
    return np.sqrt(np.maximum(h**2 - cell**2 / (6 * variance), h**2 / 2))


def own_weight(h: Array, cell: Array, node: Array) -> Array:
    """What a point adds to the estimate at its own place along one axis, on average over places.

    The point is binned on cells of size `cell`, and the estimate is interpolated between nodes `node` apart.
    """
    width = narrowed(h, cell)
    return PEAK / width - (PEAK / width - weight(cell, width)) * (1 + (node / cell) ** 2) / 6


def curvature_noise(h: Array) -> Array:
    """N times the part of the integral of f_kk f_ll that is due to each point's own kernel.

    Lo (2017), section 7.2. `h` has shape (d,) and the result (d, d).
    """
    d = len(h)
    shape = np.full((d, d), _CROSS_ROUGHNESS**2 * ROUGHNESS ** (d - 2))
    np.fill_diagonal(shape, _CURVATURE_ROUGHNESS * ROUGHNESS ** (d - 1))
    return shape / (np.outer(h**2, h**2) * h.prod())
