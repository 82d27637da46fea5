"""The three views of a 3D pattern along its axes, each mapped with a global and with local bandwidths.

A view's window is the specimen's thickness, so its map is the mean intensity along the line of sight,
and an even core looks even from the side.
"""

from functools import partial

import numpy as np

from kdecore.arrays import Array, Block
from kdecore.estimators import evaluation
from kdecore.lattices import separable
from kdecore.lattices.levels import Field, nodes
from kdecore.methods import Plan
from kdecore.patterns.dispersion import Dispersion
from kdecore.patterns.pattern import Pattern
from kdecore.patterns.points import ArrayPoints
from kdecore.windows import Box
from kdecore.workspace import InMemory, tiles

_MOST_CELLS = 128
_GRAZING = 0.03
"""A line of sight through less than this share of the greatest thickness is left blank."""


class _View(Pattern):
    """A 2D pattern that is known only as binned."""

    def __init__(self, binned: Array, n: int, bundles: Dispersion) -> None:
        super().__init__(ArrayPoints(np.broadcast_to(0.0, (n, 2))), Box((0, 0), (1, 1)), InMemory(2 * _MOST_CELLS))
        self.base = tuple(size - 1 for size in binned.shape[1:])
        self.finest, self.dispersion, self.packing = self.base, bundles, 1.0
        self._fields[self.base] = Field(binned.astype(np.float32), self.base)


def views(pattern: Pattern, shape: tuple[int, ...]) -> list[Array]:
    """For the view along each array axis: the global and the local map, relative to the mean, on cells of `shape`."""
    level = tuple(min(cells, _MOST_CELLS) for cells in pattern.base)
    parts = tiles(pattern.space, nodes(level))
    sums = np.sum(pattern.space.map("view sums", partial(_sums, pattern.at(level)), parts), axis=0)
    return pattern.space.map("views", partial(_maps, sums, pattern.n, pattern.dispersion, shape), range(3))


def _sums(binned: Field, block: Block) -> Array:
    values, out = binned.read(block), np.zeros((3, 2, *nodes(binned.level)[:2]))
    for axis in range(3):
        out[axis][:, *block[:axis], *block[axis + 1 :]] = values.sum(axis=axis + 1, dtype=np.float64)
    return out


def _maps(sums: Array, n: int, bundles: Dispersion, shape: tuple[int, ...], axis: int) -> Array:
    view, plan = _View(sums[axis], n, bundles), Plan("local")
    at = [(np.arange(size) + 0.5) / size for size in (*shape[:axis], *shape[axis + 1 :])]
    overall = plan.overall(view)
    found = [evaluation.evaluate(view, chosen, view.base).surface for chosen in (overall, plan.finished(view, overall))]
    thickness = separable.interpolate(sums[axis, 1], view.base, at, 1)
    maps = np.array([estimate.on(at) for estimate in found]) * sums[axis, 1].sum()
    return np.where(thickness > _GRAZING * thickness.max(), maps, np.nan)
