"""Sum up the bandwidth map: its usual kernel, and its smallest."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fibremap.store.grid import Grid
from fibremap.summary import keys
from fibremap.text.resolution import kernel_size
from kdecore.arrays import Array, Block
from kdecore.bandwidths.base import Bandwidths
from kdecore.partial_sums import PerTask
from kdecore.windows import Window

_EDGES = np.linspace(-12, 0.02, 602)
"""Of the histogram of log h, on the unit cube."""
_CLEARLY = 1.5
"""The smallest kernel is that of least volume, unless a slab is drawn so many times smaller."""
_SAMPLES = 48
"""At most so many voxels along the longest edge are looked at for the usual kernel."""


class Sampled(NamedTuple):
    histogram: PerTask
    """For each axis."""
    smallest: PerTask
    """The kernels that are narrowest along each axis, and that of least volume. Each is a row: its rank, its voxel's
    centre, and its half-widths."""


def sampled(grid: Grid, block: Block, h: Array, inside: Array) -> Sampled:
    """`h` is as `Bandwidths.on` gives it for the block's voxels, of which those `inside` the window count."""
    step, d = -(-max(grid.shape) // _SAMPLES), len(block)
    if h.shape[1:] != inside.shape or not inside.any():
        return Sampled(np.zeros((d, len(_EDGES) - 1)), np.full((d + 1, 1 + 2 * d), np.inf))
    some = tuple(slice(-s.start % step, None, step) for s in block)
    logs = np.clip(np.log(h[:, *some][:, inside[some]]), _EDGES[0], 0)
    h, centres, rows = np.minimum(h, 1), grid.centres(block)[::-1], []
    for size in (*h, h.prod(axis=0)):
        # The last bits differ between tilings, and must not choose among equal kernels.
        ranks = (size if inside.all() else np.where(inside, size, np.float32(2))).view(np.int32) >> 16
        voxel = np.unravel_index(ranks.argmin(), ranks.shape)
        rows.append([ranks[voxel], *(x[i] for x, i in zip(centres, voxel, strict=True)), *h[:, *voxel]])
    return Sampled(np.array([np.histogram(row, _EDGES)[0] for row in logs]), np.array(rows))


def summarise(found: Sampled, grid: Grid, window: Window, bandwidths: Bandwidths) -> keys.BandwidthsInUse:
    lengths = partial(bandwidths.as_lengths, size=window.size)
    d, below = window.ndim, found.histogram.sum(axis=0).cumsum(axis=1)
    usual = finest = np.minimum(bandwidths.overall, 1)
    at = window.bounds[0] + window.size / 2
    if bandwidths.local and below.any():
        usual = np.exp(np.minimum(_EDGES[1:][(below >= below[:, -1:] / 2).argmax(axis=1)], 0))
        rows = np.array([min(tiles.tolist()) for tiles in found.smallest.swapaxes(0, 1)])[::-1]
        sizes = kernel_size((rows[:, 1 + d :] * window.size[::-1]).T, usual * window.size[::-1])
        sizes[0] /= _CLEARLY
        first = rows[np.argmin(np.log(sizes).round(2))]
        at, finest = first[d:0:-1], first[1 + d :]
    slope = bandwidths.trend.slope[::-1] if bandwidths.trend else np.zeros(d)
    return {
        "usual": lengths(usual),
        "finest": lengths(finest),
        "finest_at": at.tolist(),
        "whole": lengths(np.ones(d)),
        "size": window.size.tolist(),
        "linear_along": "".join(axis for axis, each in zip(grid.axes, slope, strict=True) if each),
    }
