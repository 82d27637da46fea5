"""`abramson`: van Lieshout's two-step adaptive bandwidth (Algorithm 1), and its estimator.

Each point has its own bandwidth, h times a power of a pilot estimate at that point. The points are
shared out among a ladder of bandwidths, and each rung is smoothed as a fixed bandwidth is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod

import numpy as np

from kdecore import separable
from kdecore.arrays import Array, Block
from kdecore.evaluation import Readout, Smooth, keeping_mass
from kdecore.kernels import Kernel
from kdecore.lattice import Field, Level, finest_of, level_between, level_for, limited, nodes, positions
from kdecore.pattern import Pattern, coarsened
from kdecore.selectors import cvl
from kdecore.selectors.base import Bandwidths, Request
from kdecore.workspace import fill, tiles

_RUNG, _SEARCH_CELLS = 1.25, 2**21
_SPAN = 2.8
"""Cells in a typical kernel's half-width. With fewer, binning raises the sum and can feign a root."""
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

    # The sum rests on the sparse places, where kernels are wide. So a large job does not resolve the narrowest.
    wanted = limited(level_between(0.7 * pilot.overall * np.exp(lo), 1.7, 10), _SEARCH_CELLS)
    fine = pattern.affordable(finest_of(wanted, level_for(pilot.overall, _SPAN)))
    # The smallest root can lie far below the pilot, so the search starts as low as the lattice allows.
    h, history = pilot.overall * np.clip(_SPAN / (pilot.overall * fine).min(), 0.1, 1), pilot.history
    while True:
        ladder = _Ladder(pattern, f"search {fine}", local, rungs, fine, request.kernel)
        h, steps, at_limit = cvl.root(pattern, "abramson", h, ladder.excess, ladder.level_of)
        history, finer = (*history, *steps), pattern.affordable(finest_of(fine, level_for(h, 0.8 * _SPAN)))
        if prod(finer) <= prod(fine):
            break
        fine = finer
    chosen = replace(pilot, overall=h, history=history, at_limit=pilot.at_limit or at_limit)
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
        self.pattern, self.name, self.rungs, self.level, self.kernel = pattern, name, rungs, level, kernel
        heights = fill(pattern.space, f"{name} heights", 1, nodes(level), partial(_heights, local, level))
        self._shares = partial(_share, pattern.at(level), Field(heights, level))
        self._known: dict[tuple[int, Level], Field] = {}

    def excess(self, h: Array, level: Level) -> float:
        return cvl.excess(self.pattern, f"abramson {level} {h.tolist()}", _Summed(self.summed(h, "none")), level)

    def level_of(self, h: Array) -> Level | None:
        return self.level if (h * self.level).min() > 1.5 else None

    def _rung(self, k: int, level: Level) -> Field:
        if (k, self.level) not in self._known:
            values = fill(
                self.pattern.space, f"{self.name} rung {k}", 2, nodes(self.level), partial(self._shares, self.rungs[k])
            )
            self._known[k, self.level] = Field(values, self.level)
        if (k, level) not in self._known:
            self._known[k, level] = coarsened(
                self.pattern.space, f"{self.name} rung {k} {level}", self._known[k, self.level], level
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
                parts.append(Smooth(keeping_mass(self.pattern.space, f"{name} {k}", self._rung(k, level), rung), rung))
            found = Field(
                fill(self.pattern.space, f"{name} {level}", 1, nodes(level), partial(_add, parts, found, level)), level
            )
        assert found
        return found


def _log_factor(local: Field, at: Sequence[Array]) -> Array:
    return separable.interpolate(local.values, local.level, at, 1, channels=1)[0]


def _heights(local: Field, level: Level, block: Block) -> Array:
    return np.exp(-len(level) * _log_factor(local, positions(level, block)))[None]


def _share(binned: Field, heights: Field, rung: float, block: Block) -> Array:
    """Each point is shared between two rungs so that its kernel keeps its height."""
    out, d = np.array(binned.read(block)), len(block)
    height, step = heights.read(block)[0] * np.float32(rung**d), np.float32(_RUNG**d)
    used = (height < step) & (height * step > 1)
    height, points = height[used], out[0][used]
    out[0] = 0
    out[0][used] = points * np.minimum(step - height, height * step - 1) / (step - 1)
    return out


def _add(parts: list[Smooth], coarser: Field | None, level: Level, block: Block) -> Array:
    below = [separable.interpolate(coarser.values, coarser.level, positions(level, block), 3)[0]] if coarser else []
    return np.maximum(np.sum([*below, *(part.density(block) for part in parts)], axis=0), 0)[None]


@dataclass(frozen=True)
class _Summed:
    values: Field
    like: Field | None = None
    """The smooth with the common bandwidth. The volume that it averages over is scaled by the `local` factors."""
    local: Field | None = None

    def density(self, block: Block) -> Array:
        return self.values.read(block)[0]

    def read(self, block: Block) -> Array:
        assert self.like
        assert self.local
        at = positions(self.values.level, block)
        _, volume, overlap = separable.interpolate(self.like.values, self.like.level, at, 1)
        factor = np.exp(len(at) * _log_factor(self.local, at))
        return np.stack([self.density(block), volume * factor, overlap])


def _estimate(rungs: Array, pattern: Pattern, bandwidths: Bandwidths, level: Level) -> Readout:
    assert bandwidths.local
    ladder = _Ladder(pattern, "estimate", bandwidths.local, rungs, level, bandwidths.kernel)
    coarse = tuple(map(min, level_between(bandwidths.overall, 1.5, 4, cheap=2**15), level))
    fixed = Smooth(pattern.at(coarse), Bandwidths(bandwidths.overall, edge="global"))
    like = Field(fill(pattern.space, "estimate noise", 3, nodes(coarse), fixed.read), coarse)
    return _Summed(ladder.summed(bandwidths.overall, bandwidths.edge), like, bandwidths.local)
