"""Points at the very place of another, which a bandwidth selector would take for structure of no width.

Each place counts once while bandwidths are chosen, and in full in the estimate.
"""

import numpy as np
from numpy.typing import ArrayLike

from kdecore import compiled
from kdecore.arrays import Array, plain
from kdecore.patterns.hashing import mix


def is_repeat(points: Array, cuts: ArrayLike = ()) -> Array:
    """Whether each point equals an earlier one. `cuts` are rows that no equal points lie on both sides of."""
    edges = np.concatenate([[0], cuts, [len(points)]]).astype(np.int64)
    return _repeats(plain(points), edges, np.empty(8 * np.diff(edges).max() + 16, np.int32))


@compiled.loop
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
            i = np.float64(x + 0.0).view(np.uint64)
            j = np.float64(y + 0.0).view(np.uint64)
            k = np.float64(z + 0.0).view(np.uint64)
            slot = mix(i ^ (j >> np.uint64(21) | j << np.uint64(43)) ^ (k >> np.uint64(42) | k << np.uint64(22))) & mask
            while table[slot] >= 0:
                other = np.uint64(table[slot])
                if points[other, 0] == x and points[other, 1] == y and points[other, last] == z:
                    out[row] = True
                    break
                slot = (slot + one) & mask
            else:
                table[slot] = row
    return out
