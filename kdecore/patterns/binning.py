"""Linear binning of points and of the window on one tile of a lattice."""

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array, Block, block_ends, block_shape, plain
from kdecore.lattices import separable
from kdecore.lattices.levels import Level
from kdecore.patterns.points import Points
from kdecore.windows import Window

WINDOW_CELLS = {2: 512, 3: 128}
"""The window is measured on at least this many cells a side, so that a curved face is true on coarse levels."""


def bin_points(points: Points, window: Window, level: Level, block: Block) -> Array:
    """The share of all points that falls to each node of a block."""
    lo, hi = window.bounds
    scale = np.array(level[::-1]) / (hi - lo)
    first, last = block_ends(block[::-1]).T
    # One spare node on each side takes the weight that belongs to the neighbouring tiles.
    padded = np.zeros([n + 2 for n in block_shape(block)])
    spread = _spread_3d if len(level) == 3 else _spread_2d
    for batch, weights in points.near(lo + (first - 1) / scale, lo + last / scale):
        spread(plain(batch), plain([] if weights is None else weights), lo, scale, first - 1, padded)
    inner = padded[(slice(1, -1),) * len(level)]
    return np.multiply(inner, 1 / points.total, out=np.empty(inner.shape, np.float32))


def add_values(sums: Array, points: Array, values: Array, used: Array, window: Window) -> None:
    """Bin a row of `values` at each of the `points` that is `used`. `sums` is a whole 3D lattice, with a last axis."""
    lo, hi = window.bounds
    _spread_values(plain(points), plain(values), used, lo, (np.array(sums.shape[2::-1]) - 1) / (hi - lo), sums)


def bin_window(window: Window, level: Level, block: Block) -> Array:
    """The volume of the window that falls to each node of a block, as a share of the bounding box."""
    lo, hi = window.bounds
    centres, bands, sides = [], [], []
    for cells, s, start, size in zip(level, block, lo[::-1], (hi - lo)[::-1], strict=True):
        split = max(1, WINDOW_CELLS[len(level)] // cells)
        fine = np.arange(max(s.start - 1, 0) * split, min(s.stop, cells) * split)
        node = np.arange(s.start, s.stop) * split
        taps = min(2 * split, len(fine))
        first = np.clip(node - split - fine[0], 0, len(fine) - taps)
        distance = fine[first[:, None] + np.arange(taps)] + 0.5 - node[:, None]
        bands.append(separable.Band(first, np.clip(1 - abs(distance) / split, 0, None) / (cells * split)))
        sides.append(size / (cells * split))
        centres.append(start + (fine + 0.5) * sides[-1])
    return separable.apply(window.cover(centres[::-1], np.array(sides[::-1])), bands)


@compiled.loop
def _spread_3d(points: Array, weights: Array, lo: Array, scale: Array, first: Array, out: Array) -> None:
    (nz, ny, nx), flat, weighted = out.shape, out.reshape(-1), len(weights) > 0
    (x0, y0, z0), (sx, sy, sz), (i0, j0, k0) = lo, scale, first
    one, row, sheet = np.uint64(1), np.uint64(nx), np.uint64(nx * ny)
    for p in range(len(points)):
        x = max((points[p, 0] - x0) * sx, 0.0)
        y = max((points[p, 1] - y0) * sy, 0.0)
        z = max((points[p, 2] - z0) * sz, 0.0)
        i, j, k = int(x) - i0, int(y) - j0, int(z) - k0
        if (i >= 0) & (i < nx - 1) & (j >= 0) & (j < ny - 1) & (k >= 0) & (k < nz - 1):
            x, y, z = x - int(x), y - int(y), z - int(z)
            at, w = np.uint64((k * ny + j) * nx + i), weights[p] if weighted else 1.0
            for place, share in ((at, w * (1 - z)), (at + sheet, w * z)):
                flat[place] += share * (1 - y) * (1 - x)
                flat[place + one] += share * (1 - y) * x
                flat[place + row] += share * y * (1 - x)
                flat[place + row + one] += share * y * x


@compiled.in_place(fastmath={"contract"})
def _spread_values(points: Array, values: Array, used: Array, lo: Array, scale: Array, out: Array) -> None:
    nz, ny, nx, channels = out.shape
    for p in range(len(points)):
        if used[p]:
            x = max((points[p, 0] - lo[0]) * scale[0], 0.0)
            y = max((points[p, 1] - lo[1]) * scale[1], 0.0)
            z = max((points[p, 2] - lo[2]) * scale[2], 0.0)
            i, j, k = min(int(x), nx - 2), min(int(y), ny - 2), min(int(z), nz - 2)
            for corner in range(8):
                a, b, c = corner & 1, corner >> 1 & 1, corner >> 2
                share = (x - i if a else 1 - x + i) * (y - j if b else 1 - y + j) * (z - k if c else 1 - z + k)
                node = out[np.uint64(k + c), np.uint64(j + b), np.uint64(i + a)]
                for channel in range(channels):
                    node[channel] += share * values[p, channel]


@compiled.in_place
def _spread_2d(points: Array, weights: Array, lo: Array, scale: Array, first: Array, out: Array) -> None:
    ny, nx = out.shape
    for p in range(len(points)):
        x = max((points[p, 0] - lo[0]) * scale[0], 0.0)
        y = max((points[p, 1] - lo[1]) * scale[1], 0.0)
        i, j = int(x) - first[0], int(y) - first[1]
        if 0 <= i < nx - 1 and 0 <= j < ny - 1:
            x, y = x - int(x), y - int(y)
            for b in range(2):
                w = (y if b else 1 - y) * (weights[p] if len(weights) else 1.0)
                out[j + b, i] += w * (1 - x)
                out[j + b, i + 1] += w * x
