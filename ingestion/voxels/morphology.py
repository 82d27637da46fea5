"""Erosion and dilation by a box with odd sides. Beyond its sides, an image has no effect."""

import numpy as np
from numpy.typing import ArrayLike

from kdecore.arrays import Array


def eroded(image: Array, sides: ArrayLike) -> Array:
    return _over_box(np.minimum, image, sides)


def dilated(image: Array, sides: ArrayLike) -> Array:
    return _over_box(np.maximum, image, sides)


def _over_box(extreme: np.ufunc, image: Array, sides: ArrayLike) -> Array:
    """By shifts of the whole array, which on a mask is about four times as fast as scikit-image."""
    out = image.copy()
    for axis, side in enumerate(np.broadcast_to(sides, image.ndim).tolist()):
        view, reached = np.moveaxis(out, axis, 0), 0
        while shift := min(reached + 1, side // 2 - reached):
            before = np.moveaxis(out.copy(), axis, 0)
            extreme(view[shift:], before[:-shift], out=view[shift:])
            extreme(view[:-shift], before[shift:], out=view[:-shift])
            reached += shift
    return out
