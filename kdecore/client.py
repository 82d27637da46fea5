"""The estimate for an array in memory, with no files, units or cluster."""

import numpy as np
from numpy.typing import ArrayLike

from kdecore import checks
from kdecore.arrays import Array
from kdecore.bandwidths.base import Bandwidths
from kdecore.errors import InputError
from kdecore.estimators import evaluation
from kdecore.methods import Plan
from kdecore.patterns.pattern import Pattern
from kdecore.patterns.points import ArrayPoints
from kdecore.patterns.repeats import is_repeat
from kdecore.patterns.rounding import Rounding
from kdecore.windows import Window
from kdecore.workspace import InMemory


class Estimate:
    """What `estimate` returns."""

    def __init__(self, window: Window, n: int, bandwidths: Bandwidths, density: evaluation.Surface) -> None:
        self._window, self._n, self._bandwidths, self._density = window, n, bandwidths, density

    @property
    def global_bandwidth(self) -> tuple[float, ...]:
        """Kernel half-widths, in x, y, z order."""
        return tuple(self._bandwidths.as_lengths(self._bandwidths.overall, self._window.size))

    def at(self, points: ArrayLike) -> Array:
        """The intensity at (n, d) points; NaN outside the window."""
        return self._density.within(self._window, points) * (self._n / self._window.size.prod())

    def uses_global(self, points: ArrayLike) -> Array:
        """Whether the global bandwidth stands in for a local one at each of (n, d) points."""
        places = self._window.scaled(checks.as_points(points))
        return np.array([self._bandwidths.stands_in(list(place[:, None])).item() for place in places.T])


def estimate(
    points: ArrayLike,
    window: Window,
    *,
    method: str = "local",
    inflation: str = "standard",
    kernel: str | None = None,
    edge: str | None = None,
    power: float | None = None,
) -> Estimate:
    """Estimate the intensity of (N, 2) or (N, 3) points, all of which lie in `window`.

    The options are as in `fibremap.estimate`.

    >>> from kdecore import Box
    >>> points = np.random.default_rng(0).random((2000, 2))
    >>> round(float(estimate(points, Box((0, 0), (1, 1))).at([(0.5, 0.5)])[0]), -2)
    2000.0
    """
    points = checks.as_points(points)
    plan = Plan(method, inflation, kernel, edge, power)
    plan.check_window(window)
    if points.shape[1] != window.ndim:
        raise InputError(f"The points are {points.shape[1]}D and the window is {window.ndim}D. Give a window to match.")
    if len(outside := np.flatnonzero(~window.contains(points))):
        raise InputError(f"The points are NaN or outside the window in {checks.listing('row', outside)}. Remove those.")
    rounding = Rounding.of(points, window.bounds)
    repeated = is_repeat(points) & ~rounding.steps.all()
    checks.check_count(int((~repeated).sum()))
    checks.check_not_flat(points)
    points, space = rounding.spread(points, 0), InMemory()
    every = Pattern(ArrayPoints(points), window, space)
    distinct = Pattern(ArrayPoints(points[~repeated]), window, space) if repeated.any() else every
    bandwidths = plan.finished(distinct, plan.overall(distinct))
    return Estimate(window, len(points), bandwidths, evaluation.evaluate(every, bandwidths).surface)
