"""The choice of kernels.

Inside kdecore a bandwidth is always the half-width of the quartic kernel that smooths as much: the one
with the same AMISE-optimal size (Marron and Nolan's canonical bandwidth). So levels, halos and
selectors serve every kernel, and each converts to its own measure at the edge.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import lgamma

import numpy as np

from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.kernels import quartic
from kdecore.lattices import separable
from kdecore.lattices.levels import Level
from kdecore.lattices.separable import Band

GAUSSIAN_CUT = 4.5
"""Standard deviations, along each axis."""


@dataclass(frozen=True)
class Kernel:
    """A product of (1 - u^2)^power along each axis; with no power, the Gaussian."""

    name: str = "quartic"
    power: float | None = 2

    def profile(self, u: Array) -> Array:
        """On its support, from -1 to 1, with integral 1."""
        if self.power is None:
            return np.exp(-((GAUSSIAN_CUT * u) ** 2) / 2) * (abs(u) < 1) * self.peak
        return self.peak * np.clip(1 - u**2, 0, None) ** self.power

    @property
    def peak(self) -> float:
        return GAUSSIAN_CUT / np.sqrt(2 * np.pi) if self.power is None else 1 / ball_integral(1, self.power)

    def variance(self, d: int) -> float:
        """V, along one axis, for a support of 1."""
        return GAUSSIAN_CUT**-2 if self.power is None else 1 / (3 + 2 * self.power)

    def roughness(self, d: int) -> float:
        """Q, the integral of the square."""
        one = (
            GAUSSIAN_CUT / (2 * np.sqrt(np.pi))
            if self.power is None
            else ball_integral(1, 2 * self.power) * self.peak**2
        )
        return float(one**d)

    def support_ratio(self, d: int) -> float:
        """The support of this kernel over that of the quartic that smooths as much."""
        own, usual = self.roughness(d) / self.variance(d) ** 2, quartic.ROUGHNESS**d / quartic.VARIANCE**2
        return round(float((own / usual) ** (1 / (d + 4))), 9)

    def support(self, h: Array, cell: float | Array, d: int) -> Array:
        """The support to apply to binned points."""
        return quartic.narrowed(h * self.support_ratio(d), cell, self.variance(d))

    def reported(self, h: Array) -> Array:
        """The bandwidths that users give and get, from `h` of shape (d, ...). Both are on the unit cube."""
        return h * (self.support_ratio(len(h)) / (GAUSSIAN_CUT if self.power is None else 1))

    def sharpest(self, h: Array) -> Array:
        """The width that a lattice must resolve."""
        return h

    def internal(self, given: Array) -> Array:
        return given / self.reported(np.ones(len(given)))

    def bands(self, at: Sequence[Array], level: Level, h: Array) -> list[Band]:
        """The kernel, or if it is no product, one of like size."""
        return [_band(x, self, cells, float(width), len(h)) for x, cells, width in zip(at, level, h, strict=True)]

    def terms(self, at: Sequence[Array], level: Level, h: Array) -> list[list[Band]]:
        """Products that add up to the kernel."""
        return [self.bands(at, level, h)]


QUARTIC = Kernel()


@separable.remembered
def _band(at: Array, kernel: Kernel, cells: int, h: float, d: int) -> Band:
    return separable.sums(at, cells, float(kernel.support(np.asarray(h), 1 / cells, d)), kernel.profile)


def ball_integral(d: int, power: float) -> float:
    """The integral of (1 - |u|^2)^power over the unit ball."""
    return float(np.pi ** (d / 2) * np.exp(lgamma(power + 1) - lgamma(d / 2 + power + 1)))


@dataclass(frozen=True)
class Spherical(Kernel):
    """The Beta class, (1 - |u|^2)^gamma on the unit ball. It is applied at nodes, as a short sum of products."""

    gamma: float = 2

    def variance(self, d: int) -> float:
        return 1 / (d + 2 * self.gamma + 2)

    def roughness(self, d: int) -> float:
        return ball_integral(d, 2 * self.gamma) / ball_integral(d, self.gamma) ** 2

    def bands(self, at: Sequence[Array], level: Level, h: Array) -> list[Band]:
        return QUARTIC.bands(at, level, h)

    def terms(self, at: Sequence[Array], level: Level, h: Array) -> list[list[Band]]:
        supports = tuple(float(self.support(width, 1 / cells, len(h))) for width, cells in zip(h, level, strict=True))
        return [
            [
                separable.stencil(np.rint(x * cells).astype(int), cells, taps)
                for x, cells, taps in zip(at, level, term, strict=True)
            ]
            for term in _products(self.gamma, supports, level)
        ]


@lru_cache(64)
def _products(gamma: float, supports: tuple[float, ...], level: Level) -> list[list[Array]]:
    """The kernel on the nodes, split by singular values. A kernel with a sharp rim is averaged over each cell."""
    parts = (np.arange(3) - 1) / 3 if gamma < 1 else np.zeros(1)
    reach = [min(int(support * cells) + 1, cells) for support, cells in zip(supports, level, strict=True)]
    squares = [
        ((np.arange(-r, r + 1)[:, None] + parts) / (s * cells)).ravel() ** 2
        for r, s, cells in zip(reach, supports, level, strict=True)
    ]
    rest = 1 - np.sum(np.broadcast_arrays(*np.ix_(*squares)), axis=0)
    values = np.where(rest > 0, abs(rest) ** gamma, 0).reshape([n for r in reach for n in (2 * r + 1, len(parts))])
    values = values.mean(axis=tuple(range(1, 2 * len(level), 2))) / ball_integral(len(level), gamma) / np.prod(supports)

    def split(tensor: Array) -> list[list[Array]]:
        if tensor.ndim == 1:
            return [[tensor]]
        left, sizes, right = np.linalg.svd(tensor.reshape(len(tensor), -1), full_matrices=False)
        kept = np.flatnonzero(sizes > 1e-3 * np.linalg.norm(values))
        return [[left[:, i], *term] for i in kept for term in split(sizes[i] * right[i].reshape(tensor.shape[1:]))]

    return split(values)


@dataclass(frozen=True)
class Boundary(Kernel):
    """Chen's beta kernels, whose shape changes towards the faces of a box so that none reaches beyond.

    As in Badiane, Ngom and Tenguiano, (1) and (3). The bandwidth is their b times the box's side.
    """

    modified: bool = False

    def reported(self, h: Array) -> Array:
        return 4 * quartic.VARIANCE * h**2  # in the middle, the kernel's variance is b / 4

    def internal(self, given: Array) -> Array:
        return np.sqrt(given / (4 * quartic.VARIANCE))

    def sharpest(self, h: Array) -> Array:
        return np.clip(self.reported(h) / np.sqrt(quartic.VARIANCE), h / 3, h)  # at a face its deviation is b

    def shapes(self, x: Array, b: float) -> tuple[Array, Array]:
        if not self.modified:
            return x / b + 1, (1 - x) / b + 1

        def side(y: Array) -> Array:
            near = np.minimum(y, 2 * b)
            return np.where(y < 2 * b, 2 * b**2 + 2.5 - np.sqrt(4 * b**4 + 6 * b**2 + 2.25 - near**2 - near / b), y / b)

        return side(x), side(1 - x)

    def bands(self, at: Sequence[Array], level: Level, h: Array) -> list[Band]:
        return [self._band(x, cells, float(b)) for x, cells, b in zip(at, level, self.reported(h), strict=True)]

    def _band(self, x: Array, cells: int, b: float) -> Band:
        taps = min(cells + 1, 2 * int(2.6 * np.sqrt(b) * cells) + 5)
        start = np.clip(np.rint(x * cells).astype(int) - taps // 2, 0, cells + 1 - taps)
        index, (p, q) = start[:, None] + np.arange(taps), self.shapes(x[:, None], b)
        t = np.clip(index, 1 / 3, cells - 1 / 3) / cells  # the mean place of what is binned to a node
        weights = (p - 1) * np.log(t) + (q - 1) * np.log1p(-t)
        weights = np.exp(weights - weights.max(axis=1, keepdims=True))
        return Band(start, weights * cells / (weights * np.where(index % cells, 1, 0.5)).sum(axis=1, keepdims=True))


def named(name: str) -> Kernel:
    """quartic, triweight, gaussian, or beta:GAMMA."""
    products = {"quartic": 2, "triweight": 3, "gaussian": None}
    kind, _, rest = str(name).lower().partition(":")
    if kind in products and not rest:
        return Kernel(kind, products[kind])
    if kind == "beta" and rest.replace(".", "", 1).isdecimal() and float(rest) <= 100:
        return Spherical(f"beta:{float(rest):g}", gamma=float(rest))
    raise InputError(
        f"kernel is {name!r}. Choose quartic, triweight, gaussian, or beta:GAMMA with GAMMA from 0 to 100, such "
        "as beta:6."
    )
