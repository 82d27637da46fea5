"""The stored fibres as kdecore's points: those inside the window, read near one tile."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ingestion.fibres.sorting import SortedFibres
from kdecore.arrays import Array, Readable
from kdecore.patterns.lines import Lines
from kdecore.patterns.rounding import Rounding

OUTSIDE, INSIDE, REPEAT = 0, 1, 2
"""The values of `fibres/status`. A repeat is inside, at the very place of an earlier fibre."""


@dataclass(frozen=True)
class StoredPoints:
    fibres: SortedFibres
    status: Readable | None
    """None if all are inside, as those of a table of weighted points are."""
    columns: list[int]
    count: int
    rounding: Rounding | None
    weight: float | None = None
    """The sum of the table's weights, if it is one of weighted points."""
    spread: float = 1.0
    lines: Lines | None = None
    apart: float = np.inf
    repeats: bool = True

    def __len__(self) -> int:
        return self.count

    @property
    def total(self) -> float:
        return self.count if self.weight is None else self.weight

    def near(self, lo: Array, hi: Array) -> Iterator[tuple[Array, Array | None]]:
        margin = 2 * self.rounding.steps if self.rounding else 0
        box = np.array([self.fibres.lo, self.fibres.hi])
        box[:, self.columns] = lo - margin, hi + margin
        for rows in self.fibres.rows_near(*box):
            points = self.fibres.read(rows, self.columns)
            points = self.rounding.spread(points, rows.start) if self.rounding else points
            weights = None if self.weight is None else self.fibres.others["weight"][rows]
            if self.status is not None and self.count < len(self.fibres):
                weights = self.status[rows] != OUTSIDE if self.repeats else self.status[rows] == INSIDE
            yield points, weights
