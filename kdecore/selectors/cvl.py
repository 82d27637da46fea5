"""`cvl`: the bandwidth of Cronie and van Lieshout, one length for all axes.

By the Campbell-Mecke formula, the sum over the points of 1 / intensity has the window's volume as its
mean. The bandwidth is the smallest at which the estimate, with no edge correction, makes it so.
"""

from collections.abc import Callable
from functools import partial
from math import prod

import numpy as np

from kdecore.arrays import Array, Block
from kdecore.bandwidths.base import Bandwidths, Request, Step
from kdecore.bandwidths.plugin import rounded
from kdecore.estimators.uncorrected import Smooth
from kdecore.kernels.smoothing import ratio
from kdecore.lattices.levels import POINTS, Field, Level, level_between, level_for, nodes
from kdecore.patterns.pattern import Pattern
from kdecore.workspace import total

_STRIDE, _SHORT_STRIDE, _FEW = 1.5, 1.15, 20_000
"""The sum can cross the volume and fall back. Where the points are few, short strides cost little and miss less."""
_WIDEST = 50.0
_TOLERANCE, _ROUGH, _LARGE = 1e-3, 2e-2, 2**23
"""Of the root, as a share of the bandwidth; and on a level with more cells than that, where each step is costly."""
LEAST_SPAN = 1.5
"""Cells in the half-width of the narrowest kernel that is tried."""


def select(pattern: Pattern, request: Request) -> Bandwidths:
    def reciprocal_sum(h: Array, level: Level) -> float:
        estimate = Smooth(pattern.at(level), Bandwidths(h, kernel=request.kernel, edge="none"))
        return excess(pattern, f"cvl {level} {h.tolist()}", estimate.density, level)

    size = pattern.window.size[::-1]
    start = 3 * float(np.exp(np.log(size / pattern.base).mean()))
    h, history, at_limit = root(pattern, "cvl", start / size, reciprocal_sum, partial(level_of, pattern))
    return Bandwidths(h, history, kernel=request.kernel, edge="mass", at_limit=at_limit)


def level_of(pattern: Pattern, h: Array) -> Level | None:
    """None if the kernel is too narrow for any lattice."""
    least = level_for(h, LEAST_SPAN)
    return pattern.affordable(level_between(h, 2.5, 12)) if pattern.affordable(least) == least else None


def excess(pattern: Pattern, name: str, density: Callable[[Block], Array], level: Level) -> float:
    """The log of the sum of 1 / intensity over the window's volume."""
    found = total(pattern.space, name, nodes(level), partial(_reciprocals, pattern.at(level), density))
    return round(float(np.log(found * pattern.window.size.prod() / pattern.window.volume)), 9)


def _reciprocals(binned: Field, density: Callable[[Block], Array], block: Block) -> Array:
    return np.array(ratio(binned.read(block)[POINTS], density(block)).sum(dtype=np.float64))


def root(
    pattern: Pattern,
    stage: str,
    start: Array,
    excess: Callable[[Array, Level], float],
    level_of: Callable[[Array], Level | None],
) -> tuple[Array, tuple[Step, ...], bool]:
    """The multiple of `start` at which `excess` first turns positive; the steps; and whether it was out of reach."""
    from scipy.optimize import brentq

    history: list[Step] = []
    known: dict[tuple[float, Level], float] = {}

    def at(log: float, level: Level) -> float:
        if (log, level) not in known:
            h = rounded(start * np.exp(log))
            known[log, level] = excess(h, level)
            history.append(Step(stage, h, {"sum_over_volume": float(np.exp(known[log, level]))}))
        return known[log, level]

    step, factor = 0, _SHORT_STRIDE if pattern.n < _FEW else _STRIDE
    while level_of(start * factor**step) is None:
        step += 1
    stride = float(np.log(factor))
    # Each bracket is judged on the one level of its lower end.
    while (level := level_of(start * factor**step)) and (start * factor**step).min() < _WIDEST:
        lo, hi = step * stride, (step + 1) * stride
        safe = int(-at(lo, level) / pattern.d / stride)  # the sum grows no faster than h^d
        if safe > 1 and max(log for log, _ in known) == lo:
            step += safe
            continue
        if at(lo, level) < 0 <= at(hi, level):
            tolerance = _ROUGH if prod(level) > _LARGE else _TOLERANCE
            h = rounded(start * np.exp(brentq(at, lo, hi, (level,), xtol=tolerance)))
            return h, (*history, Step("root", h)), False
        ahead = step + (1 if at(lo, level) < 0 else -1)
        if any(log == ahead * stride and other != level for log, other in known) and ahead < step:
            break  # two levels put the root on either side of this step
        step = ahead
    h = rounded(start * factor ** (step + (level is None)))
    return h, (*history, Step("root", h)), level is None
