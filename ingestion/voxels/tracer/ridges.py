"""The ridges of a binary mask: where its centre lines run. Places are voxel indices in z, y, x order.

The depth below the mask's surface has a crease along each fibre's axis, however thick the fibre. A difference of
Gaussians of the depth brings the creases out, and dips between fibres that touch.
"""

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array
from kdecore.lattices import separable

FACE = 3
"""The depth counts a step across a face as this."""
_WIDTH, _LEAST_WIDTH, _WIDER = 0.22, 0.8, 1.8
"""The narrower Gaussian, in fibres' thicknesses and at least in voxels; and the factor to the wider."""
_GAIN = 50
"""Makes a ridge fill about half a byte."""
_SLAB = 48


def set_in(mask: Array) -> Array:
    """The flat indices of the ones in a mask of bytes. NumPy finds those of booleans far sooner."""
    return np.flatnonzero(mask.view(np.bool_))


def places_of(indices: Array, image: Array) -> Array:
    """Of flat indices."""
    return np.column_stack(np.unravel_index(indices, image.shape)).astype(float, order="C")


def depth_of(mask: Array) -> Array:
    """The chamfer distance to the background, in a mask of bytes whose outermost voxels are 0."""
    return _depth(mask, set_in(mask), *neighbours(mask.shape))


def heights(depth: Array, thickness: float) -> Array:
    """The ridges of a 2D or 3D depth, as bytes."""
    width, out = max(_WIDTH * thickness, _LEAST_WIDTH), np.empty(depth.shape, np.uint8)
    for start in range(0, len(depth), _SLAB):
        rows = range(start, min(start + _SLAB, len(depth)))
        narrow, wide = (smoothed(depth, sigma, rows) for sigma in (width, _WIDER * width))
        narrow -= wide
        out[start : start + _SLAB] = np.clip(narrow * np.float32(_GAIN), 0, 255)
    return out


def smoothed(image: Array, sigma: float, rows: range | None = None) -> Array:
    """With a Gaussian. `rows` keeps a part of the first axis."""
    places = [np.array(rows or range(len(image))), *map(np.arange, image.shape[1:])]
    return separable.apply(image, [gaussian(at, n, sigma) for at, n in zip(places, image.shape, strict=True)])


@separable.remembered
def gaussian(at: Array, size: int, sigma: float) -> separable.Band:
    """At some places along an axis of that `size`."""
    reach = int(2.5 * sigma + 1)
    taps = min(2 * reach + 1, size)
    start = np.clip(at.astype(int) - reach, 0, size - taps)
    distance = start[:, None] + np.arange(taps) - at[:, None]
    weights = np.exp(-((distance / sigma) ** 2) / 2) * (abs(distance) <= reach)
    return separable.Band(start, weights / weights.sum(axis=1, keepdims=True))


def neighbours(shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The offsets of a voxel's neighbours in the flat array, those before it first, and the length of each step."""
    steps = np.argwhere(np.ones((3,) * len(shape))) - 1
    steps = steps[steps.any(axis=1)]
    return steps @ np.cumprod([1, *shape[:0:-1]])[::-1], FACE - 1 + abs(steps).sum(axis=1)


def peaks(height: Array, voxels: Array, higher: int) -> Array:
    """Those of some flat indices with at most so many `higher` neighbours, the highest first."""
    offsets, lengths = neighbours(height.shape)
    for nearest in (offsets[lengths == FACE], offsets):  # few pass the first, quick test
        voxels = voxels[_stands_out(height.ravel(), voxels, nearest, higher)]
    return voxels[np.argsort(~height.ravel()[voxels], kind="stable")]


def summits(height: Array, least: float, apart: float) -> Array:
    """The places of the peaks above `least` that have no higher one within `apart`, to a part of a voxel."""
    from scipy.spatial import KDTree

    found = peaks(height, np.flatnonzero(height > least), 0)
    places, kept = places_of(found, height), np.ones(len(found), bool)
    for higher, lower in sorted(KDTree(places).query_pairs(apart)):
        kept[lower] &= ~kept[higher]
    steps = np.cumprod([1, *height.shape[:0:-1]])[::-1]
    before, top, after = (height.ravel()[found[kept, None] + way * steps].astype(float) for way in (-1, 0, 1))
    return places[kept] + (after - before) / np.maximum(2 * (2 * top - before - after), 1e-9)


def grow(labels: Array, mask: Array, count: int) -> Array:
    """Give each voxel of `mask` the nearest of `count` labels that it is connected to. Returns which labels touch."""
    return _grow(labels.ravel(), mask.ravel(), np.flatnonzero(labels != 0), neighbours(mask.shape)[0], count)


@compiled.loop
def _depth(mask: Array, voxels: Array, offsets: Array, lengths: Array) -> Array:
    depth = np.zeros(mask.shape, np.uint8)
    flat, half = depth.ravel(), len(offsets) // 2
    for voxel in voxels:
        least = 255
        for k in range(half):
            least = min(least, flat[voxel + offsets[k]] + lengths[k])
        flat[voxel] = least
    for voxel in voxels[::-1]:
        least = int(flat[voxel])
        for k in range(half, 2 * half):
            least = min(least, flat[voxel + offsets[k]] + lengths[k])
        flat[voxel] = least
    return depth


@compiled.loop
def _stands_out(height: Array, voxels: Array, offsets: Array, higher: int) -> Array:
    out = np.empty(len(voxels), np.bool_)
    for i, voxel in enumerate(voxels):
        above, own = 0, height[voxel]
        for k in range(len(offsets)):
            above += height[np.uint64(voxel + offsets[k])] > own
        out[i] = (own > 0) & (above <= higher)
    return out


@compiled.loop
def _grow(labels: Array, mask: Array, starts: Array, offsets: Array, count: int) -> Array:
    queue, touching = np.empty(len(starts) + np.count_nonzero(mask), np.int64), np.zeros(count + 1, np.bool_)
    queue[: len(starts)], done, end = starts, 0, len(starts)
    while done < end:
        voxel = queue[done]
        done += 1
        for offset in offsets:
            other = voxel + offset
            if mask[other] and not labels[other]:
                labels[other], queue[end] = labels[voxel], other
                end += 1
            elif mask[other] and labels[other] != labels[voxel]:
                touching[labels[voxel]] = True
    return touching
