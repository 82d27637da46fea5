"""Tell touching fibres apart in one block of a binary mask: by their centre lines, or in 2D by their round sections.

Places are voxel indices in z, y, x order.
"""

from dataclasses import dataclass

import numpy as np

from ingestion.connected.in_block import numbered
from ingestion.voxels.tracer import following, gap_linking, ridges
from ingestion.voxels.tracer.parameters import MASK
from ingestion.voxels.tracer.polylines import Polylines
from kdecore import compiled
from kdecore.arrays import Array


@dataclass(frozen=True)
class Sizes:
    """Of the fibres, in voxels."""

    thickness: float
    length: float | None = None
    thickest: float | None = None
    """What is thicker than this is no fibre."""


@dataclass(frozen=True)
class TracedBlock:
    labels: Array
    """One number for each fibre or whole object, from 1. It also runs across the gaps of a linked fibre."""
    crowded: Array
    """For each number: whether it touches another."""
    specks: Array
    """For each number: whether it is too small to be a fibre."""
    points: Array
    """In order along each traced centre line."""
    owners: Array
    """The number that each point belongs to."""
    followed: bool
    """Otherwise the points only mark sections."""


def trace(mask: Array, sizes: Sizes) -> TracedBlock:
    """Every voxel of `mask` gets a number, unless it is in an object that is too thick."""
    padded = np.pad(mask != 0, 1).view(np.uint8)
    depth = ridges.depth_of(padded)
    if sizes.thickest and depth.max() > ridges.FACE * sizes.thickest / 2:
        _clear_thick(padded, depth, sizes.thickest / 2)
        depth = ridges.depth_of(padded)
    followed = False
    if padded.ndim == 2:
        lines = Polylines.of_points(_sections(padded, depth, sizes))
    elif (axis := _stacked(padded, sizes.thickness)) is not None:
        lines = _columns(padded, axis, sizes)
    else:
        lines, followed = _lines(padded, depth, sizes), True
    del depth
    points = np.clip(lines.points, 0.51, np.array(mask.shape) + 0.49)
    owners = lines.owner + 1
    labels = np.zeros(padded.shape, np.int32)
    labels[*np.rint(points).astype(int).T] = owners
    crowded = ridges.grow(labels, padded, len(lines))

    voxels = ridges.set_in(padded)
    loose = voxels[labels.ravel()[voxels] == 0]
    padded.ravel()[voxels], padded.ravel()[loose] = 0, 1
    pieces = numbered(padded)[0].ravel()[loose]
    labels.ravel()[loose] = len(lines) + pieces
    small = (np.bincount(pieces)[1:] < sizes.thickness**mask.ndim) & (
        len(loose) <= (1 - MASK.fibrous_share) * len(voxels)
    )
    specks = np.append(np.zeros_like(crowded), small)
    inner = labels[(slice(1, -1),) * mask.ndim]
    return TracedBlock(inner, np.pad(crowded, (0, len(small))), specks, points - 1, owners, followed)


def round_share(mask: Array, thickness: float) -> float:
    """Of the peaks of a 2D mask: near 1 for a section across fibres, and near 0 for fibres that lie in the plane."""
    padded = np.pad(mask != 0, 1).view(np.uint8)
    height = ridges.heights(ridges.depth_of(padded), thickness)
    step = max(round(thickness / 4), 1)
    y, x = np.array(np.unravel_index(ridges.peaks(height, ridges.set_in(padded), 0), height.shape)) + step
    wide = np.pad(height, step).astype(float)
    falls = np.array(
        [
            (2 * wide[y, x] - wide[y + a * step, x + b * step] - wide[y - a * step, x - b * step]) / (a * a + b * b)
            for a, b in ((0, 1), (1, 0), (1, 1), (1, -1))
        ]
    )
    return float((falls.min(axis=0) > MASK.section_roundness * falls.max(axis=0)).sum() / max(len(y), 1))


def _lines(mask: Array, depth: Array, sizes: Sizes) -> Polylines:
    voxels, (pieces, count) = ridges.set_in(mask), numbered(mask)
    voxels = voxels[~_compact(pieces, count, depth, voxels)[pieces.ravel()[voxels]]]
    del pieces
    if not len(voxels):
        return Polylines.of([])
    # Pores and grains make a mask's fibres seem thicker than they are.
    thickness = min(sizes.thickness, 2 * np.quantile(depth.ravel()[voxels], MASK.radius_quantile) / ridges.FACE + 1)
    height = ridges.heights(depth, thickness)
    if not len(seeds := ridges.peaks(height, voxels, 1)):
        return Polylines.of([])
    typical = float(np.median(height.ravel()[seeds]))
    lines = following.lines(height, depth, seeds, typical)
    radius = max(MASK.linking_radius * thickness, following.LEAST_RADIUS)
    return gap_linking.extended_to_tips(
        gap_linking.linked(lines, height, typical, radius, sizes.length), mask, 0, radius
    )


def _stacked(mask: Array, thickness: float) -> int | None:
    """The axis of a stack across continuous fibres, if it is too thin for them to be followed along it."""
    axis = int(np.argmin(mask.shape))
    slices, count = np.moveaxis(mask, axis, 0), mask.shape[axis] - 2
    if count > MASK.thin_stack * thickness:
        return None
    return (
        axis
        if np.count_nonzero(mask) > MASK.through_stack * count * np.count_nonzero(slices[1:] > slices[:-1])
        else None
    )


def _columns(mask: Array, axis: int, sizes: Sizes) -> Polylines:
    """Straight lines through the sections of the middle slice."""
    middle, along = np.take(mask, mask.shape[axis] // 2, axis), np.arange(1, mask.shape[axis] - 1)
    places = _sections(middle, ridges.depth_of(middle), sizes)
    return Polylines.of([np.insert(np.tile(place, (len(along), 1)), axis, along, axis=1) for place in places])


def _sections(mask: Array, depth: Array, sizes: Sizes) -> Array:
    """The centres of round sections."""
    height = ridges.heights(depth, sizes.thickness / 2) * mask
    if not len(peaks := ridges.peaks(height, ridges.set_in(mask), 0)):
        return np.zeros((0, 2))
    return ridges.summits(
        height,
        MASK.faintest_section * np.median(height.ravel()[peaks]),
        max(MASK.sections_apart * sizes.thickness, 1.5),
    )


def _clear_thick(mask: Array, depth: Array, radius: float) -> None:
    """Take out every ball of that radius that fits in the mask."""
    from scipy.ndimage import distance_transform_edt

    core, reach = depth > ridges.FACE * radius, radius + MASK.thick_skin
    for start in range(0, len(mask), 32):  # in slabs, as the distances take much memory
        first = max(start - int(reach) - 1, 0)
        if len(found := np.argwhere(core[first : start + 33 + int(reach)])):
            found[:, 0] += first
            lo, hi = np.maximum(found.min(axis=0) - int(reach), 0), found.max(axis=0) + int(reach) + 1
            box = tuple(map(slice, lo, hi))
            mask[box] &= distance_transform_edt(~core[box]) > reach


@compiled.loop
def _compact(pieces: Array, count: int, depth: Array, voxels: Array) -> Array:
    """Whether each piece is too stout to hold fibres: a pore, a grain or a speck."""
    size, squares, deepest = np.zeros(count + 1), np.zeros(count + 1), np.zeros(count + 1)
    sum_z, sum_y, sum_x = np.zeros(count + 1), np.zeros(count + 1), np.zeros(count + 1)
    _, ny, nx = pieces.shape
    flat, depths = pieces.ravel(), depth.ravel()
    for voxel in voxels:
        z, y, x, piece = voxel // (ny * nx), voxel // nx % ny, voxel % nx, flat[voxel]
        size[piece] += 1
        sum_z[piece] += z
        sum_y[piece] += y
        sum_x[piece] += x
        squares[piece] += z * z + y * y + x * x
        deepest[piece] = max(deepest[piece], depths[voxel] / ridges.FACE)
    n = np.maximum(size, 1)
    gyration = squares / n - (sum_z**2 + sum_y**2 + sum_x**2) / n**2
    return gyration < (MASK.stout * np.maximum(deepest, MASK.least_depth)) ** 2
