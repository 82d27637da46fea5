"""What a selector is given and what it returns. Half-widths are on the unit cube, in array order."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kdecore.arrays import Array
from kdecore.bandwidths.plugin import Schedule
from kdecore.bandwidths.trend import Trend
from kdecore.kernels.families import QUARTIC, Kernel
from kdecore.lattices import separable
from kdecore.lattices.levels import Field
from kdecore.lattices.refinement import sampled

EDGES = ("none", "global", "mass")
"""No correction; division by the kernel's share inside, at each place; or at each point, which preserves the mass."""


@dataclass(frozen=True)
class Request:
    schedule: Schedule
    kernel: Kernel
    power: float


@dataclass(frozen=True)
class Step:
    """One line of the iteration history. For a local step, `h` is the geometric mean over the window."""

    stage: str
    h: Array
    detail: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Bandwidths:
    """Half-widths at every place."""

    overall: Array
    """The global bandwidth."""
    history: tuple[Step, ...] = ()
    dispersion: float = 1.0
    local: Field | None = None
    """log(h / overall) along each axis. A further channel is 1 where the global bandwidth stands in. None: it does
    everywhere."""
    corrected: bool = False
    """Whether the estimate is bias-corrected."""
    trend: Trend | None = None
    """What is taken out before smoothing and put back after."""
    kernel: Kernel = QUARTIC
    edge: str = "global"
    scaled: bool = True
    """Whether the estimate is scaled to integrate to 1."""
    estimator: Callable[..., Any] | None = None
    """From the pattern, these bandwidths and a level: a `Readout`, if it is not a kernel at each place."""
    narrowest: Array | None = None
    """The least local half-width along each axis."""
    at_limit: bool = False
    """Whether the data ask for a narrower kernel than the largest lattice resolves."""

    @property
    def least(self) -> Array:
        """The least half-width in use along each axis."""
        return self.overall if self.narrowest is None else self.narrowest

    def on(self, at: Sequence[Array]) -> Array:
        """The half-widths, (d, *grid), on the grid with axes `at`. If they do not vary, (d, 1, ...)."""
        d = len(at)
        h = self.overall.astype(np.float32).reshape(d, *[1] * d)
        if self.local is None:
            return h
        logs = sampled(self.local, at, slice(0, d))
        return np.multiply(np.exp(logs, out=logs), h, out=logs)

    def as_lengths(self, h: Array, size: Array) -> list[float]:
        """Half-widths as users get them in a window of that `size`: along x, y and z, in the kernel's own measure."""
        return list((self.kernel.reported(h)[::-1] * size).tolist())

    def stands_in(self, at: Sequence[Array]) -> Array:
        """Where, on that grid, the global bandwidth is used."""
        if self.local is None or self.local.values.shape[0] == len(at):
            return np.full([len(x) for x in at], self.local is None)
        bands = [separable.nearest(x, cells) for x, cells in zip(at, self.local.level, strict=True)]
        return separable.apply(separable.channel(self.local.values, len(at)), bands)[0] > 0.5
