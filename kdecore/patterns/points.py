"""Points as binning reads them: near one tile, a batch at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from kdecore.arrays import Array
from kdecore.patterns.lines import Lines


class Points(Protocol):
    """The points inside a window, each with a weight."""

    def __len__(self) -> int:
        """The number of fibres. One may be spread over many points."""
        ...

    @property
    def total(self) -> float:
        """The sum of the weights."""
        ...

    @property
    def spread(self) -> float:
        """The fibres' mean squared weight over their squared mean weight."""
        ...

    @property
    def lines(self) -> Lines | None:
        """The fibres, if the points lie along them."""
        ...

    @property
    def apart(self) -> float:
        """The distance between neighbouring fibres, if only their thickness tells it; or else infinity."""
        ...

    def near(self, lo: Array, hi: Array) -> Iterator[tuple[Array, Array | None]]:
        """Batches (n, d) that hold every point of a box, and maybe others, always in one order; and their weights."""
        ...


@dataclass(frozen=True)
class ArrayPoints:
    values: Array
    weights: Array | None = None
    """With weights, binning gives their sums and not their shares."""
    spread = 1.0
    lines = None
    apart = float("inf")

    def __len__(self) -> int:
        return len(self.values)

    @property
    def total(self) -> float:
        return len(self) if self.weights is None else 1.0

    def near(self, lo: Array, hi: Array) -> Iterator[tuple[Array, Array | None]]:
        yield self.values, self.weights
