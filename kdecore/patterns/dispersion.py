"""How much more the counts vary than those of independent points, because fibres come in small bundles.

A difference along every axis at once removes trends and layers, and leaves noise. Cells far above
the rest are left out, so that a few tight balls of fibres stay features.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from math import prod

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array, Block, outer
from kdecore.kernels import smoothing
from kdecore.kernels.families import QUARTIC
from kdecore.lattices import separable
from kdecore.lattices.levels import COARSEST, POINTS, WINDOW, Field, Level, cubic, limited
from kdecore.windows import Window
from kdecore.workspace import Workspace, total

_PER_CELL = 3
"""Points in a cell of the first level. Bundles much smaller than a cell are noise; anything larger is structure."""
_OUTLYING = 28
"""Times the typical squared difference: over five standard deviations."""
_FULL = 4
"""Times the mean count. A cell much fuller than this is in a peak, whose flanks look like bundles."""
_MEDIAN = 0.455
"""Of a squared normal variable."""
_CROWDED = 1.5
"""Times the mean. A place with more fibres around it has less weight."""
_AROUND = 3.5
"""Cells in the half-width of the kernel that measures that."""
_WHOLE = 0.98
"""The least share of a filter inside the window: next to no curved face is within its reach."""
_FEWEST_PLACES = 60
_CLEARLY = 1.1
"""Times the least dispersion, and three standard errors on top."""
_MORE = 0.75
"""Standard errors by which larger cells must show more."""
_PLACES, _OBSERVED, _EXPECTED = range(3)
"""The rows of the histograms."""
_FIRST, _SECOND = (1, -1), (1, -2, 1)
_EDGES = np.outer(2.0 ** np.arange(-6, 14), 1 + np.arange(8) / 8).ravel()
_LOWEST = int(_EDGES.astype(np.float32).view(np.int32)[0] >> 20)
"""With these edges, a float's exponent and first three bits number its class."""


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
        return round(self.value, 2) if self.value > self.least * (_CLEARLY + 3 * self.error) else self.least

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

    def on(level: Level, taps: tuple[int, ...]) -> Dispersion:
        work = partial(_histograms, at(level), n, n / (fill * prod(level)), taps)
        places = tuple(cells + 2 - len(taps) for cells in level)
        return _trimmed(total(space, f"bundles {name} {level} {taps}", places, work), least)

    found = on(level, _FIRST)
    if found.clear == found.cautious == least:
        return found
    # First differences see more of a loose bundle, but smooth peaks leak into them. Second differences must agree.
    check = on(level, _SECOND)
    confirmed = least + 2 * max(check.value - least * (1 + check.error), 0)
    found = replace(found, value=round(min(found.value, confirmed), 4))
    # A bundle that is not much smaller than a cell shows only in part. Larger cells then show more.
    for _ in range(2):
        if found.clear == least or check.clear == least or max(level) == COARSEST:
            break
        level = tuple(max(COARSEST, cells // 2) for cells in level)
        wider = on(level, _FIRST)
        if not wider.value > found.value * (1 + _MORE * wider.error):
            break
        found = wider
    return found


def _trimmed(histograms: Array, least: float) -> Dispersion:
    cells, observed, expected = histograms
    typical = max(float(_EDGES[np.searchsorted(np.cumsum(cells), cells.sum() / 2)]) / _MEDIAN, least)
    usual = _OUTLYING * typical >= _EDGES
    if cells[usual].sum() < _FEWEST_PLACES or not expected[usual].any():
        return Dispersion(least, 0, least)
    # Bundles are everywhere, so they raise the typical cell too. A few peaks do not.
    value = min(float(observed[usual].sum() / expected[usual].sum()), 2 * typical)
    error = np.sqrt(2.6 / cells[usual].sum() + 2 * max(value, 1) / expected[usual].sum())
    return Dispersion(round(value, 4), round(float(error), 4), least)


def _histograms(field: Field, n: int, mean: float, taps: tuple[int, ...], block: Block) -> Array:
    """For each class of squared difference over its expectation: the number of places, and the sums of both."""
    starts = [np.arange(s.start, s.stop) for s in block]
    # A node on a face of the bounding box holds half a cell, and is doubled.
    faces = [(i[:, None] + np.arange(len(taps))) % cells == 0 for i, cells in zip(starts, field.level, strict=True)]

    def filtered(weights: Array, channels: int) -> Array:
        bands = [separable.Band(i, (1 + face) * weights) for i, face in zip(starts, faces, strict=True)]
        return separable.apply(field.values, bands, channels=channels).reshape(channels, -1)

    # A binned point gives a node the variance 2/3, or 1/3 on a face, and two neighbours the covariance 1/6.
    rows = [(1 + face) * np.array(taps) for face in faces]
    noise = [
        (w**2 * (2 - face)).sum(axis=1) / 3 + (w[:, 1:] * w[:, :-1]).sum(axis=1) / 3
        for w, face in zip(rows, faces, strict=True)
    ]
    middles = [(i + (len(taps) - 1) / 2) / cells for i, cells in zip(starts, field.level, strict=True)]
    wide = QUARTIC.bands(middles, field.level, _AROUND / np.array(field.level))
    return _partial_sums(
        filtered(np.array(taps), 1)[0],
        outer([variance.astype(np.float32) for variance in noise]).ravel(),
        filtered(np.abs(taps) / np.abs(taps).sum(), 2),
        separable.apply(field.values, wide).reshape(2, -1),
        _fullest(field, block, len(taps)).ravel(),
        float(n),
        mean,
        float(prod(field.level)),
    )


@compiled.loop(error_model="numpy")
def _partial_sums(
    difference: Array, noise: Array, near: Array, wide: Array, fullest: Array, n: float, mean: float, cells: float
) -> Array:
    """`near` holds points and window under the filter, and `wide` under a kernel of a few cells."""
    work = np.empty((4, len(noise)), np.float32)
    observed, weight, crowding, size = work[0], work[1], work[2], work[3]
    for i in range(len(noise)):
        observed[i] = np.float32((difference[i] * n) ** 2) / noise[i]
        crowding[i] = (
            wide[POINTS, i] / max(wide[WINDOW, i], np.float32(smoothing.NOTHING)) * np.float32(n / mean / cells)
        )
        # Real peaks leak in where the fibres crowd, so those places have little weight.
        weight[i] = (
            np.float32(_CROWDED) / max(crowding[i], fullest[i] * np.float32(n / mean / _FULL), np.float32(_CROWDED))
        ) ** 4
        size[i] = observed[i] / np.float32(max(n * near[POINTS, i], mean))
    out, classes = np.zeros((3, len(_EDGES))), size.view(np.int32)
    for i in range(len(noise)):
        if near[WINDOW, i] * cells > _WHOLE:
            k = np.uint32(min(max((classes[i] >> 20) - _LOWEST + 1, 0), len(_EDGES) - 1))
            out[_PLACES, k] += weight[i] * min(crowding[i], 1)
            out[_OBSERVED, k] += weight[i] * observed[i]
            out[_EXPECTED, k] += weight[i] * n * near[POINTS, i]
    return out


def _fullest(field: Field, block: Block, taps: int) -> Array:
    """The largest count under each place's filter, or one node beyond it."""
    wanted = [(s.start - 1, s.stop + taps) for s in block]
    read = tuple(slice(max(a, 0), min(b, cells + 1)) for (a, b), cells in zip(wanted, field.level, strict=True))
    counts = np.pad(
        field.values[POINTS, *read], [(s.start - a, b - s.stop) for (a, b), s in zip(wanted, read, strict=True)]
    )
    for axis, s in enumerate(block):
        moved = (counts[(slice(None),) * axis + (slice(k, k + s.stop - s.start),)] for k in range(taps + 2))
        counts = reduce(np.maximum, moved)
    return counts
