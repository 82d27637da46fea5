"""Rounded coordinates, which a bandwidth selector would take for structure of no width.

They are spread back over their steps.
"""

from dataclasses import dataclass

import numpy as np

from kdecore.arrays import Array
from kdecore.patterns.hashing import uniform

_FINEST_STEP = 1 / 600
"""As a share of the extent. A finer lattice vanishes under any kernel."""
_OFF_STEP, _ON_STEPS = 0.15, 0.9
"""Values are rounded if the gaps between them are whole steps: within this much of one, and this share of them."""
_FULL = 0.75
"""An outermost value stands for a whole step if it occurs this often, relative to those next to it."""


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
            np.mean((multiples > 0) & (abs(gaps / step - multiples) < _OFF_STEP)) >= _ON_STEPS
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
    full = counts[[0, -1]] > _FULL * np.array([counts[1:4].mean(), counts[-4:-1].mean()])
    return levels[[0, -1]] + full * np.array([-step, step]) / 2
