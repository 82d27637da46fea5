"""One pass over a grey scan, for its air, its pores and its grey values in coarse cells, and for its blur.

A threshold makes a small pore too small, as blur takes its depth. Blur does not change the sum of the grey values that
a pore lacks, so that is what measures it.
"""

from functools import partial
from math import prod

import numpy as np
from scipy.special import ndtri

from ingestion.source import ScanCells
from ingestion.voxels.grey.air import Air
from ingestion.voxels.morphology import dilated, eroded
from ingestion.voxels.resampling import Resampled, around
from ingestion.voxels.tracer import ridges
from kdecore.arrays import Array, Block, Stored, blocks, within
from kdecore.lattices import separable
from kdecore.workspace import Workspace

_CELLS, _LEAST_ALONG, _CHANNELS = 2**21, 48, 6
_BLOCK = {2: 2048, 3: 160}

_SEED, _NOISE, _RIM = 0.25, 2.5, 2
"""A pore reaches this share of the way from the matrix down to air, and this many times the noise. What it lacks
is summed so many voxels around."""
_DENSE, _AROUND, _PRIOR = 0.35, 2.0, 0.02
"""Fibres and dense stones lie this share of the air's depth above the matrix. The matrix near a pore is a mean under a
Gaussian of so many pairs of voxels, in which its usual value has this weight."""
_FEWEST_EDGES, _ALONG = 100, 0.9
"""The blur along an axis is measured on so many voxels of edges, whose normals have at least this cosine to it."""
_EDGE, _HEIGHT = 4, 0.85
"""Within so many voxels either way, such an edge goes this share of the way from the matrix to air."""
_USUAL_BLUR, _LEAST_PORE, _BLURS = 1.0, 4.0, 3.4
"""In voxels: the blur where no edge shows it, and the smallest pore that counts. That is also so many blurs wide."""


def measure(air: Air, voxel: Array, space: Workspace) -> tuple[ScanCells, Array]:
    """Also the blur along each axis of the array, as a standard deviation in voxels, or NaN."""
    side = (prod(air.shape) / _CELLS) ** (1 / len(air.shape))
    shape = tuple(min(max(round(n / side), _LEAST_ALONG), n) for n in air.shape)
    cells = Resampled(air, shape)
    chunks = tuple(int(n) for n in np.clip(_BLOCK[len(shape)] / cells.steps, 1, shape))
    out = space.array("air", (_CHANNELS, *shape), (_CHANNELS, *chunks))
    slopes, edges = np.sum(space.map("find the air", partial(_write, air, cells, out), blocks(shape, chunks)), axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        seen = np.where(edges >= _FEWEST_EDGES, 1 / ndtri(0.5 + np.minimum(slopes / edges, 0.499)), np.nan)
    blur = np.sqrt(np.maximum(seen**2 - air.width**2, 0))
    widths = _BLURS * np.hypot(np.nan_to_num(blur, nan=_USUAL_BLUR), air.width) * voxel
    narrowest = np.multiply(np.add(air.narrowest or 0, 1), voxel).max() * np.sqrt(len(shape))
    smallest = max(widths.prod() ** (1 / len(shape)), _LEAST_PORE * voxel.max(), narrowest)
    shares, grey, blank, cores, rims, lack = np.asarray(out[(slice(0, _CHANNELS), *(slice(0, n) for n in shape))])
    return ScanCells(shares, grey, blank, cores, rims, lack, air.depth, float(smallest) if air.depth else None), blur


def _write(air: Air, cells: Resampled, out: Stored, block: Block) -> Array:
    """Returns the sum of the edges' slopes along each axis, and their number."""
    bands = cells.bands(block)
    core = tuple(separable.reach(bands))
    wide = around(core, air.halo + 2 * _RIM + int(4 * _AROUND), air.shape, beyond=0)
    values, blank = air.values(wide)
    inner, edges = within(core, wide), np.zeros((2, len(block)))
    channels = [air.among(values, blank, wide), values, blank]
    found = np.zeros((_CHANNELS, *(s.stop - s.start for s in block)), np.float32)
    if air.depth and values.min() < -_SEED * air.depth:
        dense = dilated(values > _DENSE * air.depth, 5)
        # Cupping must not pass for a pore, so the matrix is measured first. It is measured again without the pores.
        rough = _matrix(values, dense | (values < -air.depth / 2), 0, 2 * _AROUND)
        seeds = air.among(values - rough, blank, wide, max(_SEED, _NOISE * air.noise))
        near = dilated(_without_specks(seeds), 2 * _RIM + 1)
        matrix = _matrix(values, dense | near, rough, _AROUND)
        lack = (matrix - values) / np.maximum(matrix + air.depth, air.depth / 4)
        deep = eroded((lack > 1 / 2) & near, 2 * _RIM + 1)
        # Beside a fibre or a dense stone, what is brighter than the matrix says nothing of a pore.
        rims = np.where(dense, np.maximum(lack, 0), lack) * (near & ~deep)
        channels += [deep, rims, lack * deep]
        edges = _edges(lack, dilated(deep & ~blank, 2 * _RIM + 3) & ~dilated(blank, 5), inner)
    for own, channel in zip(found, channels, strict=False):
        own[:] = separable.apply(np.asarray(channel[inner], np.float32), separable.cropped(bands))
    out[(slice(0, _CHANNELS), *block)] = found
    return edges


def _matrix(values: Array, other: Array, usual: Array | int, width: float) -> Array:
    """The mean of the values nearby that are no `other` material. Far from any, it is the `usual` one."""
    pairs = (slice(None, None, 2),) * values.ndim
    plain, prior = (~other[pairs]).astype(np.float32), _PRIOR * np.broadcast_to(usual, values.shape)[pairs]
    means = (ridges.smoothed(values[pairs] * plain, width) + prior) / (ridges.smoothed(plain, width) + _PRIOR)
    means = means.astype(np.float32)
    for axis, size in enumerate(values.shape):
        means = means.repeat(2, axis)[(slice(None),) * axis + (slice(size),)]
    return means


def _without_specks(mask: Array) -> Array:
    """What lies at a place that is two voxels thick along every axis."""
    core = mask
    for axis in range(mask.ndim):
        core = core & np.roll(core, 1, axis)
    return mask & dilated(core, 3)


def _edges(lack: Array, beside_air: Array, core: Block) -> Array:
    inner = tuple(slice(max(s.start, _EDGE), min(s.stop, n - _EDGE)) for s, n in zip(core, lack.shape, strict=True))
    at = np.argwhere(beside_air[inner] & (abs(lack[inner] - 0.5) < 0.15)) + np.array([s.start for s in inner])
    steps = np.eye(lack.ndim, dtype=int)
    near, far = (
        abs(np.array([lack[*(at + k * way).T] - lack[*(at - k * way).T] for way in steps])) for k in (1, _EDGE)
    )
    size = np.linalg.norm(near, axis=0)
    along = (near > _ALONG * size) & (far > _HEIGHT)
    return np.array([(along * size / np.maximum(far, _HEIGHT)).sum(axis=1) / 2, along.sum(axis=1)])
