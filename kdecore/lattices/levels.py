"""Lattices on the unit cube, to which the window's bounding box is scaled.

A level gives the number of cells along each axis, a power of two, in array order (z, y, x). Its
nodes are the cells' corners. Linear binning on such a lattice nests: halving a fine level gives
exactly what binning on the coarse one would, so no result depends on the level first binned.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import prod
from typing import TypeAlias

import numpy as np

from kdecore.arrays import Array, Block, Readable, Shape, outer

Level: TypeAlias = tuple[int, ...]

COARSEST = 8
"""Cells along an axis, however wide the kernel."""

SPAN = 4.0
"""The least number of cells in a kernel's half-width."""
POINTS, WINDOW = range(2)
"""The channels of a binned pattern, and of kernel sums over it."""


@dataclass(frozen=True)
class Field:
    """Values of shape (channels, *nodes) on a level."""

    values: Readable
    level: Level

    def read(self, block: Block) -> Array:
        return np.asarray(self.values[:, *block])


def nodes(level: Level) -> Shape:
    return tuple(cells + 1 for cells in level)


def all_nodes(level: Level) -> Block:
    return tuple(slice(0, count) for count in nodes(level))


def positions(level: Level, block: Block, *, halo: int = 0) -> list[Array]:
    """Where the nodes of a block lie along each axis."""
    return [np.arange(s.start - halo, s.stop + halo) / cells for cells, s in zip(level, block, strict=True)]


def volumes(level: Level, block: Block) -> Array:
    """The share of the unit cube that falls to each node of a block."""
    axes = zip(positions(level, block), level, strict=True)
    return outer([np.where((x == 0) | (x == 1), np.float32(0.5), np.float32(1)) / cells for x, cells in axes])


def listed(at: Sequence[Array], chosen: Array | None = None) -> Array:
    """The points of a grid, or those `chosen`, as a (d, n) array."""
    axes = np.meshgrid(*at, indexing="ij", copy=False)
    return np.array([axis.ravel() if chosen is None else axis[chosen] for axis in axes])


def level_for(h: Iterable[float], span: float = SPAN) -> Level:
    """The coarsest level on which half-widths `h` cover at least `span` cells."""
    return tuple(max(COARSEST, 2 ** int(np.ceil(np.log2(span / width) - 1e-9))) for width in h)


def level_between(h: Array, least: float, most: float, *, cheap: int = 2**18) -> Level:
    """The level for a span of `least` cells, refined towards `most` while it has at most `cheap` cells."""
    levels = (level_for(h, span) for span in np.geomspace(most, least, 8))
    return next((level for level in levels if prod(level) <= cheap), level_for(h, least))


def cubic(size: Array, side: float, *, least: int = COARSEST) -> Level:
    """The level whose cells are nearest to cubes of that side, in a box of `size` in array order."""
    return tuple(max(least, 2 ** round(np.log2(length / side))) for length in size)


def finest_of(*levels: Level) -> Level:
    return tuple(max(cells) for cells in zip(*levels, strict=True))


def towards(level: Level, coarser: Level) -> Level:
    """`level`, halved along the axes on which it is finer than another."""
    return tuple(max(cells // 2, least) for cells, least in zip(level, coarser, strict=True))


def halvings(level: Level, cells: int) -> list[Level]:
    """`level`, then with all its axes halved again and again until it has at most `cells` cells."""
    levels = [level]
    while prod(levels[-1]) > cells:
        levels.append(towards(levels[-1], (COARSEST,) * len(level)))
    return levels


def limited(level: Level, cells: int) -> Level:
    """`level`, its finest axes halved until it has at most `cells` cells."""
    sides = list(level)
    while prod(sides) > cells and max(sides) > COARSEST:
        sides[sides.index(max(sides))] //= 2
    return tuple(sides)
