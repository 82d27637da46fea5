"""`local`: plug-in bandwidths for each place, from curvature integrated over its neighbourhood.

Each node minimises the global AMISE with f and the products f_kk f_ll averaged nearby. That matrix
is positive semi-definite, so saddles and flat places need no special case.
"""

from dataclasses import dataclass, replace
from functools import partial
from math import prod

import numpy as np

from kdecore.arrays import Array, Block, block_shape
from kdecore.bandwidths import amise, local_field
from kdecore.bandwidths.base import Bandwidths, Request
from kdecore.bandwidths.plugin import rounded
from kdecore.bandwidths.search import WIDEST
from kdecore.kernels import local_smoothing, quartic, smoothing
from kdecore.lattices.levels import COARSEST, WINDOW, Field, level_between, limited, listed, nodes, positions
from kdecore.patterns.pattern import Pattern
from kdecore.selectors import final_choice
from kdecore.workspace import fill, total

_FIRST_PILOT, _PILOT = 1.25, 1.5
"""In units of the bandwidth of the step before."""
_STEPS, _MOST_STEPS = 3, 9
_QUIET, _SPARSE = 60, 0.1
"""One tight ball makes the global bandwidth so narrow that elsewhere a kernel holds a few fibres. Steps then go
on until a typical kernel holds the first number. A place counts as having at least the second share of the mean."""
_REACH = 1.75
"""The neighbourhood, in half-widths of the start."""
_NARROWER, _WIDER, _WIDEST = 3.0, 8.0, 40.0
"""Limits, as factors on the start; the last is for the further steps. They bound the halo."""
_START, _ROOM = 30, 1.5
"""The steps start from a kernel that is at most the second number times as wide as one that holds N^(4/7) / 4 fibres,
or the first number of them."""
_APART, _CELLS = 0.75, 2**15
"""The half-width at the start spans this many cells of the bandwidths' own lattice, or more if that has so few."""
_FEWEST = 0.5
"""With fewer fibres than this in the pilots nearby, there is no curvature to measure."""
_TAPER = 0.35
"""Along its own axis, a half-width grows by at most this share of the way from a defect, or it would reach back."""
_POOR, _RICH = 0.7, 8.0
"""A defect, over the median on that line. Bias correction undoes a reach into a milder ball, but not into a void."""
_MOST_READ = 2**20
"""Nodes of the source at a time. It is finer than the tile's own level."""


def select(pattern: Pattern, request: Request, overall: Bandwidths) -> Bandwidths:
    n = pattern.n / overall.dispersion
    # One defect in an otherwise even specimen leaves the global bandwidth far too wide to start from.
    start = _narrow(pattern, n, overall.overall)
    return final_choice.best(pattern, n, _steps(pattern, n, overall, start), start)


def _narrow(pattern: Pattern, n: float, overall: Array) -> Array:
    """A kernel that holds a set number of fibres, and is as near to a cube as it can be within the global one."""
    size = pattern.window.size[::-1]
    volume = max(_START, 0.25 * n ** (4 / 7)) / n * pattern.window.volume * quartic.ROUGHNESS**pattern.d
    widths = np.sort(overall * size)
    side = max((volume / widths[:k].prod()) ** (1 / (pattern.d - k)) for k in range(pattern.d))
    return rounded(np.minimum(np.maximum(_ROOM * side / size, pattern.narrowest), overall))


def _usual(pattern: Pattern) -> float:
    """The density at most places, as a geometric mean. One tight ball leaves it far below the mean."""
    level, mean = (COARSEST,) * pattern.d, 1 / pattern.counter.fill
    logs = total(pattern.space, "usual", nodes(level), partial(_logs, pattern.at(level), mean))
    return round(float(np.exp(logs * mean)), 4)


def _logs(binned: Field, mean: float, block: Block) -> Array:
    points, window = binned.read(block)
    return np.array((window * np.log(np.maximum(smoothing.ratio(points, window), _SPARSE * mean))).sum(dtype=float))


def _steps(pattern: Pattern, n: float, overall: Bandwidths, start: Array) -> Bandwidths:
    wanted = level_between(start, _APART, 2, cheap=_CELLS)
    level = pattern.affordable(limited(wanted, max(_CELLS, prod(pattern.base) // 64)))
    source = pattern.pyramid(pattern.affordable(level_between(start, 2.5 / _FIRST_PILOT, 6)))
    narrowest = np.clip(0.5 / np.sqrt(n), start / _NARROWER, start)
    if level != wanted:
        start, narrowest = rounded(np.maximum(start, _APART / np.array(level))), start / 1.5
    space, shape, local = pattern.space, nodes(level), overall
    before, typical, usual = replace(overall, overall=start), start, n * _usual(pattern)
    for step in range(1, _MOST_STEPS + 1):
        name, pilot = f"local step {step}", _PILOT if step > 1 else _FIRST_PILOT
        held = usual * (_PILOT * typical / quartic.ROUGHNESS).prod()
        last = step == _MOST_STEPS or (step >= _STEPS and held >= min(_QUIET, usual * pattern.counter.fill / 4))
        work = partial(_products, source, pattern.at(level), before, pilot, n)
        products = Field(fill(space, f"{name} curvature", 3 + pattern.d**2, shape, work, costly=True), level)
        limits = _Limits(
            start,
            np.maximum(narrowest, pattern.narrowest),
            _WIDER if step <= _STEPS else _WIDEST,
            overall.overall,
            last,
        )
        work = partial(_solve, products, before, n, limits)
        solved = Field(fill(space, name, pattern.d + 1, shape, work, costly=True), level)
        if last:
            work = partial(_tapered, solved, products, overall.overall)
            solved = Field(fill(space, f"{name} tapered", pattern.d + 1, shape, work), level)
        before = local = local_field.after_step(pattern, name, local, solved)
        typical = local.history[-1].h
        if last:
            break
    return local


@dataclass(frozen=True)
class _Limits:
    start: Array
    narrowest: Array
    wider: float
    overall: Array
    may_stand_in: bool


def _products(
    source: list[Field], binned: Field, bandwidths: Bandwidths, pilot: float, n: float, block: Block
) -> Array:
    """The window; and times it: f, the fibres in the kernel, and every f_kk f_ll."""
    at, window = positions(binned.level, block), binned.read(block)[WINDOW].ravel()
    d, used = len(at), np.flatnonzero(window)
    out = np.zeros((3 + d * d, len(window)), np.float32)
    places, widths = listed(at), pilot * bandwidths.listed(at)
    parts = -(-len(used) * prod(source[0].level) // (prod(binned.level) * _MOST_READ))
    for part in np.array_split(used, parts) if parts else ():
        h = widths.take(part, axis=1)
        found = local_smoothing.curvature(source, places.take(part, axis=1), h, span=3, edge=True)
        f, second, fibres = found.f, found.second, n * found.points * (2 * h).prod(axis=0)
        out[:, part] = window[part] * np.vstack([np.ones_like(f), f, fibres, *(second * row for row in second)])
    return out.reshape(-1, *block_shape(block))


def _solve(products: Field, before: Bandwidths, n: float, limits: _Limits, block: Block) -> Array:
    at, start = positions(products.level, block), limits.start
    d = len(at)
    sums = smoothing.kernel_sums(products, at, _REACH * start, channels=3 + d * d).reshape(3 + d * d, -1)
    window = sums[0]
    means = smoothing.ratio(sums[1:], window).astype(np.float64)
    f, fibres, curvature = means[0], means[1], means[2:].reshape(d, d, -1)
    old, widest = before.listed(at), np.minimum(start * limits.wider, WIDEST)
    h = amise.minimise(curvature, f / n, old, limits.narrowest, widest, sweeps=12)
    # An empty place looks further at the next step. If it is still empty at the last, the global bandwidth stands in.
    empty = fibres < _FEWEST
    h = np.where(empty, np.where(window > 0, np.minimum(2 * old, widest[:, None]), old), h)
    return local_field.channels(h, limits.overall, empty & limits.may_stand_in).reshape(-1, *block_shape(block))


def _tapered(local: Field, products: Field, overall: Array, block: Block) -> Array:
    out = np.array(local.read(block))
    for k, (cells, own) in enumerate(zip(local.level, block, strict=True)):
        lines = (*block[:k], slice(0, cells + 1), *block[k + 1 :])
        window, weighted = np.asarray(products.values[:2, *lines]).swapaxes(k + 1, -1)
        f = np.where(window > 0, smoothing.ratio(weighted, window), np.inf)
        median = np.take_along_axis(np.sort(f), (window > 0).sum(axis=-1, keepdims=True) // 2, -1)
        defect = (window > 0) & ((f < _POOR * median) | (f > _RICH * median))
        h = np.where(defect, np.exp(local.values[k, *lines]).swapaxes(k, -1), np.inf)
        way = np.linspace(0, _TAPER / overall[k], cells + 1)
        before = np.minimum.accumulate(h - way, axis=-1) + way
        after = np.minimum.accumulate((h + way)[..., ::-1], axis=-1)[..., ::-1] - way
        out[k] = np.minimum(out[k], np.log(np.minimum(before, after)[..., own]).swapaxes(k, -1))
    out[:-1] *= 1 - out[-1]
    return out
