"""`lo-global` and `lo-local`: the algorithm of Lo (2017), sections 3.1 and 7.3, with no edge correction."""

from functools import partial

import numpy as np

from kdecore.arrays import Array, Block, block_shape
from kdecore.bandwidths import amise, local_field, plugin
from kdecore.bandwidths.base import Bandwidths, Request, Step
from kdecore.kernels import local_smoothing
from kdecore.lattices.levels import POINTS, Field, Level, level_between, listed, nodes, positions
from kdecore.patterns.pattern import Pattern
from kdecore.workspace import fill

_WIDEST = 0.5
_LOCAL_STEPS = 2
_SPAN = {2: 12.0, 3: 4.0}
"""The kernel's second derivative jumps at its edge, so it takes more cells than the kernel itself."""
_FEWEST = 2
"""With fewer fibres than this in the pilot kernel, the global bandwidth stands in (6.2, 8.1)."""


def select_global(pattern: Pattern, request: Request) -> Bandwidths:
    schedule = request.schedule
    iterates = plugin.iterate(
        pattern, pattern.n / pattern.points.spread, schedule.rho, schedule.steps, widest=_WIDEST, edge=False, span=24
    )
    history = tuple(Step("plug-in" if i else "start", h) for i, h in enumerate(iterates))
    return Bandwidths(iterates[-1], history)


def select_local(pattern: Pattern, request: Request, overall: Bandwidths) -> Bandwidths:
    level = pattern.affordable(level_between(overall.overall, 2, 12, cheap=2**15))
    source = pattern.pyramid(pattern.affordable(level_between(overall.overall, 4, 24)))
    local = overall
    for step in range(1, _LOCAL_STEPS + 1):
        name = f"local step {step}"
        work = partial(_step, source, level, local, pattern.n / pattern.points.spread, request.schedule)
        solved = fill(pattern.space, name, pattern.d + 1, nodes(level), work, costly=True)
        local = local_field.after_step(pattern, name, local, Field(solved, level))
    return local


def _step(
    source: list[Field], level: Level, bandwidths: Bandwidths, n: float, schedule: plugin.Schedule, block: Block
) -> Array:
    """The channels of `Bandwidths.local` after one more step."""
    at = positions(level, block)
    d, where = len(at), listed(at)
    if bandwidths.local is None:
        h = np.repeat(bandwidths.history[schedule.steps_before_local].h[:, None], where.shape[1], axis=1)
        failed = np.zeros(where.shape[1], bool)
    else:
        h, failed = bandwidths.on(at).reshape(d, -1), bandwidths.stands_in(at).ravel()
    pilot = n**schedule.rho * h
    f = local_smoothing.kernel_sums(source, where, h, span=_SPAN[d]).values[POINTS]
    wide = local_smoothing.curvature(source, where, pilot, span=_SPAN[d], edge=False)
    h = amise.pointwise(wide.second.astype(np.float64), f / n)
    failed |= np.isnan(h[0]) | (n * wide.f * (2 * pilot).prod(axis=0) < _FEWEST)
    # The lattice sets a floor of its own, below the thesis's wherever the thesis could afford its sums.
    floor = np.maximum(0.5 / np.sqrt(n), 1.5 / np.array(source[0].level))[:, None]
    h = np.clip(np.where(failed, _WIDEST, h), floor, _WIDEST)
    logs = np.where(failed, 0, np.log(h / bandwidths.overall[:, None]))
    return np.vstack([logs, failed]).reshape(-1, *block_shape(block))
