"""What the tasks do to each fibre, and to each piece of a course."""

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
from kdecore.workspace import TableList

_STEPS = 200
"""Points along a fibre as long as the specimen."""
_PROBES = 16
"""Along a fibre that leaves the window."""


class Pieces(NamedTuple):
    """Of the pieces of courses, or of the straight fibres, of one task."""

    extent: PerTask
    total: PerTask
    """Those two are of the points that it has shelved."""
    length: PerTask
    volume: PerTask
    """Those two are what lies inside the window."""


class Fibres(NamedTuple):
    """Of one stretch of fibres. It begins as `Pieces` does."""

    extent: PerTask
    total: PerTask
    length: PerTask
    volume: PerTask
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
class Plan:
    window: Window
    columns: list[int]
    measure: str
    out: TableList | None
    """For the points, unless they are just the centres."""
    clipped: bool
    """Whether a fibre adds its part inside the window, along its course; or else all of itself, at its centre."""
    thickest: float
    saw: cuts.Saw | None = None
    rule: cuts.AssociatedPointRule | None = None
    cuts_out: Stored | None = None
    length: float | None = None
    """If a piece counts as its share of a fibre of this length."""
    name: str = "points"

    def contains(self, points: Array) -> Array:
        return np.isfinite(points[:, 0]) & self.window.contains(np.nan_to_num(points)[:, self.columns])

    def weights(self, rows: Rows) -> Array:
        if self.measure != "count":
            size = rows[self.measure]
        else:
            size = rows["length"] / self.length if self.length else np.ones(len(rows["centres"]))
        return size * rows.get("weight", 1.0)

    def amounts(self, rows: Rows) -> tuple[float, float]:
        """The length and the volume inside the window."""
        share = self.contains(rows["centres"]).astype(float)
        if self.clipped and "ends" in rows:
            start, stop = np.split(rows["ends"], 2, axis=1)
            leaves = np.flatnonzero(~(self.contains(start) & self.contains(stop)))
            at = (np.arange(_PROBES) + 0.5) / _PROBES
            share[leaves] = sum(self.contains(start[leaves] + t * (stop - start)[leaves]) / _PROBES for t in at)
        return np.nansum(rows.get("length", 0) * share), np.nansum(rows.get("volume", 0) * share)

    def shelve(self, number: int, rows: Rows, weights: Array) -> tuple[Array, float]:
        points = rows["centres"][:0]
        if self.out is not None:
            points = rows["centres"]
            if self.measure != "count" and "ends" in rows and self.clipped:
                points, weights = geometry.along(rows["ends"], weights, float(self.window.size.max()) / _STEPS)
            kept = (weights > 0) & self.contains(points)
            points, weights = points[kept], weights[kept]
            self.out[number] = np.column_stack([points, weights])
        return chunked.extent(points), np.nansum(weights)


def of_fibres(plan: Plan, fibres: SortedFibres, status: Readable, row_chunk: tuple[int, slice]) -> Fibres:
    number, part = row_chunk
    rows, inside, n_cut = fibres.rows(part), status[part] != OUTSIDE, 0
    amounts, volumes = plan.amounts(rows), np.nan_to_num(rows.get("volume", 0.0) * inside)
    thick = volumes[fibre_sizes.diameters(rows) > plan.thickest].sum()
    if plan.saw:
        cut, followed = plan.saw.cut(rows["ends"], rows["length"])
        cut &= inside[:, None]
        n_cut = cut.any(axis=1).sum()
        if plan.cuts_out is not None:
            plan.cuts_out[part] = cut.sum(axis=1).astype(np.uint8)
        if plan.rule:
            rows["centres"], rows["length"] = plan.rule.whole(rows, cut, followed, part.start)
            inside = plan.contains(rows["centres"])
    weights = plan.weights(rows)
    counted = weights[inside & (weights > 0)]
    return Fibres(
        *plan.shelve(number, rows, weights),
        *amounts,
        cut=n_cut,
        unknown=np.isnan(weights).sum(),
        counted=len(counted),
        weights=(counted.sum(), (counted**2).sum()),
        volumes=(volumes.sum(), (volumes**2).sum()),
        thick=thick,
    )


def of_centre_lines(plan: Plan, centre_lines: ChunkedRows, number: int) -> Pieces:
    rows = centre_lines.part(number)
    return Pieces(*plan.shelve(number, rows, plan.weights(rows)), *plan.amounts(rows))
