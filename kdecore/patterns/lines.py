"""Fibres spread along their courses. A kernel meets more of them than it holds centres, and each weighs less."""

from dataclasses import dataclass

import numpy as np

from kdecore.arrays import Array
from kdecore.kernels import quartic
from kdecore.patterns.hashing import uniform

_DRAWS, _ALONG, _CLASSES = 2048, 12, 32
_BEYOND = 2
"""A cut fibre is taken to go on for this many times what is seen of it."""
_U = np.linspace(-1, 1, 201)
_BELOW = (8 + 15 * _U - 10 * _U**3 + 3 * _U**5) / 16
"""The share of a quartic kernel below each of `_U`."""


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

    def under(self, h: Array) -> tuple[float, tuple[float, ...]]:
        """For a kernel with half-widths `h`: the variance of its sum, over that with each fibre at its centre.

        Also the weights of the fibres that it meets, in classes that add equally to the sum.
        """
        d = len(h)
        draws = uniform(0, (d + 1) * _DRAWS).reshape(-1, d + 1)
        # Some point of each fibre lies where the kernel picks it. The rest of the fibre adds to that.
        share, place, steps = draws[:, :1], np.interp(draws[:, 1:], _BELOW, _U), self.steps / h
        reach = 2 / np.maximum(abs(steps).max(axis=1, keepdims=True), 1e-9)
        start, stop = np.maximum(-share, -reach), np.minimum(1 - share, reach)
        along = start + (stop - start) * (np.arange(_ALONG) + 0.5) / _ALONG
        kernel = quartic.weight(place[:, None] + along[..., None] * steps[:, None], 1.0).prod(axis=2)
        weights = self.masses * kernel.mean(axis=1) * (stop - start)[:, 0]
        variance = weights.mean() / quartic.weight(place, 1.0).prod(axis=1).mean()
        classes = np.maximum(np.sort(weights).reshape(_CLASSES, -1).mean(axis=1) / weights.mean(), 1e-4)
        return round(float(np.clip(variance, self.finest, 1)), 4), tuple(classes.round(4).tolist())
