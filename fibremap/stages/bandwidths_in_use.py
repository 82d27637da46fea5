"""Sum up the bandwidth map: its usual kernel, and its smallest."""

from typing import NamedTuple

import numpy as np

from fibremap.store.grid import Grid
from fibremap.summary import keys
from kdecore.arrays import Array, Block
from kdecore.bandwidths.base import Bandwidths
from kdecore.tallies import Tallied
from kdecore.windows import Window

_EDGES = np.linspace(-12, 0.02, 602)
"""Of the histogram of log h, on the unit cube."""
_SAMPLES = 48
"""At most so many voxels along the longest edge are looked at."""


class Sampled(NamedTuple):
    histogram: Tallied
    """For each axis."""
    finest: Tallied
    """Of the smallest kernel: the sum of its log h, its voxel's centre, and its log h along each axis."""


def sampled(grid: Grid, block: Block, h: Array, inside: Array) -> Sampled:
    """`h` is as `Bandwidths.on` gives it for the block's voxels, of which those `inside` the window count."""
    step, d = -(-max(grid.shape) // _SAMPLES), len(block)
    some = tuple(slice(-s.start % step, None, step) for s in block)
    centres = [x[part] for x, part in zip(grid.centres(block), some[::-1], strict=True)]
    h, inside = np.broadcast_to(h, (d, *inside.shape))[:, *some], inside[some]
    if not inside.any():
        return Sampled(np.zeros((d, len(_EDGES) - 1)), np.full(1 + 2 * d, np.inf))
    logs = np.clip(np.log(h[:, inside]), _EDGES[0], 0)
    # Rounded, so that the last bits, which differ between tilings, do not choose among equal kernels.
    sizes = logs.sum(axis=0).round(2)
    least = int(np.argmin(sizes))
    at = [x[i] for x, i in zip(centres[::-1], np.argwhere(inside)[least], strict=True)]
    return Sampled(np.array([np.histogram(row, _EDGES)[0] for row in logs]), [sizes[least], *at, *logs[:, least]])


def summed_up(found: Sampled, grid: Grid, window: Window, bandwidths: Bandwidths) -> keys.BandwidthsInUse:
    def lengths(h: Array) -> list[float]:
        return list((bandwidths.kernel.reported(h)[::-1] * window.size).tolist())

    d, below = window.ndim, found.histogram.sum(axis=0).cumsum(axis=1)
    usual = finest = np.minimum(bandwidths.overall, 1)
    at = window.bounds[0] + window.size / 2
    if bandwidths.local and below.any():
        usual = np.exp(np.minimum(_EDGES[1:][(below >= below[:, -1:] / 2).argmax(axis=1)], 0))
        first = np.array(min(found.finest.tolist()))
        at, finest = first[d:0:-1], np.exp(first[1 + d :])
    slope = bandwidths.trend.slope[::-1] if bandwidths.trend else np.zeros(d)
    return {
        "usual": lengths(usual),
        "finest": lengths(finest),
        "finest_at": at.tolist(),
        "whole": lengths(np.ones(d)),
        "size": window.size.tolist(),
        "linear_along": "".join(axis for axis, each in zip(grid.axes, slope, strict=True) if each),
    }
