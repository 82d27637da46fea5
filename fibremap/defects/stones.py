"""What coarse aggregate does to a sound specimen: no fibre enters a stone, so counts vary more than chance alone says.

The variance of the fibre content under a kernel, over its mean squared, is about an *integral range* over the kernel's
volume (Lantuéjoul 1991). That range follows from the sizes of the stones and of the fibres, and the specimen's own
counts show how strong the effect is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kdecore.arrays import Array
from kdecore.lattices.levels import Field, nodes
from kdecore.patterns.counts import Counter

SIEVES = (4.0, 8.0, 16.0, 32.0)
"""The sizes that are tried where none is given, in mm."""
_WHOLE, _ALONG, _NARROW = 0.04, 1.5, 0.33
"""For stones of size 1 and fibres of length L, the integral range is _WHOLE (1 + _ALONG L)², and at most _NARROW h²
under a half-width h. They fit the worst case that was simulated: a quarter of the volume in stones of one size, with
every fibre dropped that meets one. Graded stones that turn the fibres aside have a fifth of that."""
_USUAL_LENGTH, _LONGEST = 2, 5
"""Of a fibre, in stones: where it is not known; and the most, as longer ones push the stones aside."""
_STRENGTHS = np.append(0, np.geomspace(0.002, 1.25, 200).round(4))
_CAUTION, _CLEARLY = 1.5, 2.5
"""Standard errors: by which the strength is raised, and by which it must show where no stones were stated."""
_LAG, _MOST_NODES = 1.5, 64
"""Counts are compared with those so many half-widths away, which takes out trends; in a block of so many nodes."""
_ALONG_LINES = 0.88
"""The share of their noise that is left in that difference where fibres are long, as some run through both places."""
_TRIM, _MEDIAN, _TRIMMED = 9, 0.455, 0.973
"""Squared differences beyond this many variances are defects. The median and the trimmed mean of a squared normal."""
_FEWEST_PLACES, _ERROR, _MISFIT = 12, 3.0, 0.05
"""The squared error of a variance is _ERROR over the number of places, and the square of _MISFIT besides."""


class Variance(NamedTuple):
    """Of counts under one kernel, over that of equal and independent points."""

    width: float
    measured: float
    expected: float
    """With no stones."""
    places: float

    @classmethod
    def of(cls, counter: Counter, field: Field, width: float, expected: float, *, lines: bool) -> "Variance | None":
        """None if the specimen holds too few such kernels."""
        shape, h, squares = nodes(field.level), width / counter.size, []
        block = tuple(slice(max(n - _MOST_NODES, 0) // 2, min((n + _MOST_NODES) // 2, n)) for n in shape)
        counts = counter.counts(field, h, block)
        for axis, lag in enumerate(np.ceil(_LAG * h * field.level).astype(int)):
            ratio, count = (np.moveaxis(each, axis, 0) for each in (counts.ratio, counts.count))
            used = np.minimum(count[lag:], count[:-lag]) > counter.count(width) / 2
            (a, b), (n_a, n_b) = ((each[lag:][used], each[:-lag][used]) for each in (ratio, count))
            squares.append((a - b) ** 2 / np.maximum((a + b) / 2, 1e-3) / (1 / n_a + 1 / n_b))
        pairs = np.array([len(each) for each in squares])
        places = pairs.mean() / np.prod(field.level) / counter.fill * counter.n / counter.count(width)
        if places < _FEWEST_PLACES:
            return None
        # Stones show along every axis. A layer or a joint shows along one, which the median leaves out.
        variance = np.median(np.repeat([_trimmed_mean(each) for each in squares if len(each)], pairs[pairs > 0]))
        return cls(width, float(variance / (_ALONG_LINES if lines else 1)), expected, float(places))


def _trimmed_mean(squares: Array) -> float:
    return float(squares[squares <= _TRIM * np.median(squares) / _MEDIAN].mean(dtype=float) / _TRIMMED)


@dataclass(frozen=True)
class Stones:
    size: float
    fibre_length: float | None
    content: float
    """Fibres in a unit of volume."""
    strength: float = 1.0
    """Of their effect, as a share of that in the worst case."""

    def integral_range(self, width: float) -> float:
        """As a volume, under a kernel with that half-width."""
        length = min(self.fibre_length / self.size, _LONGEST) if self.fibre_length else _USUAL_LENGTH
        whole, narrow = _WHOLE * (1 + _ALONG * length) ** 2, _NARROW * (width / self.size) ** 2
        return self.strength * self.size**3 / (1 / whole + 1 / narrow)

    def excess(self, width: float) -> float:
        """What they add to the variance of a count, over that of equal and independent points."""
        return self.content * self.integral_range(width)

    def fitted(self, variances: Sequence[Variance]) -> "Fit":
        """By least squares on the logarithms. Neighbouring scales are not independent, so each has half its weight."""
        widths, measured, expected, places = np.reshape(variances, (-1, 4)).T
        modelled = expected + np.outer(_STRENGTHS, [self.excess(width) for width in widths])
        weights = 1 / (_ERROR / places + _MISFIT**2) / np.clip(len(widths), 1, 2)
        squares = np.log(np.maximum(measured, 1e-9) / modelled) ** 2 @ weights
        most = min(_STRENGTHS[squares <= squares.min() + _CAUTION**2].max(), max(_STRENGTHS[squares.argmin()], 1))
        return Fit(replace(self, strength=float(most)), bool(squares[0] - squares.min() > _CLEARLY**2), squares.min())


class Fit(NamedTuple):
    stones: Stones
    """With the most strength that the counts leave room for."""
    is_clear: bool
    """Whether the counts show any."""
    misfit: float
