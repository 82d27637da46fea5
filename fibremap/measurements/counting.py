"""How each fibre adds to the count, the length and the volume of a specimen, in tasks of a chunk of rows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fibremap.specimen import cuts
from ingestion.fibres import chunked, fibre_sizes, geometry
from ingestion.fibres.chunked import ChunkedRows, Rows
from ingestion.fibres.sorting import SortedFibres
from ingestion.fibres.stored_points import OUTSIDE
from kdecore.arrays import Array, Readable, Stored
from kdecore.partial_sums import PerTask
from kdecore.windows import Window
from kdecore.windows.clipping import Clipper
from kdecore.workspace import TableList

_STEPS = 200
"""Points along a fibre as long as the specimen."""
_PROBES = 16
"""Along a fibre that leaves the window."""


class LineSums(NamedTuple):
    """Over the pieces of centre lines, or the straight fibres, of one task."""

    extent: PerTask
    weight: PerTask
    """Those two are of the weighted points that it has made."""
    length: PerTask
    volume: PerTask
    """Those two are what lies inside."""


class FibreSums(NamedTuple):
    """Over the fibres of one task."""

    extent: PerTask
    weight: PerTask
    length: PerTask
    volume: PerTask
    """Those four are as in `LineSums`."""
    cut: PerTask
    unknown: PerTask
    counted: PerTask
    weights: PerTask
    """The sum of the weights of the fibres that count, and of their squares."""
    volumes: PerTask
    """The same for the volumes of all that are inside."""
    thick: PerTask
    """The volume of those that are too thick to be fibres."""


@dataclass(frozen=True)
class Counting:
    name: str
    window: Window
    columns: list[int]
    measure: str
    weighted: bool
    """Whether the fibres become weighted points. A plain count needs none: its points are the centres."""
    clipped: bool
    """Whether a fibre adds its part inside, along its centre line; or else all of itself, at its centre."""
    thickest: float
    saw: cuts.Saw | None = None
    rule: cuts.AssociatedPointRule | None = None
    length: float | None = None
    """If a piece counts as its share of a fibre of this length."""
    holes: Clipper | None = None
    """If a fibre may leave the window between its ends."""
    points_out: TableList | None = None
    cuts_out: Stored | None = None
    whole_out: tuple[cuts.AssociatedPointRule, Stored] | None = None
    """Takes the centre and the length of the whole fibre that each is a piece of, whatever is mapped."""

    def contains(self, points: Array) -> Array:
        """Of points with all the fibres' coordinates, which may be NaN."""
        if np.isfinite(points.sum()) and len(self.columns) == points.shape[1]:  # which saves two copies
            return self.window.contains(points)
        return np.isfinite(points[:, 0]) & self.window.contains(np.nan_to_num(points)[:, self.columns])

    def weights(self, rows: Rows) -> Array:
        if self.measure != "count":
            size = rows[self.measure]
        else:
            size = rows["length"] / self.length if self.length else np.ones(len(rows["centres"]))
        return size * rows.get("weight", 1.0)

    def length_and_volume(self, rows: Rows) -> tuple[float, float]:
        share = self.contains(rows["centres"]).astype(float)
        if self.clipped and "ends" in rows:
            start, stop = np.split(rows["ends"], 2, axis=1)
            if self.holes:
                known = np.isfinite(rows["ends"]).all(axis=1)
                share[known] = self.holes.shares(start[known][:, self.columns], stop[known][:, self.columns])
            else:
                leaves = np.flatnonzero(~(self.contains(start) & self.contains(stop)))
                at = (np.arange(_PROBES) + 0.5) / _PROBES
                first, way = start[leaves], stop[leaves] - start[leaves]
                share[leaves] = sum(self.contains(first + t * way) / _PROBES for t in at)
        return np.nansum(rows.get("length", 0) * share), np.nansum(rows.get("volume", 0) * share)

    def weighted_points(self, number: int, rows: Rows, weights: Array) -> tuple[Array, float]:
        """Their extent and their weight. They go to `points_out`."""
        points = rows["centres"]
        if not self.weighted:
            return chunked.extent(points[:0]), 0.0
        if self.measure != "count" and "ends" in rows and self.clipped:
            points, weights = geometry.along(rows["ends"], weights, float(self.window.size.max()) / _STEPS)
        kept = (weights > 0) & self.contains(points)
        if not kept.all():
            points, weights = points[kept], weights[kept]
        if self.points_out is not None:
            self.points_out[number] = np.column_stack([points, weights])
        return chunked.extent(points), weights.sum()

    def of_fibres(self, fibres: SortedFibres, status: Readable, row_chunk: tuple[int, slice]) -> FibreSums:
        number, part = row_chunk
        rows, inside, n_cut = fibres.rows(part), status[part] != OUTSIDE, 0
        own = inside
        amounts, volumes = self.length_and_volume(rows), np.nan_to_num(rows.get("volume", 0.0) * own)
        thick = volumes[fibre_sizes.diameters(rows) > self.thickest].sum()
        if self.saw:
            cut, followed = self.saw.cut(rows["ends"], rows["length"])
            cut &= inside[:, None]
            n_cut = cut[own].any(axis=1).sum()
            if self.cuts_out is not None:
                self.cuts_out[part] = cut.sum(axis=1).astype(np.uint8)
            if self.whole_out:
                rule, out = self.whole_out
                centres, lengths = rule.whole(rows, cut, followed, part.start)
                out[part] = np.column_stack([centres, lengths])
                if self.rule:
                    rows["centres"], rows["length"], own = centres, lengths, self.contains(centres)
        weights = self.weights(rows)
        counted = weights[own & (weights > 0)]
        return FibreSums(
            *self.weighted_points(number, rows, weights),
            *amounts,
            cut=n_cut,
            unknown=np.isnan(weights).sum(),
            counted=len(counted),
            weights=(counted.sum(), (counted**2).sum()),
            volumes=(volumes.sum(), (volumes**2).sum()),
            thick=thick,
        )

    def of_centre_lines(self, lines: ChunkedRows, number: int) -> LineSums:
        rows = lines.part(number)
        return LineSums(*self.weighted_points(number, rows, self.weights(rows)), *self.length_and_volume(rows))
