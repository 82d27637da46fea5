"""Search for the global bandwidth with the lowest risk score."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from kdecore.arrays import Array
from kdecore.bandwidths import risk
from kdecore.bandwidths.plugin import rounded
from kdecore.kernels.families import QUARTIC, Kernel
from kdecore.lattices.levels import SPAN, level_between, level_for
from kdecore.patterns.pattern import Pattern

WIDEST = 4.0
"""In window sizes. Along a direction with no trend, the kernel should be all but flat."""
_STRIDE, _LONG_STRIDE = 1.2, 1.5
_LEAST_SPAN = 1.7
_MOST_SWEEPS, _MOST_STRIDES = 4, 20
_CLOSE = 0.03
"""A smaller change of log h is not worth scoring again."""
_SETTLED = 0.25
"""A sweep that changes no log h by more than this is the last."""


@dataclass(frozen=True)
class Scores:
    pattern: Pattern
    n: float
    kernel: Kernel = QUARTIC
    caution: float = risk.CAUTION
    widest: float = WIDEST
    narrowest: Array | float = 0.0
    _known: dict[tuple[Any, ...], float] = field(default_factory=dict)

    def of(self, candidates: Sequence[Array]) -> Array:
        """Scores that can be compared, as they are from one level."""
        level = self.pattern.affordable(level_between(np.min(candidates, axis=0), _LEAST_SPAN, SPAN, cheap=2**16))
        new = {(level, *h.tolist()): h for h in candidates if (level, *h.tolist()) not in self._known}
        if new:
            rows = risk.fixed_terms(self.pattern, level, list(new.values()), self.kernel)
            for (key, h), row in zip(new.items(), rows, strict=True):
                self._known[key] = risk.score(row, self.n / self.pattern.along_fibres(h), caution=self.caution)
        return np.array([self._known[level, *h.tolist()] for h in candidates])

    def at_limit(self, h: Array) -> bool:
        return not self._affordable(h / _STRIDE**2)

    def best_of(self, chain: Sequence[Array]) -> Array:
        """The best of a chain of bandwidths, each compared with the next."""
        return chain[int(np.argmin(np.cumsum([0, *(np.diff(self.of(pair))[0] for pair in pairwise(chain))])))]

    def polish(self, h: Array, *, shape: bool = True) -> list[Array]:
        """The bandwidth after each sweep of line searches. Unless its `shape` may change, it is only scaled."""
        found = [h]
        for _ in range(_MOST_SWEEPS):
            for direction in (np.ones(len(h)), *(np.eye(len(h)) if shape else ())):
                h = self._line_search(h, direction)
            found.append(h)
            if abs(np.log(h / found[-2])).max() < _SETTLED:
                break
        return found[1:]

    def _affordable(self, h: Array) -> bool:
        level = level_for(h, _LEAST_SPAN)
        return self.pattern.affordable(level) == level

    def _line_search(self, h: Array, direction: Array) -> Array:
        """Walk downhill in log h along a direction, and finish at the vertex of a parabola."""

        def moved(factor: float) -> Array:
            return rounded(np.clip(h * factor**direction, self.narrowest, self.widest))

        stride, heading = _STRIDE, 0
        for _ in range(_MOST_STRIDES):
            narrower = moved(1 / stride)
            trio = [narrower if self._affordable(narrower) else h, h, moved(stride)]
            down, here, up = scores = self.of(trio)
            if here <= min(down, up):
                vertex = stride ** ((down - up) / (2 * (down - 2 * here + up))) if here < min(down, up) else 1
                return moved(vertex) if abs(np.log(vertex)) > _CLOSE else h
            turn = int(np.argmin(scores)) - 1
            if turn == -heading:
                return h
            # A flat direction is a long way off. Long strides towards narrow kernels would need costly levels.
            h, heading, stride = trio[turn + 1], turn, _LONG_STRIDE if turn > 0 else _STRIDE
        return h
