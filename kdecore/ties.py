"""Equal coordinates, which a bandwidth selector would take for structure of no width.

Coordinates rounded to a lattice are spread back over their steps. Repeats of a point count once
while bandwidths are chosen, and in full in the estimate.
"""

from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import ArrayLike

from kdecore.arrays import Array, plain

_FINEST_STEP = 1 / 600
"""As a share of the extent. A finer lattice vanishes under any kernel."""


def rounding_steps(sample: Array) -> Array:
    """For each axis, the step to which its coordinates are rounded, or 0."""
    steps = np.zeros(sample.shape[1])
    for axis, values in enumerate(sample.T):
        gaps = np.diff(np.unique(values))
        if not 1 <= len(gaps) <= min(len(values) / 2, 1 / _FINEST_STEP):
            continue
        step = np.median(gaps)
        multiples = np.rint(gaps / step)
        if (
            np.mean((multiples > 0) & (abs(gaps / step - multiples) < 0.15)) >= 0.9
            and multiples.sum() <= 1 / _FINEST_STEP
        ):
            steps[axis] = step
    return steps


@dataclass(frozen=True)
class Rounding:
    """How rounded coordinates are spread back: over `span`, which is then fitted to `target`."""

    steps: Array
    span: Array
    """The least and the greatest value that they stand for along each axis."""
    target: Array

    @classmethod
    def of(cls, sample: Array, bounds: tuple[Array, Array]) -> "Rounding":
        """For points inside a window with these bounds."""
        steps, span = rounding_steps(sample), np.array(bounds)
        for axis in np.flatnonzero(steps):
            span[:, axis] = extent(sample[:, axis], steps[axis])
        # Whether values were rounded or cut off, and where a face lies between two, is not known. An end that is
        # within a step of the window's is taken to be that.
        return cls(steps, span, np.where(abs(span - bounds) <= 1.01 * steps, bounds, span))

    def spread(self, points: Array, first_row: int) -> Array:
        """Move each point to a place within its step that depends only on its row."""
        if not self.steps.any():
            return points
        (lo, hi), (start, stop) = self.span, self.target
        moved = points + (uniform(first_row * points.shape[1], points.size).reshape(points.shape) - 0.5) * self.steps
        mirrored = start + (hi - abs(hi - lo - abs(moved - lo)) - lo) * (stop - start) / (hi - lo)
        return np.where((self.steps > 0) & (points >= lo) & (points <= hi), mirrored, points)


def extent(values: Array, step: float) -> Array:
    """The range that rounded values stand for.

    Voxel centres lie half a step inside it. Values rounded at a face lie on it, and only half as many are there.
    """
    levels, counts = np.unique(values, return_counts=True)
    full = counts[[0, -1]] > 0.75 * np.array([counts[1:4].mean(), counts[-4:-1].mean()])
    return levels[[0, -1]] + full * np.array([-step, step]) / 2


def repeats(points: Array, cuts: ArrayLike = ()) -> Array:
    """Whether each point equals an earlier one. `cuts` are rows that no equal points lie on both sides of."""
    edges = np.concatenate([[0], cuts, [len(points)]]).astype(np.int64)
    return _repeats(plain(points), edges, np.empty(8 * np.diff(edges).max() + 16, np.int32))


@numba.njit(nogil=True, cache=True)
def _mix(value: np.uint64) -> np.uint64:
    # The SplitMix64 finaliser (Steele, Lea and Flood 2014).
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@numba.njit(nogil=True, cache=True)
def uniform(first: int, count: int) -> Array:
    """Numbers `first` to `first + count` of one fixed sequence that is evenly spread over [0, 1)."""
    out = np.empty(count)
    for i in range(count):
        out[i] = _mix(np.uint64(first + i + 1) * np.uint64(0x9E3779B97F4A7C15)) / 2.0**64
    return out


@numba.njit(nogil=True, cache=True)
def _repeats(points: Array, cuts: Array, table: Array) -> Array:
    # Each run of rows has a hash table of its own, which is small enough for the cache.
    last, out = np.uint64(points.shape[1] - 1), np.zeros(len(points), np.bool_)
    one = np.uint64(1)
    for run in range(len(cuts) - 1):
        size = 2
        while size < 4 * (cuts[run + 1] - cuts[run]):
            size *= 2
        table[:size], mask = -1, np.uint64(size - 1)
        for row in range(np.uint64(cuts[run]), np.uint64(cuts[run + 1])):
            x, y, z = points[row, 0], points[row, 1], points[row, last]
            # Adding 0 turns -0.0 into 0.0.
            i, j, k = (
                np.float64(x + 0.0).view(np.uint64),
                np.float64(y + 0.0).view(np.uint64),
                np.float64(z + 0.0).view(np.uint64),
            )
            slot = (
                _mix(i ^ (j >> np.uint64(21) | j << np.uint64(43)) ^ (k >> np.uint64(42) | k << np.uint64(22))) & mask
            )
            while table[slot] >= 0:
                other = np.uint64(table[slot])
                if points[other, 0] == x and points[other, 1] == y and points[other, last] == z:
                    out[row] = True
                    break
                slot = (slot + one) & mask
            else:
                table[slot] = row
    return out
