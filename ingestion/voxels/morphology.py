"""Erosion and dilation by a box with odd sides. scikit-image takes long to import, so that waits until it is needed."""

import numpy as np
from numpy.typing import ArrayLike

from kdecore.arrays import Array


def eroded(image: Array, sides: ArrayLike) -> Array:
    from skimage.morphology import erosion

    return erosion(image, _box(image, sides))


def dilated(image: Array, sides: ArrayLike) -> Array:
    from skimage.morphology import dilation

    return dilation(image, _box(image, sides))


def _box(image: Array, sides: ArrayLike) -> Array:
    from skimage.morphology import footprint_rectangle

    return footprint_rectangle(tuple(np.broadcast_to(sides, image.ndim).tolist()), decomposition="separable")
