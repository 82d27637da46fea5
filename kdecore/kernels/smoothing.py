"""The estimate with one bandwidth everywhere, on one tile."""

from collections.abc import Sequence

import numpy as np

from kdecore.arrays import Array
from kdecore.kernels.families import QUARTIC
from kdecore.lattices import separable
from kdecore.lattices.levels import POINTS, WINDOW, Field

NOTHING = np.float32(1e-20)
"""A kernel sum that is no more than rounding."""


def kernel_sums(field: Field, at: Sequence[Array], h: Array, *, channels: int = 2) -> Array:
    """The first channels of a field, smoothed with half-widths `h`, on the grid with axes `at`."""
    return separable.apply(field.values, QUARTIC.bands(at, field.level, h), channels=channels)


def ratio(top: Array | np.floating, bottom: Array) -> Array:
    """`top / bottom`, and 0 where a kernel reaches no part of the window."""
    if bottom.min(initial=1) > NOTHING:
        return np.divide(top, bottom, dtype=bottom.dtype)
    return np.divide(top, np.where(bottom > NOTHING, bottom, np.inf), dtype=bottom.dtype)


def density(sums: Array, *, edge: bool) -> Array:
    """The estimate from the kernel sums of points and window, with or without edge correction."""
    return ratio(sums[POINTS], sums[WINDOW]) if edge else sums[POINTS]
