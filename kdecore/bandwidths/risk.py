"""An estimate of the integrated squared error, by which bandwidths are compared.

The score is the integral of f^2 less twice the mean leave-one-out estimate at the points (Rudemo
1982; Bowman 1984), taken on a lattice. It differs from the error by a constant that depends on the
level, so only scores from one level may be compared.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array, Block, outer
from kdecore.kernels.families import Kernel
from kdecore.kernels.smoothing import NOTHING
from kdecore.lattices import separable
from kdecore.lattices.levels import POINTS, WINDOW, Field, Level, nodes, positions
from kdecore.patterns.pattern import Pattern
from kdecore.workspace import total

CAUTION = 2.5
"""Each score is raised by about this many times its own noise, so that chance seldom buys detail."""
TERMS = 5


def terms(binned: Array, f: Array, own: Array) -> Array:
    """A tile's share of the sums in `score`. `own` is N times what a point adds to the estimate at itself."""
    return _terms(*(np.ascontiguousarray(values, np.float32).ravel() for values in (*binned, f, own)))


def score(sums: Array, n: float, *, caution: float = CAUTION) -> float:
    """The score of an estimate from `n` independent points, once it is scaled to integrate to 1."""
    square, fit, own, _, mass = sums
    penalty = own / n * (1 + caution / np.sqrt(max(freedom(sums), 1)))
    return float(square / mass**2 - 2 * (fit - penalty) / mass)


def freedom(sums: Array) -> float:
    """The degrees of freedom of an estimate: about how many free numbers it fits."""
    return float(sums[3])


def fixed_terms(pattern: Pattern, level: Level, candidates: Sequence[Array], kernel: Kernel) -> Array:
    """The sums for several global bandwidths, in one pass over the tiles."""
    name = f"score {level} {[h.tolist() for h in candidates]}"
    return total(pattern.space, name, nodes(level), partial(_fixed_terms, pattern.at(level), candidates, kernel))


def _fixed_terms(field: Field, candidates: Sequence[Array], kernel: Kernel, block: Block) -> Array:
    binned, at, rows = np.ascontiguousarray(field.read(block)).reshape(2, -1), positions(field.level, block), []
    for h in candidates:
        bands = kernel.bands(at, field.level, h)
        *across, along = (band.on_itself(s) for band, s in zip(bands, block, strict=True))
        sums = separable.apply(field.values, bands, channels=2).reshape(2, -1)
        _divide(sums, outer(across).ravel(), along)
        f, own = sums
        rows.append(_terms(binned[POINTS], binned[WINDOW], f, own))
    return np.array(rows)


@compiled.in_place(error_model="numpy")
def _divide(sums: Array, across: Array, along: Array) -> None:
    """Turn the sums of points and window into the estimate and a point's own part, which is an outer product."""
    for j in range(len(across)):
        points, window = sums[0, j * len(along) :], sums[1, j * len(along) :]
        for i in range(len(along)):
            inverse = np.float32(1) / window[i] if window[i] > NOTHING else np.float32(0)
            points[i], window[i] = points[i] * inverse, across[j] * along[i] * inverse


@compiled.loop(fastmath={"reassoc"})
def _terms(points: Array, window: Array, f: Array, own: Array) -> Array:
    square = fit = self_fit = free = mass = 0.0
    for i in range(len(f)):
        p, w, value = np.float64(points[i]), np.float64(window[i]), np.float64(f[i])
        square += w * value * value
        fit += p * value
        self_fit += p * own[i]
        free += w * own[i]
        mass += w * value
    return np.array([square, fit, self_fit, free, mass])
