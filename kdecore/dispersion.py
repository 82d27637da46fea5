"""How much more the counts vary than those of independent points, because fibres come in small bundles.

A difference along every axis at once removes trends and layers, and leaves noise. Cells far above
the rest are left out, so that a few tight balls of fibres stay features.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import prod

import numpy as np

from kdecore import separable
from kdecore.arrays import Array, Block, outer
from kdecore.lattice import COARSEST, Field, Level, cubic, limited
from kdecore.windows import Window
from kdecore.workspace import Workspace, total

_PER_CELL = 3
"""Points in a cell of the first level. Bundles much smaller than a cell are noise; anything larger is structure."""
_OUTLYING = 20
"""Times the upper quartile of the squared differences: five standard deviations."""
_EDGES = np.geomspace(2.0**-6, 2.0**14, 161)


@dataclass(frozen=True)
class Dispersion:
    """The variance of counts over their mean, which is about the size of a fibre's own bundle."""

    value: float = 1.0
    error: float = 0.0
    """The standard error, as a share of the value."""
    least: float = 1.0
    """What unequal weights alone give."""

    @property
    def clear(self) -> float:
        """The value where it is clearly above the least."""
        return round(self.value, 2) if self.value > self.least * (1.1 + 3 * self.error) else self.least

    @property
    def cautious(self) -> float:
        """The value to test with. Too low a one raises false alarms far faster than too high a one lowers them."""
        return round(self.value * (1 + self.error), 2) if self.value > self.least * (1 + 2 * self.error) else self.least


def measure(
    space: Workspace, name: str, at: Callable[[Level], Field], n: int, window: Window, most: int, least: float
) -> Dispersion:
    """`at` gives the binned pattern on a level, of at most `most` cells. `least` is as in `Dispersion`."""
    level = limited(cubic(window.size[::-1], (_PER_CELL * window.volume / n) ** (1 / window.ndim)), most)
    fill = window.volume / window.size.prod()
    found = replace(_on(space, name, at(level), n, fill), least=least)
    # A bundle that is not much smaller than a cell shows only in part. Larger cells then show more.
    for _ in range(2):
        if found.clear == least or max(level) == COARSEST:
            break
        level = tuple(max(COARSEST, cells // 2) for cells in level)
        wider = replace(_on(space, name, at(level), n, fill), least=least)
        if not wider.value > found.value * (1 + 0.75 * wider.error):
            break
        found = wider
    return found


def _on(space: Workspace, name: str, field: Field, n: int, fill: float) -> Dispersion:
    work = partial(_histograms, field, n, n / (fill * prod(field.level)))
    cells, seen, expected = total(space, f"bundles {name} {field.level}", field.level, work)
    usual = _OUTLYING * max(_EDGES[np.searchsorted(np.cumsum(cells), 0.75 * cells.sum())], 1.3) >= _EDGES
    if cells[usual].sum() < 20 or not expected[usual].any():
        return Dispersion()
    value = float(seen[usual].sum() / expected[usual].sum())
    error = np.sqrt(2.6 / cells[usual].sum() + 2 * max(value, 1) / expected[usual].sum())
    return Dispersion(round(value, 4), round(float(error), 4))


def _histograms(field: Field, n: int, mean: float, block: Block) -> Array:
    """For each class of squared difference over its expectation: the number of cells, and the sums of both."""
    index = [np.arange(s.start, s.stop) for s in block]
    ends = [np.column_stack([i == 0, i == cells - 1]) for i, cells in zip(index, field.level, strict=True)]

    def filtered(taps: tuple[float, float]) -> Array:
        # A node on a face of the bounding box holds half a cell, and is doubled.
        bands = [separable.Band(i, (1 + end) * taps) for i, end in zip(index, ends, strict=True)]
        return separable.apply(field.values, bands).astype(np.float64)

    count, cover = filtered((0.5, 0.5))
    # A binned point gives a difference the variance 2/3 + 2/3 - 2/6 = 1; beside a face, 4/3 + 2/3 - 4/6.
    seen = (filtered((1, -1))[0] * n) ** 2 / outer([1 + end.sum(axis=1) / 3 for end in ends])
    clear = cover * prod(field.level) > 0.98  # next to no curved face of the window within reach
    seen, expected = seen[clear], n * count[clear]
    classes = np.minimum(np.searchsorted(_EDGES, seen / np.maximum(expected, mean)), len(_EDGES) - 1)
    # No cell counts for more than a few average ones: the crowded ones are where real peaks leak in.
    say = 3 * mean / np.maximum(expected, 3 * mean)
    return np.array([np.bincount(classes, sums, len(_EDGES)) for sums in (None, say * seen, say * expected)])
