"""The field of local bandwidths, as both local selectors store and summarise it."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from kdecore.arrays import Block
from kdecore.bandwidths.base import Bandwidths, Step
from kdecore.bandwidths.plugin import rounded
from kdecore.lattices.levels import WINDOW, Field, nodes
from kdecore.partial_sums import PerTask, collect
from kdecore.patterns.pattern import Pattern
from kdecore.workspace import tiles


def after_step(pattern: Pattern, name: str, bandwidths: Bandwidths, local: Field) -> Bandwidths:
    """`bandwidths` with a new local field, and a line of history about it."""
    work = partial(_describe, local, pattern.at(local.level))
    found = collect(pattern.space, f"{name} summary", work, tiles(pattern.space, nodes(local.level)), _Described)
    means = found.channels.sum(axis=0) / found.window.sum()
    logs, stands_in = means[: pattern.d], float(means[pattern.d :].sum())
    step = Step("local", rounded(bandwidths.overall * np.exp(logs)), {"global_share": round(stands_in, 6)})
    narrowest = rounded(bandwidths.overall * np.exp(found.least.min(axis=0)))
    return replace(bandwidths, local=local, narrowest=narrowest, history=(*bandwidths.history, step))


class _Described(NamedTuple):
    window: PerTask
    channels: PerTask
    """The integral of each over the window."""
    least: PerTask
    """log(h / overall) along each axis."""


def _describe(local: Field, binned: Field, block: Block) -> _Described:
    window = binned.read(block)[WINDOW].ravel().astype(np.float64)
    values = local.read(block).reshape(-1, len(window))
    least = values[: len(block)].min(axis=1, where=window > 0, initial=np.inf)
    return _Described(window.sum(), (values * window).sum(axis=1), least)
