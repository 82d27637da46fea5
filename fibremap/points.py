"""The stored fibres as kdecore's points: those inside the window, read near one tile."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ingestion.sorting import SortedFibres
from kdecore import ties
from kdecore.arrays import Array, Readable

OUTSIDE, INSIDE, REPEAT = 0, 1, 2
"""The values of `fibres/status`. A repeat is inside, at the very place of an earlier fibre."""


@dataclass(frozen=True)
class StoredPoints:
    fibres: SortedFibres
    status: Readable
    columns: list[int]
    count: int
    steps: Array
    bounds: tuple[Array, Array]
    repeats: bool = True

    def __len__(self) -> int:
        return self.count

    def near(self, lo: Array, hi: Array) -> Iterator[Array]:
        box = np.array([self.fibres.lo, self.fibres.hi])
        box[:, self.columns] = lo - self.steps, hi + self.steps
        for rows in self.fibres.rows_near(*box):
            points = ties.spread(self.fibres.read(rows, self.columns), rows.start, self.steps, *self.bounds)
            if self.count < len(self.fibres):
                status = self.status[rows]
                points = points[status != OUTSIDE if self.repeats else status == INSIDE]
            yield points
