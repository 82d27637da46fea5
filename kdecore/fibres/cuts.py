"""Fibres cut by the specimen's surface.

A fragment's own centre always lies inside, so counting fragments gives too many at a sawn face. The
rule of stereology is to count a fibre where one point of it lies that the cut does not move. Here that
is the centre of the whole fibre. Its hidden length is drawn from the lengths of the uncut fibres, and
it counts if that centre is inside.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from kdecore.arrays import Array
from kdecore.windows import Window

_QUANTILES = 200
_REACH_DIAMETERS, _REACH_LENGTHS, _REACH_VOXELS = 0.6, 0.02, 1.5
"""A cut end lies within the greatest of these from the surface."""
_CLEAR, _LEAST_CUT = 3, 0.004
"""A specimen is sawn if the ends at its surface exceed chance by this many deviations, and this share of the fibres."""
_FEWEST_WHOLE, _LEAST_WHOLE = 10, 0.05
"""The number and the share of whole fibres that it takes to know their length."""
_SLIVER, _THIN = 0.8, 0.1
"""A sliver is thinner than this share of this quantile of the whole fibres' diameters."""


def have_ends(ends: Array) -> bool:
    """Whether most objects have two ends. Pores and grains have none to be cut off."""
    first, second = np.split(ends, 2, axis=1)
    return bool((first != second).any(axis=1).mean() > 1 / 2)


def reach_of(lengths: Array, diameters: Array, voxel: float) -> float:
    """How near to the surface the end of a cut fibre is found: within its radius, and what the scan cannot resolve."""
    length, diameter = (
        float(np.median(values[values > 0])) if (values > 0).any() else 0.0 for values in (lengths, diameters)
    )
    return max(_REACH_DIAMETERS * diameter, _REACH_LENGTHS * length, _REACH_VOXELS * voxel)


def _outside(window: Window, points: Array, reach: float) -> Array:
    """The share of directions in which the window ends within `reach` of each point."""
    ways = np.array(
        [way for way in itertools.product((-1, 0, 1), repeat=window.ndim) if np.abs(way).sum() in (1, window.ndim)]
    )
    return 1 - np.mean([window.contains(points + reach * way / np.linalg.norm(way)) for way in ways], axis=0)


def cut_ends(window: Window, ends: Array, reach: float) -> Array:
    """(n, 2): whether each end lies on the surface, and the fibre runs towards it there."""
    pairs = ends.reshape(len(ends), 2, -1)
    chord = pairs[:, 1] - pairs[:, 0]
    back = chord * np.minimum(3 * reach / np.maximum(np.linalg.norm(chord, axis=1), 1e-300), 1)[:, None]
    cut = np.zeros((len(ends), 2), bool)
    for side, sign in ((0, 1), (1, -1)):
        here = _outside(window, pairs[:, side], reach)
        near = np.flatnonzero((here > 0) & (here < 1))
        cut[near, side] = here[near] >= _outside(window, pairs[near, side] + sign * back[near], reach)
    return cut


def is_sawn(window: Window, ends: Array, reach: float) -> bool:
    """Whether clearly more fibres end at the surface than just below it."""
    if reach <= 0 or not len(ends):
        return False
    at, near = (int(cut_ends(window, ends, times * reach).sum()) for times in (1, 2))
    fitted = len(window.describe().get("corners", ()))  # a hull touches about as many ends as it has corners
    return at - fitted - 2 * (near - at) > _CLEAR * np.sqrt(at + 4 * abs(near - at)) and at > _LEAST_CUT * len(ends)


@dataclass(frozen=True)
class Rule:
    lengths: Array
    """Quantiles of the length of a whole fibre, from end to end."""
    thinnest: float = 0.0
    """A cut fibre thinner than this is a sliver of one whose axis lies outside."""

    @classmethod
    def of(cls, ends: Array, cut: Array, diameters: Array | None) -> "Rule | None":
        """From a sample. None where too few fibres are whole to know their length."""
        seen = np.linalg.norm(np.subtract(*np.split(ends, 2, axis=1)), axis=1)
        whole = seen[~cut.any(axis=1) & (seen > 0)]
        if len(whole) < max(_FEWEST_WHOLE, _LEAST_WHOLE * len(seen)):
            return None
        lengths = np.quantile(whole, (np.arange(_QUANTILES) + 0.5) / _QUANTILES)
        thinnest = (
            0.0
            if diameters is None
            else _SLIVER * float(np.quantile(np.nan_to_num(diameters[~cut.any(axis=1) & (seen > 0)]), _THIN))
        )
        # Long fibres are cut more often. The mean is free of that: there are two real ends for each length.
        mean = 2 * seen.sum() / (~cut[seen > 0]).sum()
        return cls(
            lengths * np.clip(mean / lengths.mean(), 1, 1 + 2 * lengths.std() ** 2 / lengths.mean() ** 2), thinnest
        )

    def centres(self, centres: Array, ends: Array, cut: Array, diameters: Array | None, chance: Array) -> Array:
        """The centres of the whole fibres. `chance` holds two numbers from [0, 1) for each."""
        chord = np.subtract(*np.split(ends, 2, axis=1)[::-1])
        seen = np.linalg.norm(chord, axis=1)
        first = np.searchsorted(self.lengths, seen)
        drawn = self.lengths[np.minimum(first + chance[:, 0] * (_QUANTILES - first), _QUANTILES - 1).astype(int)]
        # A fibre that is cut at both ends may have any part of its hidden length beyond either.
        towards = np.where(cut.all(axis=1), 2 * chance[:, 1] - 1, cut[:, 1].astype(int) - cut[:, 0])
        moved = centres + chord * (towards * np.maximum(drawn - seen, 0) / 2 / np.maximum(seen, 1e-300))[:, None]
        # A stub too short to show a direction is the tip of a fibre that lies outside.
        slight = (seen == 0) | (diameters is not None and diameters < self.thinnest)
        return np.where((cut.any(axis=1) & slight)[:, None], np.nan, moved)
