"""The best fixed and adaptive bandwidth at one point, for the average over replicated patterns.

From M. N. M. van Lieshout, "Infill asymptotics for adaptive kernel estimators of spatial intensity".
The kernel is the spherical Beta kernel.

Theorem 2 gives the adaptive estimate the bias lambda h^4 times the integral of A. Integration by parts
turns that into the fourth moments of the kernel times the fourth derivatives of 1 / c^2, over 24. The
kernel is isotropic, with V4 = 3 V2, so in every dimension

    integral of A = V2 / 8 * (Laplacian^2 of lambda(x0) / lambda)(x0),   V2 = 1 / ((d + 2 gamma + 2)(d + 2 gamma + 4)).

For d = 1 and 2 this is Propositions 1 and 2.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.estimators import evaluation
from kdecore.kernels.families import Spherical, ball_integral
from kdecore.methods import Plan
from kdecore.patterns.pattern import Pattern
from kdecore.patterns.points import ArrayPoints
from kdecore.windows import Window
from kdecore.workspace import InMemory

Intensity = Callable[[Array], Array]


@dataclass(frozen=True)
class Optimum:
    bandwidth: float
    """The kernel's radius."""
    mse: float
    """The asymptotic mean squared error."""


def _laplacian(f: Intensity, step: float) -> Intensity:
    def differences(points: Array) -> Array:
        moves = step * np.eye(points.shape[1])
        return np.sum([f(points + move) + f(points - move) - 2 * f(points) for move in moves], axis=0) / step**2

    return differences


def bias_constant(intensity: Intensity, at: Array, gamma: float, step: float) -> float:
    """The integral of A."""
    spread = len(at) + 2 * gamma + 2
    fourth = _laplacian(_laplacian(lambda points: 1 / intensity(points), step), step)(at[None])
    return float((intensity(at[None]) * fourth)[0] / (8 * spread * (spread + 2)))


def optima(intensity: Intensity, at: Array, n: int, gamma: float, step: float) -> tuple[Optimum, Optimum]:
    """For a fixed bandwidth, and for Abramson's (Corollary 1). Derivatives are differences over `step`."""
    d, kernel, level = len(at), Spherical(gamma=gamma), float(intensity(at[None])[0])
    noise = level * kernel.roughness(d) / n

    def optimum(bias: float, order: int) -> Optimum:
        h = (d * noise / (2 * order * max(bias**2, 1e-300))) ** (1 / (d + 2 * order))
        return Optimum(h, bias**2 * h ** (2 * order) + noise / h**d)

    second = float(_laplacian(intensity, step)(at[None])[0]) * kernel.variance(d) / 2
    return optimum(second, 2), optimum(level * bias_constant(intensity, at, gamma, step), 4)


def _sum(points: Array, at: Array, h: float | Array, gamma: float) -> float:
    """The kernel estimate at one place, with one bandwidth or one for each point."""
    rest = 1 - ((points - at) ** 2).sum(axis=1) / h**2
    return float((np.maximum(rest, 0) ** gamma / h ** len(at)).sum() / ball_integral(len(at), gamma))


@dataclass(frozen=True)
class Infill:
    """Intensities are those of one replicate. Bandwidths are kernel radii."""

    replicates: int
    pilot_bandwidth: float
    pilot: float
    fixed_bandwidth: float
    fixed: float
    fixed_mse: float
    adaptive_bandwidth: float
    adaptive: float
    adaptive_mse: float
    warnings: tuple[str, ...]


def at_point(points: Array, n: int, window: Window, at: Array, gamma: float, pilot: float | None) -> Infill:
    """`points` are those of all `n` replicates. The pilot is by default the `cvl` bandwidth, of equal variance."""
    if not 5 < gamma <= 100:
        raise InputError(f"gamma is {gamma!r}. The theory needs a smooth kernel: give one above 5, up to 100.")
    if not window.contains(at[None])[0]:
        raise InputError(f"The point {at.tolist()} lies outside the window. Give one inside.")
    pattern, d, size = Pattern(ArrayPoints(points), window, InMemory()), len(at), window.size[::-1]
    if pilot is None:
        gaussian = Plan("cvl", kernel="gaussian").overall(pattern)
        pilot = float((gaussian.kernel.reported(gaussian.overall) * size)[0] * np.sqrt(d + 2 * gamma + 2))
    near, radius = points[np.linalg.norm(points - at, axis=1) < 1.1 * pilot], pilot

    def intensity(places: Array) -> Array:
        return np.array([_sum(near, place, radius, gamma) for place in places]) / n

    level = float(intensity(at[None])[0])
    if not intensity(at + pilot / 50 * np.vstack([np.eye(d), -np.eye(d), [0 * at]])).all():
        raise InputError(
            f"No point lies within the pilot bandwidth, {pilot:.4g}, of {at.tolist()}. Give a wider pilot."
        )
    fixed, adaptive = optima(intensity, at, n, gamma, pilot / 100)
    bandwidths = Plan("global", kernel=f"beta:{gamma:f}", edge="none").fixed(pilot / size)
    mapped = evaluation.evaluate(pattern, bandwidths).surface
    factor = np.sqrt(level * n / np.maximum(mapped.within(window, points) * len(points) / size.prod(), 1e-300))
    reach = max(pilot, fixed.bandwidth, adaptive.bandwidth)
    edge = not window.contains(at + reach * np.vstack([np.eye(d), -np.eye(d)])).all()
    beyond = "A kernel reaches beyond the window. The theory has no edge correction, so the estimates may be low."
    warnings = (beyond,) if edge else ()
    estimates = _sum(points, at, fixed.bandwidth, gamma) / n, _sum(points, at, adaptive.bandwidth * factor, gamma) / n
    return Infill(
        n,
        pilot,
        level,
        fixed.bandwidth,
        estimates[0],
        fixed.mse,
        adaptive.bandwidth,
        estimates[1],
        adaptive.mse,
        warnings,
    )
