"""An estimate of the integrated squared error, by which bandwidths are compared.

The score is the integral of f^2 less twice the mean leave-one-out estimate at the points (Rudemo
1982; Bowman 1984), taken on a lattice. It differs from the error by a constant that depends on the
level, so only scores from one level may be compared.
"""

from collections.abc import Sequence
from functools import partial

import numba
import numpy as np

from kdecore import kernel
from kdecore.arrays import Array, Block
from kdecore.lattice import Field, Level, nodes, positions
from kdecore.pattern import Pattern
from kdecore.smoothing import kernel_sums, ratio
from kdecore.workspace import total

CAUTION = 2.5
"""Each score is raised by about this many times its own noise, so that chance seldom buys detail."""


def terms(binned: Array, f: Array, own: Array) -> Array:
    """A tile's share of the sums in `score`. `own` is N times what a point adds to the estimate at itself."""
    return _terms(*(np.ascontiguousarray(values, np.float32).ravel() for values in (*binned, f, own)))


def score(sums: Array, n: float, *, optimism: float = 0.0) -> float:
    """The score of an estimate from `n` independent points, once it is scaled to integrate to 1.

    `optimism` raises the variance term, for bandwidths that have themselves been fitted to the points.
    """
    square, fit, own, freedom, mass = sums
    penalty = own / n * (1 + optimism + CAUTION / np.sqrt(max(freedom, 1)))
    return float(square / mass**2 - 2 * (fit - penalty) / mass)


def fixed_scores(pattern: Pattern, n: float, level: Level, candidates: Sequence[Array]) -> Array:
    """The scores of several global bandwidths, in one pass over the tiles."""
    name = f"score {level} {[h.tolist() for h in candidates]}"
    sums = total(pattern.space, name, nodes(level), partial(_fixed_terms, pattern.at(level), candidates))
    return np.array([score(row, n) for row in sums])


def _fixed_terms(field: Field, candidates: Sequence[Array], block: Block) -> Array:
    binned, at = field.read(block), positions(field.level, block)
    cell, rows = 1 / np.array(field.level), []
    for h in candidates:
        points, window = kernel_sums(field, at, h)
        own = np.float32(kernel.own_weight(h, cell, cell).prod())
        rows.append(terms(binned, ratio(points, window), ratio(own, window)))
    return np.array(rows)


@numba.njit(nogil=True, cache=True, fastmath={"reassoc"})
def _terms(points: Array, window: Array, f: Array, own: Array) -> Array:
    square = fit = self_fit = freedom = mass = 0.0
    for i in range(len(f)):
        p, w, value = np.float64(points[i]), np.float64(window[i]), np.float64(f[i])
        square += w * value * value
        fit += p * value
        self_fit += p * own[i]
        freedom += w * own[i]
        mass += w * value
    return np.array([square, fit, self_fit, freedom, mass])
