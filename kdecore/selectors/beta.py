"""`beta` and `modified-beta`: kernels with no edge on a box, and bandwidths by least-squares cross-validation."""

import numpy as np

from kdecore.bandwidths import search
from kdecore.bandwidths.base import Bandwidths, Request, Step
from kdecore.patterns.pattern import Pattern


def select(pattern: Pattern, request: Request) -> Bandwidths:
    bundles = pattern.dispersion.clear
    scores = search.Scores(pattern, max(pattern.n / bundles, 2), request.kernel, caution=0, widest=1.3)
    widths = np.geomspace(4 / max(pattern.base), scores.widest, 8)
    start = scores.best_of([np.full(pattern.d, float(f"{h:.4g}")) for h in widths])
    polished = scores.polish(start)
    history = (Step("best score", start), *(Step("polish", h) for h in polished))
    return Bandwidths(
        polished[-1], history, bundles, kernel=request.kernel, edge="none", at_limit=scores.at_limit(polished[-1])
    )
