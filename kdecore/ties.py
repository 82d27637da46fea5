"""Equal coordinates, which a bandwidth selector would take for structure of no width.

Coordinates rounded to a lattice are spread back over their steps. Repeats of a point count once
while bandwidths are chosen, and in full in the estimate.
"""

import numba
import numpy as np

from kdecore.arrays import Array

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


def outer_margins(sample: Array, steps: Array) -> tuple[Array, Array]:
    """How far the specimen reaches below the least rounded coordinate, and above the greatest.

    Voxel centres lie half a step inside. Rounded values lie on the face, and only half as many are there.
    """
    margins = np.zeros((2, len(steps)))
    for axis in np.flatnonzero(steps):
        counts = np.unique(sample[:, axis], return_counts=True)[1]
        margins[:, axis] = (counts[[0, -1]] > 0.75 * counts[[1, -2]]) * steps[axis] / 2
    return margins[0], margins[1]


def spread(points: Array, first_row: int, steps: Array, lo: Array, hi: Array) -> Array:
    """Move each point to a place within its step that depends only on its row. The box mirrors what would leave it."""
    if not steps.any():
        return points
    moved = points + (_uniform(first_row * len(steps), points.size).reshape(points.shape) - 0.5) * steps
    return np.clip(hi - abs(hi - lo - abs(moved - lo)), lo, hi)


def repeats(points: Array) -> Array:
    """Whether each point equals an earlier one."""
    return _repeats(np.ascontiguousarray(points + 0.0, np.float64).view(np.uint64))


@numba.njit(nogil=True, cache=True)
def _mix(value: np.uint64) -> np.uint64:
    # The SplitMix64 finaliser (Steele, Lea and Flood 2014).
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@numba.njit(nogil=True, cache=True)
def _uniform(first: int, count: int) -> Array:
    out = np.empty(count)
    for i in range(count):
        out[i] = _mix(np.uint64(first + i + 1) * np.uint64(0x9E3779B97F4A7C15)) / 2.0**64
    return out


@numba.njit(nogil=True, cache=True)
def _repeats(bits: Array) -> Array:
    n, d = bits.shape
    size = 16
    while size < 2 * n:
        size *= 2
    table, out = np.full(size, -1, np.int32), np.zeros(n, np.bool_)
    for row in range(n):
        key = np.uint64(0)
        for k in range(d):
            key = _mix(key ^ bits[row, k])
        slot = np.int64(key & np.uint64(size - 1))
        while table[slot] >= 0 and not out[row]:
            out[row] = True
            for k in range(d):
                out[row] &= bits[table[slot], k] == bits[row, k]
            slot = (slot + 1) & (size - 1)
        if not out[row]:
            table[slot] = row
    return out
