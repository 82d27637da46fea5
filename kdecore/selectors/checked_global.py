"""`global`: the plug-in iteration with edge correction, checked and polished by the risk score.

The inflated pilot can smooth a void away, and the iteration then runs on to the widest bandwidth.
So the best-scoring iterate is kept, not the last.
"""

from dataclasses import replace

import numpy as np

from kdecore.arrays import Array
from kdecore.bandwidths import plugin
from kdecore.bandwidths.base import Bandwidths, Request, Step
from kdecore.bandwidths.search import WIDEST, Scores
from kdecore.lattices.levels import SPAN
from kdecore.patterns.pattern import Pattern

_LEAST = 1 / 8
"""Over the root of N: a quarter of the plug-in's own limit. Where fibres share a coordinate, the score has no least."""


def narrowest(pattern: Pattern) -> Array:
    return np.maximum(pattern.narrowest, _LEAST / np.sqrt(pattern.n))


def select(pattern: Pattern, request: Request, *, shaped_on: int | None = None) -> Bandwidths:
    """With `shaped_on`, the kernel's shape is sought on no more cells than that, and only its size on finer levels."""
    bundles, schedule = pattern.variance, request.schedule
    least, coarse = _LEAST / np.sqrt(pattern.n), pattern.limited_to(shaped_on) if shaped_on else pattern
    scores = Scores(coarse, max(pattern.n / bundles, 2), narrowest=narrowest(pattern))
    iterates = plugin.iterate(
        coarse, scores.n, schedule.rho, schedule.steps, widest=WIDEST, edge=True, narrowest=pattern.narrowest
    )
    # The first iterates are far too narrow and costly to score. Polishing goes there if the data lead it.
    floor = np.maximum(SPAN / np.array(pattern.base), pattern.narrowest)
    best = scores.best_of([np.array(h) for h in dict.fromkeys(tuple(np.maximum(h, floor)) for h in iterates)])
    polished = scores.polish(best)
    if coarse.most_cells < pattern.most_cells and scores.at_limit(polished[-1]):
        scores = replace(scores, pattern=pattern)
        polished += scores.polish(polished[-1], shape=False)
    history = [Step("plug-in" if i else "start", h) for i, h in enumerate(iterates)]
    history += [Step("best score", best), *(Step("polish", h) for h in polished)]
    at_limit = scores.at_limit(polished[-1]) or bool(polished[-1].min() < 1.001 * least)
    return Bandwidths(polished[-1], tuple(history), bundles, at_limit=at_limit)
