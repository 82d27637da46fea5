"""Erosion and dilation by a box with odd sides. Beyond its sides, an image has no effect.

Both work by shifts of the whole array, and on a mask with 64 voxels to a word.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from kdecore.arrays import Array


def eroded(image: Array, sides: ArrayLike) -> Array:
    if image.dtype == bool:
        return Packed.of(image, int(np.max(sides))).eroded(sides).mask()
    return _over_box(np.minimum, image.copy(), sides)


def dilated(image: Array, sides: ArrayLike) -> Array:
    if image.dtype == bool:
        return Packed.of(image, int(np.max(sides))).dilated(sides).mask()
    return _over_box(np.maximum, image.copy(), sides)


@dataclass(frozen=True)
class Packed:
    """A mask as bits, for several steps in a row. Each row has bits to spare, which keep it apart from the next."""

    words: Array
    room: Array
    """The same, with every bit set that is a voxel."""
    width: int

    @classmethod
    def of(cls, mask: Array, widest: int) -> "Packed":
        """For boxes with sides up to `widest`."""
        width, packed = mask.shape[-1], np.packbits(mask, axis=-1, bitorder="little")
        row = np.packbits(np.arange(((width + widest // 2) // 64 + 1) * 64) < width, bitorder="little")
        rows = np.zeros((*mask.shape[:-1], len(row)), np.uint8)
        rows[..., : packed.shape[-1]] = packed
        room = np.tile(row.view("<u8"), rows.size // len(row))
        return cls(words := rows.view("<u8"), room.reshape(words.shape), width)

    def mask(self) -> Array:
        return np.unpackbits(self.words.view(np.uint8), axis=-1, count=self.width, bitorder="little").view(bool)

    def __and__(self, other: "Packed") -> "Packed":
        return replace(self, words=self.words & other.words)

    def __invert__(self) -> "Packed":
        return replace(self, words=self.words ^ self.room)

    def dilated(self, sides: ArrayLike) -> "Packed":
        *others, last = np.broadcast_to(sides, self.words.ndim).tolist()
        assert self.width + last // 2 < 64 * self.words.shape[-1], "the rows have no room for so wide a box"
        flat = self.words.flatten()
        for shift in _shifts(last, longest=63):
            before = flat.copy()
            flat |= before << shift | before >> shift
            flat[:-1] |= before[1:] << 64 - shift
            flat[1:] |= before[:-1] >> 64 - shift
        return replace(self, words=_over_box(np.bitwise_or, flat.reshape(self.room.shape) & self.room, [*others, 1]))

    def eroded(self, sides: ArrayLike) -> "Packed":
        return ~(~self).dilated(sides)

    def without_specks(self) -> "Packed":
        """What lies at a place that is two voxels thick along every axis."""
        flat = self.words.ravel()
        core = (flat & (flat << 1 | np.roll(flat, 1) >> 63)).reshape(self.words.shape)
        for axis in range(core.ndim - 1):
            sheets = np.moveaxis(core, axis, 0)
            sheets[1:] &= sheets[:-1]
            sheets[0] = 0
        return self & replace(self, words=core).dilated(3)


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
