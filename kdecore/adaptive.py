"""Kernel sums with other half-widths at every node, on one tile.

Each node reads the level on which its own kernel spans `span` to twice `span` cells, axis by axis,
so every node costs about the same. The tile makes those levels from its block and halo.
"""

from dataclasses import dataclass

import numba
import numpy as np

from kdecore import separable
from kdecore.arrays import Array, groups
from kdecore.kernels import GAUSSIAN_CUT, QUARTIC, Kernel
from kdecore.lattice import COARSEST, Field
from kdecore.simd import LANES, box_sum
from kdecore.smoothing import density


@dataclass(frozen=True)
class Sums:
    """What `kernel_sums` found at each of n nodes."""

    values: Array
    """(channel, offset, n): at the node, then one cell before and after it along each axis."""
    cell: Array
    """(d, n): the cell size of the level that was read."""
    overlap: Array
    """The mean of the kernel under its own weights, relative to its peak, within the bounding box."""

    def curvature(self, *, edge: bool) -> tuple[Array, Array]:
        """The estimate, and its second derivative along each axis."""
        f = density(self.values, edge=edge).astype(np.float64)
        return f[0], (f[1::2] + f[2::2] - 2 * f[0]) / self.cell**2


def kernel_sums(
    field: Field, at: Array, h: Array, *, span: float, neighbours: bool = False, shape: Kernel = QUARTIC
) -> Sums:
    """Smooth the first two channels of `field` at positions `at` with half-widths `h`, both of shape (d, n)."""
    d, n = h.shape
    cells = np.array(field.level)
    h = np.ascontiguousarray(h, np.float32)
    halvings = np.frexp(h * (cells[:, None] / span).astype(np.float32))[1] - 1
    halvings = np.clip(halvings, 0, np.log2(cells[:, None] // COARSEST).astype(np.int32))
    cell = np.ldexp((1 / cells[:, None]).astype(np.float32), halvings)
    width = shape.support(h, cell, d) / cell

    # The block starts and ends on the coarsest level's nodes. Its outermost ones are incomplete, and unused.
    step, reach = 2 ** halvings.max(axis=1), h * shape.stretch(d)
    lo = np.maximum(((at - reach).min(axis=1) * cells // step - 2) * step, 0).astype(int)
    hi = np.minimum(((at + reach).max(axis=1) * cells // step + 3) * step, cells).astype(int)
    levels = _Levels(np.asarray(field.values[:2, *(slice(a, b + 1) for a, b in zip(lo, hi, strict=True))]))
    centres = np.ascontiguousarray((at - (lo / cells)[:, None]) / cell)

    offsets = np.zeros((1 + 2 * d * neighbours, d))
    for i in range(1, len(offsets)):
        offsets[i, (i - 1) // 2] = (-1) ** i
    values, overlap = np.empty((2, len(offsets), n), np.float32), np.empty(n, np.float32)
    code = np.ravel_multi_index(tuple(halvings), (32,) * d).astype(np.uint16)
    for group in groups(code):
        source = levels.halved(tuple(halvings[:, group[0]]))
        flat = np.concatenate([source.ravel(), np.zeros(LANES, np.float32)])  # the last row is read past its end
        _gather(
            flat,
            np.array((1, *source.shape[1:])[-3:]),
            centres,
            width,
            group,
            offsets,
            int(shape.power or 0),
            values,
            overlap,
        )
    values *= np.prod(np.float32(shape.peak) / (width * cell), axis=0)
    return Sums(values, cell, overlap)


class _Levels:
    """A block, halved any number of times along each axis."""

    def __init__(self, block: Array) -> None:
        self._known: dict[tuple[int, ...], Array] = {(0,) * (block.ndim - 1): block}

    def halved(self, times: tuple[int, ...]) -> Array:
        if times not in self._known:
            axis = next(k for k, count in enumerate(times) if count)
            parent = self.halved(tuple(count - (k == axis) for k, count in enumerate(times)))
            cells = parent.shape[axis + 1] - 1
            self._known[times] = separable.along(parent, axis + 1, separable.halving(np.arange(cells // 2 + 1), cells))
        return self._known[times]


@numba.njit(nogil=True, cache=True, error_model="numpy", fastmath={"reassoc", "contract", "nnan", "nsz"})
def _gather(
    flat: Array,
    size: Array,
    centres: Array,
    width: Array,
    group: Array,
    offsets: Array,
    power: int,
    out: Array,
    overlap: Array,
) -> None:
    missing = 3 - len(width)  # in 2D there is one plane, of weight 1
    plane, row = size[1] * size[2], size[2]
    taps = np.zeros((3, size.max() + LANES), np.float32)
    taps[0, 0] = 1
    first, count = np.zeros(3, np.int64), np.ones(3, np.int64)
    zero, one = np.float32(0), np.float32(1)
    for node in group:
        for o in range(len(offsets)):
            shared = one
            for k in range(len(width)):
                axis, at, h = k + missing, centres[k, node] + offsets[o, k], width[k, node]
                first[axis] = max(int(np.floor(at - h)) + 1, 0)
                count[axis] = max(min(int(np.ceil(at + h)), size[axis]) - first[axis], 0)
                start, scale, used = np.float32(first[axis] - at), one / h, np.int32(count[axis])
                once = twice = zero
                line = taps[axis]
                padded = (used + LANES - 1) // LANES * LANES
                for i in range(padded):
                    u = (start + np.float32(np.int32(i))) * scale
                    rest = one - u * u
                    line[i] = rest * rest * (rest if power == 3 else one) if np.int32(i) < used else zero
                if power == 0:
                    for i in range(used):
                        line[i] = np.exp(-((GAUSSIAN_CUT * (start + i) * scale) ** 2) / 2)
                for i in range(padded):
                    once += line[i]
                    twice += line[i] * line[i]
                shared *= twice / max(once, np.float32(1e-20))
            if o == 0:
                overlap[node] = shared
            for channel in range(2):
                corner = (channel * size[0] + first[0]) * plane + first[1] * row + first[2]
                value = zero
                for column in range(0, count[2], LANES):
                    value += box_sum(flat, corner + column, plane, row, taps, column, count[0], count[1])
                out[channel, o, node] = value
