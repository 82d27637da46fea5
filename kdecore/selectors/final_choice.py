"""The last step of `local`: let the risk score say which refinements the data support.

The candidates are the global and the local bandwidths, widened by several factors, with and without
bias correction and a linear trend.
"""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from kdecore.arrays import Array
from kdecore.bandwidths import local_field, risk, trend
from kdecore.bandwidths.base import Bandwidths, Step
from kdecore.estimators import uncorrected
from kdecore.estimators.bias_corrected import Corrected
from kdecore.lattices.levels import Field, level_between, level_for, limited, nodes
from kdecore.patterns.pattern import Pattern
from kdecore.workspace import total

_WIDENINGS = (1.0, 1.3, 1.7, 2.2, 2.9, 3.7, 5.0, 7.0)
"""The corrected estimate is best with wider kernels than the plain one."""
_OPTIMISM = 0.3
"""Local bandwidths narrow around chance bumps, which leaving one point out does not see. Smoothed ones do so less."""
_MARGIN = 12.0
"""A second start must gain the variance of this many free numbers: on an even specimen it is one more try at chance."""
_SMALL = 2**15
"""On a level with no more cells than this, scores are noisy and cheap, so every candidate is tried.
On a larger one, local widenings start near the best global one, and only the better of the two gets a trend."""
_LEAST = 1.5
"""Cells in the global half-width, on the level of the scores."""
_SPAN = 2.5
"""In place of `uncorrected.SPAN`, for a score on a level that is not small."""


@dataclass(frozen=True)
class _Scored:
    score: float
    bandwidths: Bandwidths


def best(pattern: Pattern, n: float, overall: Bandwidths, local: Bandwidths) -> Bandwidths:
    level = pattern.affordable(level_between(overall.overall, _LEAST, 5, cheap=_SMALL))
    slope, small = trend.fit(pattern, n, limited(level, _SMALL)), prod(level) <= _SMALL
    fixed = _widened(pattern, n, pattern.at(level), overall, _WIDENINGS)
    at, varied = _WIDENINGS.index(fixed.bandwidths.widening), None
    # Wider kernels can be scored on a coarser level. That settles it, unless the narrowest of them does best.
    coarse = tuple(map(min, level, level_for(overall.overall * _WIDENINGS[at], _LEAST * _WIDENINGS[1])))
    if not small and coarse != level:
        wide = _widened(pattern, n, pattern.at(coarse), local, _WIDENINGS[at:], "wide")
        if wide.bandwidths.widening > _WIDENINGS[at]:
            level, varied = coarse, wide
            fixed = _widened(pattern, n, pattern.at(coarse), overall, (_WIDENINGS[at],), "wide")
    varied = varied or _widened(pattern, n, pattern.at(level), local, _WIDENINGS[1 if small else max(at - 1, 1) :])
    found = [fixed, varied]
    if slope:
        source = trend.removed(pattern, "try", level, slope)
        if small or fixed.score <= varied.score:
            found.append(_widened(pattern, n, source, replace(overall, trend=slope), _WIDENINGS[0 if small else at :]))
        if small or varied.score < fixed.score:
            found.append(_widened(pattern, n, source, replace(local, trend=slope), (varied.bandwidths.widening,)))
    return _lowest(found).bandwidths


def better(pattern: Pattern, n: float, best: Bandwidths, other: Bandwidths, start: Array) -> Bandwidths:
    """`best`, or the local bandwidths `other`, which grew from the narrower `start`."""
    level = pattern.affordable(level_between(np.minimum(start, best.overall), _LEAST, 3, cheap=_SMALL))
    source = trend.removed(pattern, "rival", level, best.trend)
    holder = _widened(pattern, n, source, best, (best.widening,), "holder")
    rival = _widened(pattern, n, source, replace(other, trend=best.trend), _WIDENINGS, "rival")
    return (
        rival.bandwidths
        if rival.score < holder.score - _MARGIN * pattern.window.size.prod() / pattern.window.volume / n
        else best
    )


def noted(chosen: Bandwidths) -> Bandwidths:
    typical = chosen.history[-1].h if chosen.local else chosen.overall
    return replace(chosen, history=(*chosen.history, Step("chosen", typical * chosen.widening)))


def _lowest(candidates: list[_Scored]) -> _Scored:
    # Scores that differ only by the order of a sum are a tie, and the first, simplest candidate wins it.
    least = min(candidate.score for candidate in candidates)
    return next(candidate for candidate in candidates if candidate.score <= least + 1e-10)


def _widened(
    pattern: Pattern, n: float, source: Field, start: Bandwidths, widenings: tuple[float, ...], kind: str = "try"
) -> _Scored:
    """The best of the plain and corrected estimates, with ever wider kernels while the corrected one improves."""
    scored: list[_Scored] = []
    optimism = _OPTIMISM / np.sqrt(local_field.evening(n)) if start.local else 0
    span = _SPAN if prod(source.level) > _SMALL else uncorrected.SPAN
    for widening in widenings:
        candidate = replace(start, widening=widening, corrected=False)
        name = f"{kind} {'local' if start.local else 'global'} {widening}{' with trend' if start.trend else ''}"
        sums = total(
            pattern.space, name, nodes(source.level), Corrected.of(pattern, name, source, candidate, span).risk_terms
        )
        plain, corrected = (risk.score(row, n, optimism=optimism) for row in sums)
        worse = bool(scored) and corrected >= scored[-1].score
        scored += [_Scored(plain, candidate), _Scored(corrected, replace(candidate, corrected=True))]
        if worse and (start.local or prod(source.level) > _SMALL):
            break
    return _lowest(scored)
