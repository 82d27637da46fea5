"""The global plug-in iteration of Lo (2017), sections 3.1 and 7.3."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from kdecore import amise, kernel
from kdecore.arrays import Array, Block
from kdecore.lattice import SPAN, Field, level_between, nodes, positions
from kdecore.pattern import Pattern
from kdecore.smoothing import density, kernel_sums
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
    pattern: Pattern, n: float, rho: float, steps: int, *, widest: float, edge: bool, span: float = SPAN
) -> list[Array]:
    """The start and every iterate, for `n` independent points."""
    lo, hi = np.full(pattern.d, 0.5 / np.sqrt(n)), np.full(pattern.d, widest)
    finest = SPAN / np.array(pattern.base)
    measured: dict[bytes, Array] = {}
    iterates = [np.full(pattern.d, n**-0.5)]
    for _ in range(steps):
        pilot = n**rho * iterates[-1]
        # A pilot finer than the lattice sees the curvature that the finest one sees, plus noise of known size.
        seen = np.maximum(pilot, finest)
        if seen.tobytes() not in measured:
            measured[seen.tobytes()] = curvature(pattern, seen, edge=edge, span=span)
        integrals = measured[seen.tobytes()] + _unseen_noise(pilot, seen) / n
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


def _unseen_noise(pilot: Array, seen: Array) -> Array:
    values, vectors = np.linalg.eigh(kernel.curvature_noise(pilot) - kernel.curvature_noise(seen))
    return (vectors * np.maximum(values, 0)) @ vectors.T


def _curvature(field: Field, pilot: Array, edge: bool, block: Block) -> Array:
    f = density(kernel_sums(field, positions(field.level, block, halo=1), pilot), edge=edge).astype(np.float64)
    core = [slice(1, -1)] * f.ndim
    second = [
        np.diff(f[*core[:axis], :, *core[axis + 1 :]], 2, axis).ravel() * cells**2
        for axis, cells in enumerate(field.level)
    ]
    window = field.read(block)[1].ravel()
    return np.array([[np.einsum("i,i->", weighted, b) for b in second] for weighted in (window * a for a in second)])
