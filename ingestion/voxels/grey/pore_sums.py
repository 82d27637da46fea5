"""The loops over a block's voxels that measure its pores.

A voxel's *lack* is the share of it that is air, by how far its value lies below the matrix around it. The matrix has
one value for two voxels along each axis. `depth` is the way from the usual matrix down to air.
"""

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array, Block
from kdecore.lattices import separable
from kdecore.lattices.separable import Band

CHANNELS = 6
"""Of `ScanCells`."""

_LEAST_WAY = np.float32(1 / 4)
"""The way from the matrix to air is at least this share of the usual one."""
_MIDDLE, _ALONG = 0.15, 0.9
"""On an edge, the lack is this near a half. Its normal has at least this cosine to the axis whose blur it shows."""
_EDGE, _HEIGHT = 4, 0.85
"""Within so many voxels either way, such an edge goes this share of the way from the matrix to air."""


def below(values: Array, limits: Array) -> Array:
    """There are as many `limits` as the matrix has values."""
    return _below(_in_3d(values), _in_3d(limits)).reshape(values.shape)


def mostly_air(values: Array, matrix: Array, depth: np.float32) -> Array:
    """Where the lack is over a half."""
    return below(values, matrix - np.maximum(matrix + depth, _LEAST_WAY * depth) / 2)


def in_cells(bands: list[Band], core: Block, values: Array, matrix: Array, depth: np.float32, *masks: Array) -> Array:
    """The `CHANNELS`, by `bands` whose input is the `core`. The `masks` are as in `_add_sheets`."""
    (first, *others), sheet, sums = bands, np.empty((CHANNELS, *values.shape[1:]), np.float32), []
    images = _in_3d(values), _in_3d(matrix), depth, tuple(map(_in_3d, masks))
    for start, weights in zip(first.start + core[0].start, first.weights, strict=True):
        sheet[:] = 0
        _add_sheets(start, weights, *images, sheet.reshape(CHANNELS, -1, sheet.shape[-1]))
        sums.append(separable.apply(sheet[:, *core[1:]], others))
    return np.stack(sums, axis=1)


def edges(values: Array, matrix: Array, depth: np.float32, beside_air: Array, core: Block) -> Array:
    """For each axis: the sum of the slopes of the edges across it, and their number."""
    ends = [(max(s.start, _EDGE), min(s.stop, n - _EDGE)) for s, n in zip(core, values.shape, strict=True)]
    ends[1:1] = [(0, 1)] * (3 - values.ndim)
    axes = [0, 1, 2] if values.ndim == 3 else [0, 2]
    return _edges(_in_3d(values), _in_3d(matrix), depth, _in_3d(beside_air), np.array(ends), np.eye(3, dtype=int)[axes])


def _in_3d(image: Array) -> Array:
    return np.ascontiguousarray(image).reshape(len(image), -1, image.shape[-1])


@compiled.loop
def _below(values: Array, limits: Array) -> Array:
    out, row = np.empty(values.shape, np.bool_), np.empty(2 * limits.shape[2], np.float32)
    for k in range(limits.shape[0]):
        for j in range(limits.shape[1]):
            for i in range(limits.shape[2]):
                row[2 * i] = row[2 * i + 1] = limits[k, j, i]
            for z in range(2 * k, min(2 * k + 2, values.shape[0])):
                for y in range(2 * j, min(2 * j + 2, values.shape[1])):
                    for x in range(values.shape[2]):
                        out[z, y, x] = values[z, y, x] < row[x]
    return out


@compiled.helper(error_model="numpy", forceinline=True)
def _lack(values: Array, matrix: Array, depth: np.float32, z: int, y: int, x: int) -> np.float32:
    level = matrix[np.uint64(z >> 1), np.uint64(y >> 1), np.uint64(x >> 1)]
    return (level - values[np.uint64(z), np.uint64(y), np.uint64(x)]) / max(level + depth, _LEAST_WAY * depth)


@compiled.helper
def _add(out: Array, weight: np.float32, sheet: Array) -> None:
    for y in range(sheet.shape[0]):
        for x in range(sheet.shape[1]):
            out[y, x] += weight * np.float32(sheet[y, x])


@compiled.in_place(error_model="numpy")
def _add_sheets(
    start: int, weights: Array, values: Array, matrix: Array, depth: np.float32, masks: tuple[Array, ...], sums: Array
) -> None:
    """The masks are the air, what is blank, what is dense, what is near a pore, and what is deep in one."""
    (air, blank, dense, near, deep), (_, ny, nx) = masks, values.shape
    for tap in range(len(weights)):
        z, weight = start + tap, weights[tap]
        if weight == 0:
            continue
        _add(sums[0], weight, air[z])
        _add(sums[1], weight, values[z])
        _add(sums[2], weight, blank[z])
        _add(sums[3], weight, deep[z])
        is_near, is_deep, is_dense = near[z], deep[z], dense[z]
        for y in range(ny):
            for x in range(nx):
                if is_near[y, x]:
                    lack = _lack(values, matrix, depth, z, y, x)
                    # Beside a fibre or a dense stone, what is brighter than the matrix says nothing of a pore.
                    if is_deep[y, x] or lack > 0 or not is_dense[y, x]:
                        sums[np.uint64(4 + is_deep[y, x]), y, x] += weight * lack


@compiled.loop(error_model="numpy")
def _edges(values: Array, matrix: Array, depth: np.float32, beside: Array, ends: Array, ways: Array) -> Array:
    out, rises = np.zeros((2, len(ways))), np.empty((2, len(ways)))
    for z in range(ends[0, 0], ends[0, 1]):
        for y in range(ends[1, 0], ends[1, 1]):
            for x in range(ends[2, 0], ends[2, 1]):
                if not (beside[z, y, np.uint64(x)] and abs(_lack(values, matrix, depth, z, y, x) - 0.5) < _MIDDLE):
                    continue
                size = 0.0
                for axis in range(len(ways)):
                    for far in range(2):
                        k = _EDGE if far else 1
                        a, b, c = k * ways[axis, 0], k * ways[axis, 1], k * ways[axis, 2]
                        ahead = _lack(values, matrix, depth, z + a, y + b, x + c)
                        rises[far, axis] = abs(ahead - _lack(values, matrix, depth, z - a, y - b, x - c))
                    size += rises[0, axis] ** 2
                for axis in range(len(ways)):
                    if rises[0, axis] > _ALONG * np.sqrt(size) and rises[1, axis] > _HEIGHT:
                        out[0, axis] += np.sqrt(size) / rises[1, axis] / 2
                        out[1, axis] += 1
    return out
