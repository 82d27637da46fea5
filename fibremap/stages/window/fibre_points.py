"""Where the fibres show the material to be: their voxels, centre lines or ends, or else their centres.

Nothing here depends on what is mapped, so the window does not either.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fibremap.specimen.fibre_set import FibreSet
from fibremap.specimen.outline import fitting
from ingestion.fibres import geometry
from ingestion.fibres.chunked import ChunkedRows, Rows
from ingestion.fibres.sorting import SortedFibres
from ingestion.source import MaskSource
from kdecore import checks
from kdecore.arrays import Array, Shape
from kdecore.patterns.hashing import uniform
from kdecore.windows import Window
from kdecore.workspace import Workspace

_SAMPLE, _MOST_TASKS = 20_000, 8
_SPECK = 3
"""Voxels."""


@dataclass(frozen=True)
class FibrePoints:
    table: SortedFibres | ChunkedRows
    uses_ends: bool
    """Whether its rows count with their ends."""
    columns: list[int]
    speck: float = 0.0
    """If its rows are bare cells of a mask: the volume up to which one may be noise."""

    @classmethod
    def of(cls, fibre_set: FibreSet, columns: list[int]) -> "FibrePoints":
        if isinstance(source := fibre_set.source, MaskSource) and source.estimated_count and source.voxels:
            few = min(_SPECK, source.thickness)
            return cls(fibre_set.fibres, False, columns, (few - 0.5) * float(source.voxels.scaling.factor.prod()))
        if source.voxels:
            return cls(fibre_set.centre_lines or fibre_set.fibres, False, columns)
        if fibre_set.has_ends and not fibre_set.chosen_by_centre:
            return cls(fibre_set.centre_lines or fibre_set.fibres, True, columns)
        return cls(fibre_set.fibres, False, columns)

    def sample(self, space: Workspace, count: int) -> tuple[Array, Array]:
        """About `count` points, or as many as make a good sample; and the corners of the hull of all."""
        share = min(count, _SAMPLE) / len(self.table) / (1 + self.uses_ends)
        rows = space.map(f"window sample {count} {self.columns}", partial(self._sample, share), self._parts())
        found = np.vstack(rows)
        return found[found[:, -1] == 0, :-1], found[:, :-1]

    def reach(self, space: Workspace, shape: fitting.Shape) -> Array:
        rows = space.map("window reach", partial(self._reach, shape), self._parts())
        return np.max([row for row in rows if len(row)], axis=0)

    def mass(self, space: Workspace, window: Window, cells: Shape) -> Array:
        """How much fibre lies in each cell of the window's bounding box."""
        parts = self._parts()
        groups = [parts[i::_MOST_TASKS] for i in range(min(_MOST_TASKS, len(parts)))]
        return np.sum(space.map("window mass", partial(self._mass, window, cells), groups), axis=0)

    def _parts(self) -> Sequence[int | slice]:
        return range(len(self.table.extents)) if isinstance(self.table, ChunkedRows) else self.table.row_chunks()

    def _rows(self, part: int | slice) -> Rows:
        if isinstance(self.table, SortedFibres):
            assert isinstance(part, slice)
            name, values = ("ends", self.table.others["ends"]) if self.uses_ends else ("centres", self.table.centres)
            kept = np.asarray(self.table.others["volume"][part]) > self.speck if self.speck else slice(None)
            return {name: np.asarray(values[part])[kept]}
        assert isinstance(part, int)
        rows = self.table.part(part)
        return rows if self.uses_ends else {name: values[rows["length"] > 0] for name, values in rows.items()}

    def _points(self, part: int | slice) -> Array:
        points = self._rows(part)["ends" if self.uses_ends else "centres"].reshape(-1, self.table.d)
        return points if len(self.columns) == self.table.d else points[:, self.columns]

    def _sample(self, share: float, part: int | slice) -> Array:
        """Points, each with a 0 if it is of the sample and a 1 if it is a corner."""
        from scipy.spatial import ConvexHull

        corners = points = self._points(part)
        if len(points) > checks.FEWEST:
            # Joggled, as one part alone may be flat.
            options = "QJ" if checks.is_flat(points) else ""
            corners = points[ConvexHull(points - points[0], qhull_options=options).vertices]
        some = points[uniform(0, len(points)) < share]
        return np.column_stack([np.vstack([some, corners]), np.arange(len(some) + len(corners)) >= len(some)])

    def _reach(self, shape: fitting.Shape, part: int | slice) -> Array | None:
        return fitting.reach(shape, points) if len(points := self._points(part)) else None

    def _mass(self, window: Window, cells: Shape, parts: Sequence[int | slice]) -> Array:
        out = np.zeros(np.prod(cells), np.float32)
        for rows in map(self._rows, parts):
            points, weights = rows.get("centres", np.zeros(0)), rows.get("length")
            if self.uses_ends:
                step = (window.size / cells[::-1]).min()
                points, weights = geometry.along(rows["ends"], geometry.chords(rows["ends"]), step)
            index = np.clip(window.scaled(points[:, self.columns]).T * cells, 0, np.subtract(cells, 1)).astype(int)
            out += np.bincount(np.ravel_multi_index(tuple(index.T), cells), weights, len(out))
        return out.reshape(cells)
