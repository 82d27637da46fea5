"""`global`: the plug-in iteration with edge correction, checked and polished by the risk score.

The inflated pilot can smooth a void away, and the iteration then runs on to the widest bandwidth.
So the best-scoring iterate is kept, not the last.
"""

from itertools import pairwise

import numpy as np

from kdecore import plugin
from kdecore.arrays import Array
from kdecore.lattice import SPAN, Level, level_between, level_for
from kdecore.pattern import Pattern
from kdecore.risk import fixed_scores
from kdecore.selectors.base import Bandwidths, Step

WIDEST = 4.0
"""In window sizes. Along a direction with no trend, the kernel should be all but flat."""
_STRIDE, _LONG_STRIDE = 1.2, 1.5
_LEAST_SPAN = 1.7
_MOST_SWEEPS = 4
_MOST_STRIDES = 20


def select(pattern: Pattern, schedule: plugin.Schedule) -> Bandwidths:
    bundles = pattern.dispersion.clear
    n = max(pattern.n / bundles, 2)
    iterates = plugin.iterate(pattern, n, schedule.rho, schedule.steps, widest=WIDEST, edge=True)
    history = [Step("plug-in" if i else "start", h) for i, h in enumerate(iterates)]
    h = _best_iterate(pattern, n, iterates)
    history.append(Step("best score", h))
    for _ in range(_MOST_SWEEPS):
        before = h
        for direction in (np.ones(pattern.d), *np.eye(pattern.d)):
            h = _line_search(pattern, n, h, direction)
        history.append(Step("polish", h))
        if abs(np.log(h / before)).max() < 0.25:
            break
    return Bandwidths(h, tuple(history), bundles, at_limit=not _affordable(pattern, h / _STRIDE**2))


def _level(pattern: Pattern, *candidates: Array) -> Level:
    return pattern.affordable(level_between(np.min(candidates, axis=0), _LEAST_SPAN, SPAN, cheap=2**16))


def _affordable(pattern: Pattern, *candidates: Array) -> bool:
    level = level_for(np.min(candidates, axis=0), _LEAST_SPAN)
    return pattern.affordable(level) == level


def _best_iterate(pattern: Pattern, n: float, iterates: list[Array]) -> Array:
    # The first iterates are far too narrow and costly to score. Polishing goes there if the data lead it.
    floor = SPAN / np.array(pattern.base)
    chain = [np.array(h) for h in dict.fromkeys(tuple(np.maximum(h, floor)) for h in iterates)]
    gains = [np.diff(fixed_scores(pattern, n, _level(pattern, *pair), pair))[0] for pair in pairwise(chain)]
    return chain[int(np.argmin(np.cumsum([0, *gains])))]


def _line_search(pattern: Pattern, n: float, h: Array, direction: Array) -> Array:
    """Walk downhill in log h along a direction, and finish at the vertex of a parabola."""

    def moved(factor: float) -> Array:
        return plugin.rounded(np.minimum(h * factor**direction, WIDEST))

    stride, heading = _STRIDE, 0
    for _ in range(_MOST_STRIDES):
        narrower = moved(1 / stride)
        trio = [narrower if _affordable(pattern, narrower) else h, h, moved(stride)]
        down, here, up = scores = fixed_scores(pattern, n, _level(pattern, *trio), trio)
        if here <= min(down, up):
            return moved(stride ** ((down - up) / (2 * (down - 2 * here + up)))) if here < min(down, up) else h
        turn = int(np.argmin(scores)) - 1
        if turn == -heading:
            return h
        # A flat direction is a long way off. Long strides towards narrow kernels would need costly levels.
        h, heading, stride = trio[turn + 1], turn, _LONG_STRIDE if turn > 0 else _STRIDE
    return h
