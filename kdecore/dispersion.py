"""How much more the counts vary than those of independent points, because fibres come in small bundles.

A difference along every axis at once removes trends and layers, and leaves noise. Patches far above
the median are left out, so that one tight ball of fibres stays a feature.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import prod

import numpy as np

from kdecore import separable
from kdecore.arrays import Array, Block, blocks
from kdecore.lattice import COARSEST, Field, Level, cubic, limited
from kdecore.windows import Window
from kdecore.workspace import Workspace

_PER_CELL = 3
"""Points in a cell of the first level. Bundles much smaller than a cell are noise; anything larger is structure."""
_PATCH = 4
"""Cells a side of the patches that are judged together."""
_EDGES = np.geomspace(2.0**-6, 2.0**14, 161)


@dataclass(frozen=True)
class Dispersion:
    """The variance of counts over their mean, which is about the size of a fibre's own bundle."""

    value: float = 1.0
    error: float = 0.0
    """The standard error, as a share of the value."""

    @property
    def clear(self) -> float:
        """The value where it is clearly above 1, and else 1."""
        return round(self.value, 2) if self.value > 1.1 + 3 * self.error else 1.0

    @property
    def cautious(self) -> float:
        """The value to test with. Too low a one would raise false alarms far faster than too high a one lowers them."""
        return round(self.value * (1 + self.error), 2) if self.value > 1 + 2 * self.error else 1.0


def measure(space: Workspace, name: str, at: Callable[[Level], Field], n: int, window: Window, most: int) -> Dispersion:
    """`at` gives the binned pattern on a level, of at most `most` cells."""
    level = limited(cubic(window.size[::-1], (_PER_CELL * window.volume / n) ** (1 / window.ndim)), most)
    found = _on(space, name, at(level), n)
    # A bundle that is not much smaller than a cell shows only in part. Larger cells then show more.
    for _ in range(2):
        if found.clear == 1 or max(level) == COARSEST:
            break
        level = tuple(max(COARSEST, cells // 2) for cells in level)
        wider = _on(space, name, at(level), n)
        if not wider.value > found.value * (1 + 0.75 * wider.error):
            break
        found = wider
    return found


def _on(space: Workspace, name: str, field: Field, n: int) -> Dispersion:
    d = len(field.level)
    tiles = blocks([cells // _PATCH for cells in field.level], [max(8, space.tile // _PATCH)] * d)
    work = partial(_histograms, field, n)
    cells, seen, expected = np.sum(space.map(f"bundles {name} {field.level}", work, tiles), axis=0)
    if not cells.any():
        return Dispersion()
    usual = 3 * max(_EDGES[np.searchsorted(np.cumsum(cells), cells.sum() / 2)], 1) >= _EDGES
    value = float(seen[usual].sum() / expected[usual].sum())
    return Dispersion(
        round(value, 4), round(float(np.sqrt(2.6 / cells[usual].sum() + 2 * max(value, 1) / expected[usual].sum())), 4)
    )


def _histograms(field: Field, n: int, patches: Block) -> Array:
    """For each class of seen over expected: the number of cells, and the sums of both."""
    index = [np.arange(s.start * _PATCH, s.stop * _PATCH) for s in patches]
    d = len(index)

    def filtered(first: float, second: float) -> Array:
        # A node on a face of the bounding box holds half a cell, and is doubled.
        ends = [
            np.column_stack([first * (1 + (i == 0)), second * (1 + (i == cells - 1))])
            for i, cells in zip(index, field.level, strict=True)
        ]
        return separable.apply(
            field.values, [separable.Band(i, taps) for i, taps in zip(index, ends, strict=True)]
        ).astype(np.float64)

    detail, (count, cover) = filtered(1, -1)[0] * n, filtered(0.5, 0.5)
    # A binned point gives a difference the variance 2/3 + 2/3 - 2/6 = 1; beside a face, 4/3 + 2/3 - 4/6.
    noise = prod(
        np.ix_(*(np.where((i == 0) | (i == cells - 1), 4 / 3, 1) for i, cells in zip(index, field.level, strict=True)))
    )
    clear = cover * prod(field.level) > 0.98  # next to no curved face of the window within reach
    split = [size for s in patches for size in (s.stop - s.start, _PATCH)]
    cells, seen, expected = (
        (values * clear).reshape(split).sum(axis=tuple(range(1, 2 * d, 2)))
        for values in (1.0, detail**2 / noise, count * n)
    )
    used = expected > 2
    classes = np.minimum(np.searchsorted(_EDGES, seen[used] / expected[used]), len(_EDGES) - 1)
    # No patch counts for more than an average one: the crowded ones are where real peaks leak into the detail.
    say = np.minimum(1, 1.5 * n / prod(field.level) * cells[used] / expected[used])
    return np.array(
        [np.bincount(classes, sums, len(_EDGES)) for sums in (cells[used], say * seen[used], say * expected[used])]
    )
