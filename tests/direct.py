"""Direct sums over the points, sharing no code with the product."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import gamma
from scipy.stats import norm


def quartic(u):
    return 15 / 16 * np.clip(1 - u**2, 0, None) ** 2


def quartic_second(u):
    return np.where(abs(u) < 1, 15 / 4 * (3 * u**2 - 1), 0)


def quartic_integral(u):
    u = np.clip(u, -1, 1)
    return 0.5 + 15 / 16 * (u - 2 * u**3 / 3 + u**5 / 5)


def kernel_sum(points, at, h, weights=1.0):
    """At each place, with half-widths `h` that may differ from place to place."""
    h = np.broadcast_to(h, np.shape(at))
    return np.array(
        [(weights * (quartic((x - points) / w) / w).prod(axis=1)).sum() for x, w in zip(at, h, strict=True)]
    )


def share_in_box(at, h, lo, hi):
    return (quartic_integral((np.asarray(hi) - at) / h) - quartic_integral((np.asarray(lo) - at) / h)).prod(axis=1)


def thesis_global(points, rho=1 / 12, steps=7):
    """Every iterate of Lo (2017), section 3.1, step 1, on the unit square."""
    n, x = len(points), (np.arange(400) + 0.5) / 400
    iterates = [np.full(2, n**-0.5)]
    for _ in range(steps):
        p = n**rho * iterates[-1]
        u, v = ((x[:, None] - points[:, k]) / p[k] for k in range(2))
        f11 = quartic_second(u) @ quartic(v).T / (n * p[0] ** 3 * p[1])
        f22 = quartic(u) @ quartic_second(v).T / (n * p[0] * p[1] ** 3)
        l11, l22, l12 = np.mean(f11**2), np.mean(f22**2), np.mean(f11 * f22)
        h1 = (25 / n) ** (1 / 6) * (l22 / l11) ** (1 / 8) / (np.sqrt(l11 * l22) + l12) ** (1 / 6)
        iterates.append(np.clip([h1, h1 * (l11 / l22) ** 0.25], 0.5 / np.sqrt(n), 0.5))
    return iterates


def thesis_local(points, at, h, rho=1 / 12):
    """Two pointwise steps from `h` (section 3.1, step 2). NaN where the formula has no answer."""
    n = len(points)
    for _ in range(2):
        p = n**rho * h
        u, v = ((at - points) / p).T
        f11 = (quartic_second(u) * quartic(v)).mean() / (p[0] ** 3 * p[1])
        f22 = (quartic(u) * quartic_second(v)).mean() / (p[0] * p[1] ** 3)
        f = kernel_sum(points, [at], h)[0] / n
        if not (f11 * f22 > 0 and f > 0):
            return np.full(2, np.nan)
        h1 = (25 * f / (2 * n)) ** (1 / 6) * abs(f22) ** (1 / 12) / abs(f11) ** (5 / 12)
        h = np.array([h1, h1 * abs(f11 / f22) ** 0.5])
    return h


def spherical(u, g):
    d = u.shape[-1]
    return (
        gamma(d / 2 + g + 1)
        / np.pi ** (d / 2)
        / gamma(g + 1)
        * np.where((u**2).sum(-1) < 1, abs(1 - (u**2).sum(-1)) ** g, 0)
    )


def gaussian_share(points, h):
    return (norm.cdf((1 - points) / h) - norm.cdf(-points / h)).prod(axis=1)


def gaussian(at, points, h):
    d = at.shape[1]
    return np.exp(-cdist(at, points, "sqeuclidean") / (2 * h**2)) / (2 * np.pi * h**2) ** (d / 2)
