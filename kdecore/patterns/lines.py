"""Fibres spread along their centre lines. A kernel meets more of them than it holds centres, and each weighs less."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kdecore import compiled
from kdecore.arrays import Array
from kdecore.kernels import quartic
from kdecore.patterns.hashing import uniform

_DRAWS, _ALONG, _CLASSES = 8192, 12, 32
_BLUR = 1.3
"""Cells over which binning and the lattice move a fibre."""
_STRAY, _MOST_STRAY = 0.013, 0.04
"""A hooked fibre's chord strays from it by this share of its length, up to so many half-widths."""
_BEYOND = 1
"""A cut fibre is taken to go on for this many times what is seen of it."""


@dataclass(frozen=True)
class Lines:
    """Fibres drawn in proportion to what they add to the map."""

    steps: Array
    """From end to end, on the unit cube in array order."""
    masses: Array
    """Of the whole fibres. Those of the parts that are seen have a mean of 1."""
    finest: float
    """One over the number of points that stand for a fibre."""

    @classmethod
    def of(cls, steps: Array, masses: Array, cuts: Array, finest: float) -> "Lines":
        """From a sample, with the number of ends at which each fibre is cut."""
        order = np.argsort(masses, kind="stable")
        drawn = order[np.searchsorted(np.cumsum(masses[order]), (np.arange(_DRAWS) + 0.5) / _DRAWS * masses.sum())]
        longer = 1 + _BEYOND * cuts[drawn]
        return cls(steps[drawn] * longer[:, None], masses[drawn] * longer / masses[drawn].mean(), finest)

    @classmethod
    def points(cls, d: int) -> "Lines":
        return cls(np.zeros((_DRAWS, d)), np.ones(_DRAWS), 1)

    def under(self, h: Array) -> tuple[float, tuple[float, ...]]:
        """For a kernel with half-widths `h`: the variance of its sum, over that with each fibre at its centre.

        Also the weights of the fibres that it meets, in classes that add equally to the sum.
        """
        place, _, weights = self._fibres_met(h, np.ones(len(h)))
        variance = weights.mean() / quartic.weight(place, 1.0).prod(axis=1).mean()
        classes = np.maximum(np.sort(weights).reshape(_CLASSES, -1).mean(axis=1) / weights.mean(), 1e-4)
        return round(float(np.clip(variance, self.finest, 1)), 4), tuple(classes.round(4).tolist())

    def missing(self, h: Array, radii: Array, cell: Array) -> tuple[Array, Array]:
        """The shares of a kernel's sum, and of its variance, from fibres that miss balls around its middle.

        The `radii` are in half-widths. The kernel's middle lies on a lattice with that `cell`.
        In a thin specimen, kernel and ball both end at the faces.
        """
        place, share, weights = self._fibres_met(h, np.minimum(0.5 / h, 1))
        steps = self.steps / h
        place = place + (uniform(place.size * 2, place.size).reshape(place.shape) - 0.5) * _BLUR * cell / h
        nearest = -(place * steps).sum(axis=1, keepdims=True) / ((steps**2).sum(axis=1, keepdims=True) + 1e-30)
        stray = np.minimum(_STRAY * np.linalg.norm(steps, axis=1), _MOST_STRAY)
        apart = np.linalg.norm(place + np.clip(nearest, -share, 1 - share) * steps, axis=1)
        passed = np.searchsorted(radii, apart + stray)
        sums, variances = (
            1 - np.cumsum(np.bincount(passed, each / each.sum(), len(radii) + 1))[:-1]
            for each in (np.ones_like(weights), weights)
        )
        return np.maximum(sums, 0), np.maximum(variances, 0)

    def _fibres_met(self, h: Array, within: Array) -> tuple[Array, Array, Array]:
        """A point where the kernel picks it, its share of the way along a fibre, and the weight of that whole fibre."""
        share, place = _random_places(tuple(within.tolist()))
        return place, share, self.masses * _mean_along(place, self.steps / h, share[:, 0])


@lru_cache(16)
def _random_places(within: tuple[float, ...]) -> tuple[Array, Array]:
    draws = uniform(0, (len(within) + 1) * _DRAWS).reshape(_DRAWS, -1)
    u = np.linspace(-1, 1, 201)
    cumulative = quartic.share_below(u)
    below = 0.5 + (draws[:, 1:] - 0.5) * (2 * np.interp(within, u, cumulative) - 1)
    return draws[:, :1], np.interp(below, cumulative, u)


@compiled.loop
def _mean_along(places: Array, steps: Array, shares: Array) -> Array:
    """Of the kernel with half-width 1, along lines that have that share of their steps before those places."""
    out = np.zeros(len(places))
    for i in range(len(out)):
        reach = 2 / max(abs(steps[i, 0]), abs(steps[i, 1]), abs(steps[i, -1]), 1e-9)
        start, stop = max(-shares[i], -reach), min(1 - shares[i], reach)
        for j in range(_ALONG):
            along, weight = start + (stop - start) * (j + 0.5) / _ALONG, (stop - start) / _ALONG
            for k in range(places.shape[1]):
                weight *= quartic.PEAK * max(1 - (places[i, k] + along * steps[i, k]) ** 2, 0) ** 2
            out[i] += weight
    return out
