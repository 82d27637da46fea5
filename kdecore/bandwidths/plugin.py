"""The global plug-in iteration of Lo (2017), sections 3.1 and 7.3."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array, Block
from kdecore.bandwidths import amise
from kdecore.kernels import quartic
from kdecore.kernels.smoothing import density, kernel_sums
from kdecore.lattices.levels import SPAN, WINDOW, Field, level_between, nodes, positions
from kdecore.patterns.pattern import Pattern
from kdecore.workspace import total


@dataclass(frozen=True)
class Schedule:
    """The pilot bandwidth is N^rho h."""

    rho: float
    steps: int
    """Global steps, when no local ones follow."""
    steps_before_local: int


SCHEDULES = {
    (2, "standard"): Schedule(1 / 12, 7, 4),
    (2, "balanced"): Schedule(1 / 24, 10, 8),
    (3, "standard"): Schedule(1 / 14, 9, 5),
    # The thesis gives no step counts here. Each step gains N^rho, so (1/2 - 1/7) / rho = 11.25 steps
    # reach the optimal rate; two more follow, as in 2D.
    (3, "balanced"): Schedule(2 / 63, 14, 12),
}


def iterate(
    pattern: Pattern,
    n: float,
    rho: float,
    steps: int,
    *,
    widest: float,
    edge: bool,
    span: float = SPAN,
    narrowest: Array | float = 0.0,
) -> list[Array]:
    """The start and every iterate, for `n` independent points."""
    lo, hi = np.maximum(0.5 / np.sqrt(n), narrowest * np.ones(pattern.d)), np.full(pattern.d, widest)
    finest = SPAN / np.array(pattern.base)
    measured: dict[bytes, Array] = {}
    iterates = [np.full(pattern.d, n**-0.5)]
    for _ in range(steps):
        pilot = n**rho * iterates[-1]
        # A pilot finer than the lattice sees the curvature that the finest one sees, plus noise of known size.
        resolved = np.maximum(pilot, finest)
        if resolved.tobytes() not in measured:
            measured[resolved.tobytes()] = curvature(pattern, resolved, edge=edge, span=span)
        integrals = measured[resolved.tobytes()] + _unresolved_noise(pilot, resolved) / n
        iterates.append(rounded(amise.minimise(integrals, 1 / n, iterates[-1], lo, hi)))
    return iterates


def rounded(h: Array) -> Array:
    """Six digits. Sums over tiles differ in their last bits, and later steps must not inherit that."""
    return np.array([float(f"{value:.6g}") for value in h])


def curvature(pattern: Pattern, pilot: Array, *, edge: bool, span: float = SPAN) -> Array:
    """L_kl, the integral over the window of f_kk f_ll."""
    level = pattern.affordable(level_between(pilot, SPAN, span))
    work = partial(_curvature, pattern.at(level), pilot, edge)
    return total(pattern.space, f"curvature {pilot.tolist()}", nodes(level), work)


def _unresolved_noise(pilot: Array, resolved: Array) -> Array:
    values, vectors = np.linalg.eigh(quartic.curvature_noise(pilot) - quartic.curvature_noise(resolved))
    return (vectors * np.maximum(values, 0)) @ vectors.T


def _curvature(field: Field, pilot: Array, edge: bool, block: Block) -> Array:
    f = density(kernel_sums(field, positions(field.level, block, halo=1), pilot), edge=edge)
    window, d = np.ascontiguousarray(field.values[WINDOW, *block]), f.ndim
    if d == 2:
        f, window = np.stack([f] * 3), window[None]
    scale = np.square(field.level, dtype=float)
    return _products(np.ascontiguousarray(f), window)[-d:, -d:] * np.outer(scale, scale)


@compiled.loop(fastmath={"reassoc"})
def _products(f: Array, window: Array) -> Array:
    """The weighted sums of the products of second differences. `f` has one more node on every side."""
    zz = yy = xx = zy = zx = yx = 0.0
    for k in range(window.shape[0]):
        for j in range(window.shape[1]):
            here = f[k + 1, j + 1]
            below, above = f[k, j + 1], f[k + 2, j + 1]
            before, after = f[k + 1, j], f[k + 1, j + 2]
            for i in range(window.shape[2]):
                twice, w = 2 * np.float64(here[i + 1]), np.float64(window[k, j, i])
                z = below[i + 1] - twice + above[i + 1]
                y = before[i + 1] - twice + after[i + 1]
                x = here[i] - twice + here[i + 2]
                zz, yy, xx = zz + w * z * z, yy + w * y * y, xx + w * x * x
                zy, zx, yx = zy + w * z * y, zx + w * z * x, yx + w * y * x
    return np.array([[zz, zy, zx], [zy, yy, yx], [zx, yx, xx]])
