"""`abramson`: van Lieshout's two-step adaptive bandwidth (Algorithm 1), and its estimator.

Each point has its own bandwidth, h times a power of a pilot estimate at that point. The points are
shared out among a ladder of bandwidths, and each rung is smoothed as a fixed bandwidth is.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kdecore import separable
from kdecore.arrays import Array, Block
from kdecore.evaluation import Readout, Smooth, keeping_mass, smooth
from kdecore.kernels import QUARTIC, Kernel
from kdecore.lattice import Field, Level, level_between, nodes, positions
from kdecore.pattern import Pattern, coarsened
from kdecore.selectors import cvl
from kdecore.selectors.base import Bandwidths, Request
from kdecore.workspace import fill, tiles

_RUNG = 1.25
_FURTHEST = np.log(50.0)
"""Limits the factor on h, which has no bound where there are no points."""


def select(pattern: Pattern, request: Request, pilot: Bandwidths) -> Bandwidths:
    space, level = pattern.space, cvl.level_of(pattern, pilot.overall) or pattern.base
    binned, shape = pattern.at(level), nodes(level)
    estimate = Smooth(keeping_mass(space, "pilot", binned, pilot), pilot)
    logs = Field(fill(space, "pilot", 1, shape, partial(_logarithm, estimate)), level)
    rows = np.array(space.map("pilot range", partial(_range, binned, logs), tiles(space, shape)))
    mean = round(float(rows[:, 0].sum()), 6)
    ends = np.clip(request.power * (np.array([rows[:, 1].min(), rows[:, 2].max()]) - mean), -_FURTHEST, _FURTHEST)
    lo, hi = round(float(ends.min()), 4), round(float(ends.max()), 4)
    local = Field(
        fill(space, "factors", pattern.d + 1, shape, partial(_factors, logs, mean, request.power, lo, hi)), level
    )
    rungs = _RUNG ** np.arange(np.floor(lo / np.log(_RUNG)), np.floor(hi / np.log(_RUNG)) + 2)

    fine = pattern.affordable(level_between(0.7 * pilot.overall * np.exp(lo), 1.7, 10))
    ladder = _Ladder(pattern, "search", local, rungs, fine, request.kernel)

    def excess(h: Array, level: Level) -> float:
        return cvl.excess(pattern, f"abramson {h.tolist()}", _Summed(ladder.summed(h, "none")), level)

    def level_of(h: Array) -> Level | None:
        return fine if (h * np.exp(lo) * fine).min() > 0.7 else None

    # The smallest root can lie far below the pilot, so the search starts as low as the lattice allows.
    share = np.clip(1 / (pilot.overall * np.exp(lo) * fine).min(), 0.1, 0.69)
    h, history, at_limit = cvl.root(pattern, "abramson", pilot.overall * share, excess, level_of)
    chosen = replace(pilot, overall=h, history=(*pilot.history, *history), at_limit=pilot.at_limit or at_limit)
    return replace(chosen, local=local, narrowest=h * np.exp(lo), estimator=partial(_estimate, rungs))


def _logarithm(estimate: Smooth, block: Block) -> Array:
    return np.log(np.maximum(estimate.density(block), 1e-30))[None]


def _range(binned: Field, logs: Field, block: Block) -> Array:
    """The sum over the points of the log of the pilot, and its least and greatest value at any."""
    points, values = binned.read(block)[0], logs.read(block)[0]
    used = values[points > 0]
    return np.array([(points * values).sum(dtype=np.float64), used.min(initial=np.inf), used.max(initial=-np.inf)])


def _factors(logs: Field, mean: float, power: float, lo: float, hi: float, block: Block) -> Array:
    factor = np.clip(power * (logs.read(block)[0] - mean), lo, hi)
    return np.stack([*[factor] * factor.ndim, 0 * factor])


class _Ladder:
    def __init__(self, pattern: Pattern, name: str, local: Field, rungs: Array, level: Level, kernel: Kernel) -> None:
        self.space, self.name, self.rungs, self.level, self.kernel = pattern.space, name, rungs, level, kernel
        self._shares = partial(_share, pattern.at(level), local)
        self._known: dict[tuple[int, Level], Field] = {}

    def _rung(self, k: int, level: Level) -> Field:
        if (k, self.level) not in self._known:
            values = fill(
                self.space, f"{self.name} rung {k}", 2, nodes(self.level), partial(self._shares, self.rungs[k])
            )
            self._known[k, self.level] = Field(values, self.level)
        if (k, level) not in self._known:
            self._known[k, level] = coarsened(
                self.space, f"{self.name} rung {k} {level}", self._known[k, self.level], level
            )
        return self._known[k, level]

    def summed(self, h: Array, edge: str) -> Field:
        """The estimate, gathered from the widest rung's level to the finest."""
        levels = [tuple(map(min, level_between(h * rung, 4, 8, cheap=2**15), self.level)) for rung in self.rungs]
        found, name = None, f"{self.name} sum {h.tolist()}"
        for level in dict.fromkeys([*levels[::-1], self.level]):
            parts = []
            for k in (k for k, own in enumerate(levels) if own == level):
                rung = Bandwidths(h * self.rungs[k], kernel=self.kernel, edge=edge)
                parts.append(Smooth(keeping_mass(self.space, f"{name} {k}", self._rung(k, level), rung), rung))
            found = Field(
                fill(self.space, f"{name} {level}", 1, nodes(level), partial(_add, parts, found, level)), level
            )
        assert found
        return found


def _share(binned: Field, local: Field, rung: float, block: Block) -> Array:
    """Each point is shared between two rungs so that its kernel keeps its height."""
    (points, window), d = binned.read(block), len(block)
    bands = [
        separable.lagrange(x, cells, 1) for x, cells in zip(positions(binned.level, block), local.level, strict=True)
    ]
    height = np.exp(-d * separable.apply(local.values, bands, channels=1)[0]) * np.float32(rung**d)
    step = np.float32(_RUNG**d)
    return np.stack([points * np.maximum(np.minimum(step - height, height * step - 1), 0) / (step - 1), window])


def _add(parts: list[Smooth], coarser: Field | None, level: Level, block: Block) -> Array:
    below = [separable.interpolate(coarser.values, coarser.level, positions(level, block), 3)[0]] if coarser else []
    return np.maximum(np.sum([*below, *(part.density(block) for part in parts)], axis=0), 0)[None]


@dataclass(frozen=True)
class _Summed:
    values: Field
    like: Smooth | None = None
    """A smooth with the same bandwidths, which has about the same variance."""

    def density(self, block: Block) -> Array:
        return self.values.read(block)[0]

    def read(self, block: Block) -> Array:
        assert self.like
        return np.concatenate([self.values.read(block), self.like.read(block)[1:]])


def _estimate(rungs: Array, pattern: Pattern, bandwidths: Bandwidths, level: Level) -> Readout:
    assert bandwidths.local
    ladder = _Ladder(pattern, "estimate", bandwidths.local, rungs, level, bandwidths.kernel)
    like = smooth(
        pattern.space, "estimate noise", pattern.at(level), replace(bandwidths, kernel=QUARTIC, edge="global")
    )
    return _Summed(ladder.summed(bandwidths.overall, bandwidths.edge), like)
