"""One pass over a grey scan, for its air, its pores and its grey values in coarse cells, and for its blur.

A threshold makes a small pore too small, as blur takes its depth. Blur does not change the sum of the grey values that
a pore lacks, so that is what measures it.
"""

from functools import partial
from math import prod

import numpy as np
from scipy.special import ndtri

from ingestion.source import ScanCells
from ingestion.voxels.grey import pore_sums
from ingestion.voxels.grey.air import Air
from ingestion.voxels.grey.pore_sums import CHANNELS
from ingestion.voxels.morphology import Packed, dilated
from ingestion.voxels.resampling import Resampled, around
from ingestion.voxels.tracer import ridges
from kdecore.arrays import Array, Block, Stored, blocks, within
from kdecore.lattices import separable
from kdecore.workspace import Workspace

_CELLS, _LEAST_ALONG = 2**21, 48
_BLOCK = {2: 2048, 3: 160}

_SEED, _NOISE, _RIM = 0.25, 2.5, 2
"""A pore reaches this share of the way from the matrix down to air, and this many times the noise. What it lacks
is summed so many voxels around."""
_WIDEST = 2 * _RIM + 3
"""Of the box around a pore's core in which its edge lies."""
_DENSE, _AROUND, _PRIOR = 0.35, 2.0, 0.02
"""Fibres and dense stones lie this share of the air's depth above the matrix. The matrix near a pore is a mean under a
Gaussian of so many pairs of voxels, in which its usual value has this weight."""
_FEWEST_EDGES = 100
"""The blur along an axis is measured on so many voxels of edges."""
_USUAL_BLUR, _LEAST_PORE, _BLURS = 1.0, 4.0, 3.4
"""In voxels: the blur where no edge shows it, and the smallest pore that counts. That is also so many blurs wide."""


def measure(air: Air, voxel: Array, space: Workspace) -> tuple[ScanCells, Array]:
    """Also the blur along each axis of the array, as a standard deviation in voxels, or NaN."""
    side = (prod(air.shape) / _CELLS) ** (1 / len(air.shape))
    shape = tuple(min(max(round(n / side), _LEAST_ALONG), n) for n in air.shape)
    cells = Resampled(air, shape)
    chunks = tuple(int(n) for n in np.clip(_BLOCK[len(shape)] / cells.steps, 1, shape))
    out = space.array("air", (CHANNELS, *shape), (CHANNELS, *chunks))
    slopes, edges = np.sum(space.map("find the air", partial(_write, air, cells, out), blocks(shape, chunks)), axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        seen = np.where(edges >= _FEWEST_EDGES, 1 / ndtri(0.5 + np.minimum(slopes / edges, 0.499)), np.nan)
    blur = np.sqrt(np.maximum(seen**2 - air.width**2, 0))
    widths = _BLURS * np.hypot(np.nan_to_num(blur, nan=_USUAL_BLUR), air.width) * voxel
    narrowest = np.multiply(np.add(air.narrowest or 0, 1), voxel).max() * np.sqrt(len(shape))
    smallest = max(widths.prod() ** (1 / len(shape)), _LEAST_PORE * voxel.max(), narrowest)
    shares, grey, blank, cores, rims, lack = np.asarray(out[(slice(0, CHANNELS), *(slice(0, n) for n in shape))])
    return ScanCells(shares, grey, blank, cores, rims, lack, air.depth, float(smallest) if air.depth else None), blur


def _write(air: Air, cells: Resampled, out: Stored, block: Block) -> Array:
    """Returns the sum of the edges' slopes along each axis, and their number."""
    bands = cells.bands(block)
    core = tuple(separable.reach(bands))
    wide = around(core, air.halo + _WIDEST * bool(air.depth), air.shape, beyond=0)
    values, blank = air.values(wide)
    inner, depth, edges = within(core, wide), np.float32(air.depth or 1), np.zeros((2, len(block)))
    pairs, dark = (slice(None, None, 2),) * values.ndim, air.half_way(values)
    matrix, dense = np.zeros(values[pairs].shape, np.float32), np.zeros(values.shape, bool)
    near = deep = dense
    if air.depth and (dark.any() or values.min() < -_SEED * air.depth):
        dense, some = dilated(values > _DENSE * air.depth, 5), values[pairs].copy()
        # Cupping must not pass for a pore, so the matrix is measured first. It is measured again without the pores.
        rough = _matrix(some, dense[pairs] | dark[pairs], 0, 2 * _AROUND, every=2)
        seeds = air.among(pore_sums.below(values, rough - max(_SEED, _NOISE * air.noise) * depth), blank, wide)
        around_seeds = Packed.of(seeds, _WIDEST).without_specks().dilated(2 * _RIM + 1)
        near = around_seeds.mask()
        matrix = _matrix(some, dense[pairs] | near[pairs], rough, _AROUND)
        cores = (Packed.of(pore_sums.mostly_air(values, matrix, depth), _WIDEST) & around_seeds).eroded(2 * _RIM + 1)
        deep, beside = cores.mask(), cores.dilated(_WIDEST)
        if blank.any():
            outside = Packed.of(blank, _WIDEST)
            beside = (cores & ~outside).dilated(_WIDEST) & ~outside.dilated(5)
        edges = pore_sums.edges(values, matrix, depth, (beside & ~cores).mask(), inner)
    masks = air.among(dark, blank, wide), blank, dense, near, deep
    out[(slice(0, CHANNELS), *block)] = pore_sums.in_cells(
        separable.cropped(bands), inner, values, matrix, depth, *masks
    )
    return edges


def _matrix(values: Array, other: Array, usual: Array | int, width: float, every: int = 1) -> Array:
    """The mean of the values nearby that are no `other` material. Far from any, it is the `usual` one.

    It is worked out at `every` so many places along each axis.
    """
    both = np.empty((2, *values.shape), np.float32)
    both[1] = ~other
    np.multiply(values, both[1], out=both[0])
    places = [np.minimum(np.arange(0, n, every) + (every - 1) / 2, n - 1) for n in values.shape]
    sums, weights = separable.apply(
        both, [ridges.gaussian(*each, width) for each in zip(places, values.shape, strict=True)]
    )
    sums += _PRIOR * usual
    weights += _PRIOR
    sums /= weights
    for axis in range(values.ndim - 1, -1, -1) if every > 1 else ():
        sums = sums.repeat(every, axis)
    return np.asarray(sums[tuple(map(slice, values.shape))])
