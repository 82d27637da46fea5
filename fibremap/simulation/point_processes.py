"""Point processes, in any window. Each function returns (N, d) points, and takes `seed` as NumPy does.

`intensity` is a number, or a function of (n, d) points. A function is reached by thinning, and needs `most`,
a bound on it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.windows import Window

__all__ = ["log_gaussian_cox", "matern_cluster", "matern_hard_core", "poisson"]

Intensity = float | Callable[[Array], Array]
MOST_POINTS = 10**8


def poisson(intensity: Intensity, window: Window, *, most: float | None = None, seed: Any = None) -> Array:
    """Independent points, (N, d). `intensity` is per unit volume of the window: a number, or a function of (n, d)
    points that stays below `most`.

    Examples
    --------
    >>> from kdecore import Box
    >>> points = poisson(lambda p: 2000 * p[:, 0], Box((0, 0), (1, 1)), most=2000, seed=0)
    >>> round(float(points[:, 0].mean()), 1)
    0.7
    """
    rng, top = np.random.default_rng(seed), _top(intensity, most)
    return _thinned(_even(top, window, 0, rng), intensity, top, window, rng)


def matern_cluster(
    intensity: Intensity, window: Window, *, radius: float, size: float, most: float | None = None, seed: Any = None
) -> Array:
    """Clusters of on average `size` points, each spread evenly over a ball of `radius`. The rest is as `poisson`.

    Examples
    --------
    >>> from kdecore import Box
    >>> matern_cluster(5, Box((0, 0, 0), (10, 10, 10)), radius=0.5, size=4, seed=0).shape[1]
    3
    """
    rng, top = np.random.default_rng(seed), _top(intensity, most, radius=radius, size=size)
    parents = _even(top / size, window, radius, rng, each=size)
    points = np.repeat(parents, rng.poisson(size, len(parents)), axis=0)
    ways = rng.normal(size=points.shape)
    points += ways * (
        radius * rng.random((len(ways), 1)) ** (1 / window.ndim) / np.linalg.norm(ways, axis=1, keepdims=True)
    )
    return _thinned(points, intensity, top, window, rng)


def matern_hard_core(
    intensity: Intensity, window: Window, *, radius: float, most: float | None = None, seed: Any = None
) -> Array:
    """Matérn's type II: no two points lie within `radius` of each other. The rest is as `poisson`.

    Examples
    --------
    >>> from kdecore import Box
    >>> round(len(matern_hard_core(1, Box((0, 0), (100, 100)), radius=0.4, seed=0)), -3)
    10000
    """
    from scipy.spatial import KDTree

    rng, top = np.random.default_rng(seed), _top(intensity, most, radius=radius)
    ball = (np.pi if window.ndim == 2 else 4 / 3 * np.pi) * radius**window.ndim
    if top * ball >= 1:
        raise InputError(
            f"With a hard core of {radius:g}, the intensity must stay below {1 / ball:.4g}. Lower one of them."
        )
    points = _even(-np.log1p(-top * ball) / ball, window, radius, rng)
    beaten = KDTree(points).query_pairs(radius, output_type="ndarray")[:, 1]  # the order of the points is their mark
    return _thinned(np.delete(points, beaten, axis=0), intensity, top, window, rng)


def log_gaussian_cox(intensity: Intensity, window: Window, *, sigma: float, scale: float, seed: Any = None) -> Array:
    """Poisson points whose intensity is multiplied by exp(Z - sigma^2 / 2).

    Z is a Gaussian field with the covariance sigma^2 exp(-distance / scale). Both are constant on cells of at most
    a quarter of `scale`, or of 1/64 of the window in 3D and 1/512 in 2D if that is more. The rest is as `poisson`.

    Examples
    --------
    >>> from kdecore import Box
    >>> log_gaussian_cox(2, Box((0, 0), (50, 50)), sigma=0.5, scale=5, seed=0).shape[1]
    2
    """
    rng, d = np.random.default_rng(seed), window.ndim
    _top(1.0 if callable(intensity) else intensity, None, sigma=sigma, scale=scale)
    cells = np.clip(np.ceil(4 * window.size / scale), 32, 64 if d == 3 else 512).astype(int)
    side = window.size / cells
    # The field is drawn on a torus twice as large, whose covariance the Fourier transform makes diagonal.
    lags = np.ix_(
        *((np.minimum(np.arange(2 * n), np.arange(2 * n, 0, -1)) * s) ** 2 for n, s in zip(cells, side, strict=True))
    )
    spectrum = np.maximum(np.fft.fftn(np.exp(-np.sqrt(np.sum(np.broadcast_arrays(*lags), axis=0)) / scale)).real, 0)
    field = np.fft.ifftn(np.sqrt(spectrum / spectrum.mean()) * np.fft.fftn(rng.normal(size=spectrum.shape))).real
    corners = window.bounds[0] + np.indices(tuple(cells)).reshape(d, -1).T * side
    means = (intensity(corners + side / 2) if callable(intensity) else intensity) * side.prod()
    means = means * np.exp(sigma * field[tuple(map(slice, cells))].ravel() - sigma**2 / 2)
    _check_count(means.sum())
    points = np.repeat(corners, rng.poisson(means), axis=0)
    points += rng.random(points.shape) * side
    return points[window.contains(points)]


def _top(intensity: Intensity, most: float | None, **others: float) -> float:
    top = most if callable(intensity) else intensity
    for name, value in {"most" if callable(intensity) else "intensity": top, **others}.items():
        if value is None or not 0 < value < np.inf:
            raise InputError(f"{name} is {'missing' if value is None else repr(value)}. Give a number above 0.")
    assert top is not None
    return float(top)


def _check_count(count: float) -> None:
    if count > MOST_POINTS:
        raise InputError(f"That would draw {count:.3g} points, and the limit is {MOST_POINTS:,}. Lower the intensity.")


def _even(intensity: float, window: Window, margin: float, rng: np.random.Generator, each: float = 1) -> Array:
    """In the bounding box, grown by the margin from which points outside act on those inside."""
    lo, hi = window.bounds[0] - margin, window.bounds[1] + margin
    _check_count(intensity * (hi - lo).prod() * max(each, 1))
    return rng.uniform(lo, hi, (rng.poisson(intensity * (hi - lo).prod()), window.ndim))


def _thinned(points: Array, intensity: Intensity, top: float, window: Window, rng: np.random.Generator) -> Array:
    points = points[window.contains(points)]
    if not callable(intensity):
        return points
    chance = np.asarray(intensity(points)) / top
    if not ((chance >= 0) & (chance <= 1 + 1e-9)).all():
        raise InputError(f"The intensity must lie between 0 and most, which is {top:g}. Raise most.")
    return points[rng.random(len(points)) < chance]
