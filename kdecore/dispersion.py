"""How much more the counts vary than those of independent points, because fibres come in small bundles."""

from functools import partial

import numpy as np

from kdecore import separable
from kdecore.arrays import Array, Block, blocks
from kdecore.lattice import COARSEST, Field, limited
from kdecore.pattern import Pattern

_PER_CELL = 4
"""Points in a cell. Bundles much smaller than a cell are noise; anything larger is structure."""
_PATCH = 4
"""Nodes a side of the patches that are judged together."""
_NOISE = 8 / 3
"""The variance that a binned point gives the second difference along one axis."""
_EDGES = np.geomspace(2.0**-6, 2.0**14, 161)


def dispersion(pattern: Pattern) -> float:
    """The variance of counts over their mean at small scales: about the size of a fibre's own bundle.

    The second difference along every axis at once removes trends, layers and smooth peaks, and leaves
    noise. Patches far above the median are left out, so that one tight ball of fibres stays a feature.
    The answer is 1 unless the excess is clear.
    """
    window = pattern.window
    side = (_PER_CELL * window.volume / pattern.n) ** (1 / pattern.d)
    level = tuple(max(COARSEST, 2 ** round(np.log2(size / side))) for size in window.size[::-1])
    level = limited(level, int(np.prod(pattern.base)))
    patches = [cells // _PATCH for cells in level]
    tiles = blocks(patches, [max(1, pattern.space.tile // _PATCH)] * pattern.d)
    work = partial(_histograms, pattern.at(level), pattern.n)
    number, seen, expected = np.sum(pattern.space.map("bundles", work, tiles), axis=0)
    if not number.any():
        return 1.0
    median = _EDGES[np.searchsorted(np.cumsum(number), number.sum() / 2)]
    usual = 3 * max(median, 1) >= _EDGES
    ratio = seen[usual].sum() / expected[usual].sum()
    error = np.sqrt(2 * 1.8**pattern.d / (number[usual].sum() * _PATCH**pattern.d) + 2 / expected[usual].sum())
    return round(float(ratio), 2) if ratio > 1.1 + 3 * error else 1.0


def _histograms(field: Field, n: int, patches: Block) -> Array:
    """For each class of seen over expected: the number of patches, and the sums of both."""
    index = [np.arange(s.start * _PATCH, s.stop * _PATCH) for s in patches]
    d = len(index)

    def filtered(taps: list[float]) -> Array:
        bands = [separable.stencil(i, cells, taps) for i, cells in zip(index, field.level, strict=True)]
        return separable.apply(field.values, bands).astype(np.float64)

    detail = filtered([1, -2, 1])[0] * n
    count, cover = filtered([1 / 6, 2 / 3, 1 / 6])
    clear = cover * np.prod(field.level) > 0.999  # no face of the window within the stencil
    split = [size for s in patches for size in (s.stop - s.start, _PATCH)]
    seen, expected = (
        (values * clear).reshape(split).sum(axis=tuple(range(1, 2 * d, 2)))
        for values in (detail**2 / _NOISE**d, count * n)
    )
    used = expected > 2
    classes = np.minimum(np.searchsorted(_EDGES, seen[used] / expected[used]), len(_EDGES) - 1)
    # No patch counts for more than an average one: the crowded ones are where real peaks leak into the detail.
    say = np.minimum(1, _PER_CELL * _PATCH**d / 2 / expected[used])
    return np.array(
        [np.bincount(classes, sums, len(_EDGES)) for sums in (None, say * seen[used], say * expected[used])]
    )
