"""Numbers that look random, and depend only on a row, so that no result depends on tiles."""

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array


@compiled.helper
def mix(value: np.uint64) -> np.uint64:
    # The SplitMix64 finaliser (Steele, Lea and Flood 2014).
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


def uniform(first: int, count: int) -> Array:
    """Numbers `first` to `first + count` of one fixed sequence that is evenly spread over [0, 1)."""
    return keyed(np.arange(first, first + count, dtype=np.int64))


@compiled.loop
def keyed(keys: Array) -> Array:
    """The numbers of that sequence at some whole numbers."""
    out = np.empty(len(keys))
    for i, key in enumerate(keys):
        out[i] = mix(np.uint64(key + 1) * np.uint64(0x9E3779B97F4A7C15)) / 2.0**64
    return out
