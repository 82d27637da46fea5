"""`abramson`: van Lieshout's two-step adaptive bandwidth (Algorithm 1), and its estimator.

Each point has its own bandwidth, h times a power of a pilot estimate at that point.
"""

from dataclasses import replace
from functools import partial
from math import prod
from typing import NamedTuple, cast

import numpy as np

from kdecore.arrays import Array, Block
from kdecore.bandwidths.base import Bandwidths, Request
from kdecore.estimators.per_point import LARGE, RUNG, SPAN, BandwidthClasses, log_factor
from kdecore.estimators.uncorrected import Readout, Smooth, keeping_mass
from kdecore.kernels.families import Kernel
from kdecore.lattices import separable
from kdecore.lattices.levels import (
    POINTS,
    Field,
    Level,
    finest_of,
    level_between,
    level_for,
    limited,
    nodes,
    positions,
)
from kdecore.partial_sums import PerTask, collect
from kdecore.patterns.pattern import Pattern
from kdecore.selectors import cvl
from kdecore.workspace import fill, tiles

_FURTHEST = np.log(50.0)
"""Limits the factor on h, which has no bound where there are no points."""


def select(pattern: Pattern, request: Request, pilot: Bandwidths) -> Bandwidths:
    space, level = pattern.space, cvl.level_of(pattern, pilot.overall) or pattern.base
    binned, shape = pattern.at(level), nodes(level)
    estimate = Smooth(keeping_mass(space, "pilot", binned, pilot), pilot)
    logs = Field(fill(space, "pilot", 1, shape, partial(_logarithm, estimate)), level)
    found = collect(space, "pilot range", partial(_range, binned, logs), tiles(space, shape), _Range)
    mean = round(float(found.total.sum()), 6)
    ends = np.clip(request.power * (np.array([found.least.min(), found.most.max()]) - mean), -_FURTHEST, _FURTHEST)
    lo, hi = round(float(ends.min()), 4), round(float(ends.max()), 4)
    work = partial(_factors, logs, mean, request.power, lo, hi)
    local = Field(fill(space, "factors", pattern.d, shape, work), level)
    rungs = RUNG ** np.arange(np.floor(lo / np.log(RUNG)), np.floor(hi / np.log(RUNG)) + 2)

    # The sum rests on the sparse places, where kernels are wide. So a large job does not resolve the narrowest.
    wanted = limited(level_between(0.7 * pilot.overall * np.exp(lo), 1.7, 10), LARGE)
    fine = pattern.affordable(finest_of(wanted, level_for(pilot.overall, SPAN)))
    # The smallest root can lie far below the pilot, so the search starts as low as the lattice allows.
    h, history = pilot.overall * np.clip(SPAN / (pilot.overall * fine).min(), 0.1, 1), pilot.history
    while True:
        classes = _bandwidth_classes(pattern, local, rungs, fine, request.kernel)
        h, steps, at_limit = cvl.root(pattern, "abramson", h, partial(_excess, classes), partial(_level_of, fine))
        history, finer = (*history, *steps), pattern.affordable(finest_of(fine, level_for(h, 0.8 * SPAN)))
        if prod(finer) <= prod(fine):
            break
        fine = finer
    chosen = replace(pilot, overall=h, history=history, at_limit=pilot.at_limit or at_limit)
    return replace(chosen, local=local, narrowest=h * np.exp(lo), estimator=partial(_estimate, rungs))


def _bandwidth_classes(pattern: Pattern, local: Field, rungs: Array, level: Level, kernel: Kernel) -> BandwidthClasses:
    """The estimate can often use that of the search."""
    name = f"ladder {pattern.name} {level}"
    if name not in pattern.derived:
        pattern.derived = {name: BandwidthClasses(pattern, name, local, rungs, level, kernel)}
    return cast("BandwidthClasses", pattern.derived[name])


def _logarithm(estimate: Smooth, block: Block) -> Array:
    return np.log(np.maximum(estimate.density(block), 1e-30))[None]


class _Range(NamedTuple):
    """Of the log of the pilot, over the points."""

    total: PerTask
    least: PerTask
    most: PerTask


def _range(binned: Field, logs: Field, block: Block) -> _Range:
    points, values = binned.read(block)[POINTS], logs.read(block)[0]
    used = values[points > 0]
    return _Range((points * values).sum(dtype=np.float64), used.min(initial=np.inf), used.max(initial=-np.inf))


def _factors(logs: Field, mean: float, power: float, lo: float, hi: float, block: Block) -> Array:
    factor = np.clip(power * (logs.read(block)[0] - mean), lo, hi)
    return np.stack([factor] * factor.ndim)


def _excess(classes: BandwidthClasses, h: Array, level: Level) -> float:
    density = partial(_density, classes.summed(h, "none"))
    return cvl.excess(classes.pattern, f"abramson {level} {h.tolist()}", density, level)


def _level_of(level: Level, h: Array) -> Level | None:
    return level if (h * level).min() > cvl.LEAST_SPAN else None


def _density(summed: Field, block: Block) -> Array:
    return summed.read(block)[0]


def _read(summed: Field, common: Field, local: Field, block: Block) -> Array:
    """`common` is the smooth with the common bandwidth. The volume that it averages over is scaled by `local`."""
    at = positions(summed.level, block)
    _, volume, overlap = separable.interpolate(common.values, common.level, at, 1)
    factor = np.exp(len(at) * log_factor(local, summed.level, block))
    return np.stack([_density(summed, block), volume * factor, overlap])


def _estimate(rungs: Array, pattern: Pattern, bandwidths: Bandwidths, level: Level) -> Readout:
    assert bandwidths.local
    classes = _bandwidth_classes(pattern, bandwidths.local, rungs, level, bandwidths.kernel)
    coarse = tuple(map(min, level_between(bandwidths.overall, 1.5, 4, cheap=2**15), level))
    fixed = Smooth(pattern.at(coarse), Bandwidths(bandwidths.overall, edge="global"))
    common = Field(fill(pattern.space, "estimate noise", 3, nodes(coarse), fixed.read), coarse)
    return partial(_read, classes.summed(bandwidths.overall, bandwidths.edge), common, bandwidths.local)
