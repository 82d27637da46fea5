"""The last step of `local`: let the risk score say which bandwidths to use, and calibrate the estimate.

The candidates are the global and the local bandwidths, widened by several factors, with and without a linear trend.
"""

from dataclasses import dataclass, replace
from functools import partial
from math import prod

import numpy as np

from kdecore.arrays import Array, Block
from kdecore.bandwidths import calibration, risk, trend
from kdecore.bandwidths.base import Bandwidths, Step
from kdecore.estimators import uncorrected
from kdecore.estimators.bias_corrected import LARGE, LEAST_SPAN, Corrected
from kdecore.kernels import quartic
from kdecore.lattices.levels import Field, level_between, limited, nodes
from kdecore.patterns.pattern import Pattern
from kdecore.workspace import total

_WIDENINGS = (1.0, 1.3, 1.7, 2.2, 2.9, 3.7, 5.0, 7.0)
"""The bias-corrected estimate is best with wider kernels than the plain one."""
_OPTIMISM = 0.3
"""Local bandwidths narrow around chance bumps, which leaving one point out does not see."""
_MARGIN = 4.0
"""They must also gain the variance of this many free numbers: on an even specimen they are one more try at chance."""
_SMALL = 2**15
"""On a level with no more cells than this, scores are noisy and cheap, so every global widening is tried, and
not only the winner is tried with a trend."""
_SHARE, _ENOUGH = 0.5, 200
"""The global kernel is widened to this share of a typical local one's volume, or until it holds so many fibres. One
ball rules the score, and would force its narrow kernel on all the rest."""


@dataclass(frozen=True)
class _Scored:
    score: float
    bandwidths: Bandwidths


def best(pattern: Pattern, n: float, local: Bandwidths, start: Array) -> Bandwidths:
    """`start` are half-widths that the lattice must resolve."""
    level = pattern.affordable(level_between(start, LEAST_SPAN, 5, cheap=_SMALL))
    enough = _ENOUGH * quartic.ROUGHNESS**pattern.d * pattern.counter.fill / n
    least = min(_SHARE * np.minimum(local.history[-1].h, 1).prod(), enough)
    candidates = [replace(local, widening=_WIDENINGS[1])]
    if widening := next((w for w in _WIDENINGS if np.minimum(w * local.overall, 1).prod() >= least), None):
        candidates.insert(0, replace(local, local=None, narrowest=None, widening=widening))
    found = [_widened(pattern, n, pattern.at(level), each) for each in candidates]
    # A large level serves a sharp feature. Beside its error, the score cannot tell what a trend is worth.
    if prod(level) <= LARGE and (slope := trend.fit(pattern, n, limited(level, _SMALL))):
        source = trend.removed(pattern, "try", level, slope)
        tried = found if prod(level) <= _SMALL else [_lowest(found)]
        found += [_widened(pattern, n, source, replace(each.bandwidths, trend=slope)) for each in tried]
    chosen = _lowest(found).bandwidths
    typical = chosen.history[-1].h if chosen.local else chosen.overall
    return replace(chosen, history=(*chosen.history, Step("chosen", typical * chosen.widening)))


def _lowest(candidates: list[_Scored]) -> _Scored:
    # Scores that differ only by the order of a sum are a tie, and the first, simplest candidate wins it.
    least = min(candidate.score for candidate in candidates)
    return next(candidate for candidate in candidates if candidate.score <= least + 1e-10)


def _widened(pattern: Pattern, n: float, source: Field, start: Bandwidths) -> _Scored:
    """The best of ever wider kernels, while the score improves."""
    scored: list[_Scored] = []
    for widening in _WIDENINGS[_WIDENINGS.index(start.widening) :]:
        scored.append(_scored(pattern, n, source, replace(start, widening=widening, corrected=True)))
        if _lowest(scored) is not scored[-1] and (start.local or prod(source.level) > _SMALL):
            break
    return _lowest(scored)


def _scored(pattern: Pattern, n: float, source: Field, candidate: Bandwidths) -> _Scored:
    name = f"try {'local' if candidate.local else 'global'} {candidate.widening}{' with trend' * bool(candidate.trend)}"
    span, mean = LEAST_SPAN if prod(source.level) > _SMALL else uncorrected.SPAN, 1 / pattern.counter.fill
    if lines := pattern.points.lines:
        n /= lines.under(np.minimum(candidate.overall * candidate.widening, 1))[0]
    fitted = n / (1 + _OPTIMISM * bool(candidate.local))
    work = partial(_sums, Corrected.of(pattern, name, source, candidate, span), fitted, mean)
    sums = total(pattern.space, name, nodes(source.level), work)
    curve, added = calibration.fit(sums[risk.TERMS :].reshape(4, -1), n, mean)
    score = risk.score(sums[: risk.TERMS], fitted) + added + _MARGIN * mean / n * bool(candidate.local)
    return _Scored(score, replace(candidate, curve=curve, fitted_to=pattern.n))


def _sums(estimate: Corrected, n: float, mean: float, block: Block) -> Array:
    binned, (f, own, variance) = estimate.binned.read(block), estimate.with_noise(block)
    by_value = calibration.tally(binned, f, own / np.float32(n), variance / np.float32(n), mean)
    return np.concatenate([risk.terms(binned, f, own), by_value.ravel()])
