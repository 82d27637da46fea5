"""The field of local bandwidths, as both local selectors store and summarise it."""

from dataclasses import replace
from functools import partial

import numpy as np

from kdecore.arrays import Array, Block
from kdecore.lattice import Field, nodes
from kdecore.pattern import Pattern
from kdecore.plugin import rounded
from kdecore.selectors.base import Bandwidths, Step
from kdecore.workspace import tiles


def channels(h: Array, overall: Array, stands_in: Array) -> Array:
    """The channels of `Bandwidths.local`, from half-widths (d, n) and where the global ones stand in (n)."""
    return np.vstack([np.where(stands_in, 0, np.log(h / overall[:, None])), stands_in])


def after_step(pattern: Pattern, name: str, bandwidths: Bandwidths, local: Field) -> Bandwidths:
    """`bandwidths` with a new local field, and a line of history about it."""
    work = partial(_describe, local, pattern.at(local.level))
    rows = np.array(pattern.space.map(f"{name} summary", work, tiles(pattern.space, nodes(local.level))))
    d = pattern.d
    means = rows[:, 1 : d + 2].sum(axis=0) / rows[:, 0].sum()
    step = Step("local", rounded(bandwidths.overall * np.exp(means[:d])), {"global_share": round(float(means[d]), 6)})
    narrowest = rounded(bandwidths.overall * np.exp(rows[:, d + 2 :].min(axis=0)))
    return replace(bandwidths, local=local, narrowest=narrowest, history=(*bandwidths.history, step))


def _describe(local: Field, binned: Field, block: Block) -> Array:
    window = binned.read(block)[1].ravel().astype(np.float64)
    values = local.read(block).reshape(-1, len(window))
    least = values[:-1].min(axis=1, where=window > 0, initial=np.inf)
    return np.array([window.sum(), *(values * window).sum(axis=1), *least])
