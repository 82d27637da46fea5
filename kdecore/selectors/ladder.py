"""The kernels that `local` mixes.

Multiples of the global half-widths suit a layer or a wall, and cubes suit a void or a ball.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from kdecore.arrays import Array
from kdecore.bandwidths import calibration, trend
from kdecore.bandwidths.base import Bandwidths
from kdecore.bandwidths.plugin import rounded
from kdecore.bandwidths.search import WIDEST
from kdecore.bandwidths.trend import Trend
from kdecore.estimators import restoration
from kdecore.estimators.bias_corrected import Corrected
from kdecore.estimators.mixture import Rung
from kdecore.kernels.families import Kernel
from kdecore.lattices.levels import Level, finest_of, level_between, limited
from kdecore.lattices.refinement import refined
from kdecore.patterns.pattern import Pattern
from kdecore.selectors import checked_global

_WIDENINGS = (1.0, 1.3, 1.7, 2.2, 2.9, 4.0, 7.0)
"""Of the global bandwidth. The bias-corrected estimate is best with a wider kernel than the plain one."""
_FLAT = 4.0
"""Any other map must beat a flat one by the variance of this many free numbers: the search had many tries at chance."""
_FEWEST = 10
"""Fibres under the first pilot's kernel, on average. Else one ball would leave all the rest of the pilot to chance."""
_RUNG = 1.6
"""From one half-width to the next."""
_THRESHOLD, _BEST_THRESHOLD, _NARROW_THRESHOLD = 0.5, 0.0, 12.0
"""See `Rung`. A smooth pilot understates the bias of kernels wider than its own, so the best global one needs none.
The narrow kernels are judged by the fibres, whose noise passes for bias."""
_LEAP, _SPARSE_LEAP = 2.4, 3.4
"""See `Rung`. Few fibres may not tell a calibrated peak from the next rung, so a sparse kernel may skip one."""
_LEAST_SPAN, _SPAN = 1.5, 2.5
"""Cells in a half-width: on a large level, and otherwise."""
_SMALL, LARGE = 2**15, 2**18
"""Cells of a level."""


def most_cells(pattern: Pattern) -> int:
    """Of a level on which the whole specimen is worked out."""
    return max(LARGE, prod(pattern.base))


@dataclass(frozen=True)
class Ladder:
    best: Corrected
    """The best estimator with one bandwidth."""
    level: Level
    """Of the pilots and the calibration."""
    rungs: list[Rung]
    """Those that a pilot can judge, from wide to narrow."""
    narrow: list[Rung]
    """Those that need a finer level, or hold too few fibres."""

    @classmethod
    def around(cls, pattern: Pattern, n: float, overall: Bandwidths, kernel: Kernel) -> "Ladder":
        widening, slope = _best_global(pattern, n, kernel, overall.overall)
        widening *= max(_FEWEST / _count(pattern, widening * overall.overall), 1) ** (1 / pattern.d)
        wanted = level_between(widening * overall.overall, _LEAST_SPAN, 16, cheap=LARGE)
        cells = min(max(LARGE, prod(wanted)), most_cells(pattern))
        cube = _estimator(pattern, restoration.narrowest(pattern) / pattern.counter.size, kernel, slope)
        level = pattern.affordable(limited(finest_of(wanted, cube.level), cells))
        best = _estimator(pattern, widening * overall.overall, kernel, slope, level)
        # A fine texture shows under no wider kernel. A clump that is too tight for the lattice shows under all.
        leap = _LEAP if overall.at_limit and prod(best.level) > LARGE else np.inf
        alone = cls(best, level, [Rung(best, _BEST_THRESHOLD, leap)], [])
        return alone._with(pattern, _half_widths(pattern, overall, widening))

    def with_slabs(self, pattern: Pattern, slabs: Sequence[Array]) -> "Ladder":
        """With kernels like those under which the pilot missed a layer or a joint."""
        return self._with(pattern, [np.where(h < WIDEST, h * _RUNG**k, h) for h in slabs for k in (1, 0, -1)])

    def _with(self, pattern: Pattern, half_widths: Sequence[Array]) -> "Ladder":
        rungs, narrow = list(self.rungs), list(self.narrow)
        for h in half_widths:
            each = _estimator(pattern, h, self.best.kernel, self.best.trend)
            if not all(_apart(each.h, rung.estimator.h) for rung in (*rungs, *narrow)):
                continue
            is_sparse = _count(pattern, each.h) < _FEWEST / 2
            if finest_of(each.level, self.level) == self.level and not is_sparse:
                rungs.append(Rung(each, _THRESHOLD, _LEAP if prod(each.level) > _SMALL else np.inf))
            else:
                narrow.append(Rung(each, _NARROW_THRESHOLD, _SPARSE_LEAP if is_sparse else _LEAP))
        return replace(self, rungs=_wide_to_narrow(rungs), narrow=_wide_to_narrow(narrow))


def narrowest_of(rungs: Sequence[Rung]) -> Array:
    """The least half-width along each axis."""
    return np.min([rung.estimator.h for rung in rungs], axis=0)


def _best_global(pattern: Pattern, n: float, kernel: Kernel, overall: Array) -> tuple[float, Trend | None]:
    """The widening of the global bandwidth, and the trend or none, with which the calibrated estimate scores best."""
    level = pattern.affordable(limited(level_between(overall, _LEAST_SPAN, 5, cheap=_SMALL), most_cells(pattern)))
    slope, flat = trend.fit(pattern, n, limited(level, _SMALL)), float(WIDEST / overall.min())
    found: list[tuple[float, float, Trend | None]] = []
    # A large level serves a sharp feature. Beside its error, the score cannot tell what a trend is worth.
    for each in (None, slope) if slope and prod(level) < LARGE else (None,):
        scores: list[float] = []
        for widening in (flat, *(w for w in _WIDENINGS if w < flat)):
            corrected = _estimator(pattern, widening * overall, kernel, each, level)
            estimate = refined(corrected.of(pattern.at(corrected.level)), level)
            fitted = calibration.fitted(pattern, f"try {widening} {each is None}", estimate, n)
            # A trend tilts the plateaus beside a step, so it has to gain more than the score's own noise.
            handicap = (np.sqrt(fitted.freedom) if each else 0) - (_FLAT if widening == flat else 0)
            scores.append(fitted.score + handicap / (pattern.counter.fill * n))
            found.append((scores[-1], widening, each))
            if prod(level) > _SMALL and len(scores) > 2 and scores[-1] > scores[-2] + 1e-10:
                break
    # Scores that differ only by the order of a sum are a tie, which the first candidate wins.
    least = min(score for score, *_ in found)
    return next((widening, each) for score, widening, each in found if score <= least + 1e-10)


def _half_widths(pattern: Pattern, overall: Bandwidths, widening: float) -> list[Array]:
    size, powers = pattern.counter.size, _RUNG ** np.arange(-16, 24)
    scales, widths = widening * powers, restoration.narrowest(pattern) * powers
    # Where the lattice held the global search back, the fibres may ask for far narrower kernels.
    scales = scales[(scales > (0.1 if overall.at_limit else 0.5)) & (scales * overall.overall.min() < WIDEST)]
    widths = widths[(powers > 0.3) & (widths < size.max() / 2)]
    return [np.full(pattern.d, WIDEST), *np.outer(scales[::-1], overall.overall), *np.outer(widths[::-1], 1 / size)]


def _estimator(pattern: Pattern, h: Array, kernel: Kernel, slope: Trend | None, finest: Level = ()) -> Corrected:
    """On the level that suits it, but on none finer than `finest`. It is widened if that level cannot resolve it."""
    h = np.clip(h, checked_global.narrowest(pattern), WIDEST)
    level = pattern.affordable(level_between(h, _LEAST_SPAN, _SPAN, cheap=LARGE))
    level = tuple(map(min, level, finest or level))
    h = rounded(np.maximum(h, _LEAST_SPAN / np.array(level)))
    return Corrected(h, level, kernel, slope, pattern.along_fibres(h))


def _count(pattern: Pattern, h: Array) -> float:
    """A kernel is as precise as a count of so many independent fibres, on average."""
    return float(pattern.n * pattern.counter.share_under(h) / (pattern.noise(np.minimum(h, 1))[0] * pattern.packing))


def _apart(h: Array, other: Array) -> bool:
    """Kernels twice as wide as the specimen are all but flat, so wider ones count as the same."""
    return bool(abs(np.log(np.minimum(h, 2) / np.minimum(other, 2))).max() > np.log(_RUNG) / 2)


def _wide_to_narrow(rungs: list[Rung]) -> list[Rung]:
    return sorted(rungs, key=lambda rung: (-rung.log_size, -rung.estimator.h.prod()))
