"""The field of local bandwidths, as both local selectors store and summarise it."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from kdecore.arrays import Array, Block
from kdecore.bandwidths.base import Bandwidths, Step
from kdecore.bandwidths.plugin import rounded
from kdecore.kernels import smoothing
from kdecore.kernels.families import QUARTIC
from kdecore.lattices import separable
from kdecore.lattices.levels import WINDOW, Field, nodes, positions
from kdecore.patterns.pattern import Pattern
from kdecore.tallies import Tallied, collect
from kdecore.workspace import fill, tiles

_MANY, _MOST_EVENING = 5e4, 3
"""log h is smoothed from this many independent points on, over at most this many global bandwidths."""


def channels(h: Array, overall: Array, stands_in: Array) -> Array:
    """The channels of `Bandwidths.local`, from half-widths (d, n) and where the global ones stand in (n)."""
    return np.vstack([np.where(stands_in, 0, np.log(h / overall[:, None])), stands_in])


def evening(n: float) -> float:
    """Over how many global bandwidths to smooth log h, for `n` independent points. 1 stands for not at all.

    The more points, the more bandwidths a feature spans, and a bandwidth that wavers within it spoils bias correction.
    """
    return float(np.clip((n / _MANY) ** (1 / 3), 1, _MOST_EVENING))


def evened(pattern: Pattern, name: str, local: Field, h: Array) -> Field:
    """`local`, smoothed over the window with half-widths `h`. Where the global bandwidth stands in, it stays."""
    work = partial(_evened, local, pattern.at(local.level), h)
    return Field(fill(pattern.space, name, pattern.d + 1, nodes(local.level), work), local.level)


def _evened(local: Field, binned: Field, h: Array, block: Block) -> Array:
    bands = QUARTIC.bands(positions(local.level, block), local.level, h)
    near, out = tuple(band.reach for band in bands), np.array(local.read(block))
    window = binned.read(near)[1:]
    sums = separable.apply(np.vstack([local.read(near)[:-1] * window, window]), [band.cropped for band in bands])
    np.copyto(out[:-1], smoothing.ratio(sums[:-1], sums[-1]), where=(sums[-1] > 0) & (out[-1] == 0))
    return out


def after_step(pattern: Pattern, name: str, bandwidths: Bandwidths, local: Field) -> Bandwidths:
    """`bandwidths` with a new local field, and a line of history about it."""
    work = partial(_describe, local, pattern.at(local.level))
    found = collect(pattern.space, f"{name} summary", work, tiles(pattern.space, nodes(local.level)), _Described)
    means = found.channels.sum(axis=0) / found.window.sum()
    logs, stands_in = means[:-1], float(means[-1])
    step = Step("local", rounded(bandwidths.overall * np.exp(logs)), {"global_share": round(stands_in, 6)})
    narrowest = rounded(bandwidths.overall * np.exp(found.least.min(axis=0)))
    return replace(bandwidths, local=local, narrowest=narrowest, history=(*bandwidths.history, step))


class _Described(NamedTuple):
    window: Tallied
    channels: Tallied
    """The integral of each over the window."""
    least: Tallied
    """log(h / overall) along each axis."""


def _describe(local: Field, binned: Field, block: Block) -> _Described:
    window = binned.read(block)[WINDOW].ravel().astype(np.float64)
    values = local.read(block).reshape(-1, len(window))
    least = values[:-1].min(axis=1, where=window > 0, initial=np.inf)
    return _Described(window.sum(), (values * window).sum(axis=1), least)
