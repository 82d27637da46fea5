"""Erosion and dilation by a box with odd sides. Beyond its sides, an image has no effect.

Both work by shifts of the whole array, and on a mask with 64 voxels to a word.
"""

from collections.abc import Iterator
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from kdecore.arrays import Array


def eroded(image: Array, sides: ArrayLike) -> Array:
    return _of_mask(image, sides, flip=True) if image.dtype == bool else _over_box(np.minimum, image.copy(), sides)


def dilated(image: Array, sides: ArrayLike) -> Array:
    return _of_mask(image, sides, flip=False) if image.dtype == bool else _over_box(np.maximum, image.copy(), sides)


def _of_mask(mask: Array, sides: ArrayLike, *, flip: bool) -> Array:
    """Dilate the mask, or with all its bits flipped, its background."""
    *others, last = np.broadcast_to(sides, mask.ndim).tolist()
    size, packed = mask.shape[-1], np.packbits(mask, axis=-1, bitorder="little")
    # Each row has bits to spare, which keep it apart from the next.
    room = np.arange(((size + last // 2) // 64 + 1) * 64) < size
    rows = np.zeros((*mask.shape[:-1], len(room) // 8), np.uint8)
    rows[..., : packed.shape[-1]] = packed
    words = rows.reshape(-1).view("<u8")
    if flip:
        words ^= np.tile(np.packbits(room, bitorder="little").view("<u8"), prod(mask.shape[:-1]))
    for shift in _shifts(last, longest=63):
        before = words.copy()
        words |= before << shift | before >> shift
        words[:-1] |= before[1:] << 64 - shift
        words[1:] |= before[:-1] >> 64 - shift
    _over_box(np.bitwise_or, rows, [*others, 1])
    return np.unpackbits(~rows if flip else rows, axis=-1, count=size, bitorder="little").view(bool)


def _over_box(extreme: np.ufunc, image: Array, sides: ArrayLike) -> Array:
    """In place."""
    for axis, side in enumerate(np.broadcast_to(sides, image.ndim).tolist()):
        view = np.moveaxis(image, axis, 0)
        for shift in _shifts(side, longest=side):
            before = np.moveaxis(image.copy(), axis, 0)
            extreme(view[shift:], before[:-shift], out=view[shift:])
            extreme(view[:-shift], before[shift:], out=view[:-shift])
    return image


def _shifts(side: int, longest: int) -> Iterator[int]:
    """They add up to half the side, and leave no gap."""
    reached = 0
    while shift := min(reached + 1, side // 2 - reached, longest):
        yield shift
        reached += shift
