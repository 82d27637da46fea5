"""Sums over the fibres in each part of a division, in tasks that each take a chunk of rows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fibremap.parts.division import Division
from fibremap.parts.stored_fibres import StoredFibres
from ingestion.fibres import centre_lines, chunked, geometry
from ingestion.fibres.chunked import LINE, ORIENTATION_MOMENTS, TYPE, Rows
from ingestion.fibres.stored_points import OUTSIDE
from kdecore.arrays import Array
from kdecore.partial_sums import PerTask
from kdecore.windows.clipping import Clipper

MAPPED, VOLUME, MASS, LENGTH = range(4)
"""The amounts that are spread along a fibre. The last is the length of which the direction is known."""
_AT_ONCE = 2**19
"""Fibres times layers."""


class PartSums(NamedTuple):
    """Each has a row for each part, and a last one for the whole window."""

    amounts: PerTask
    squares: PerTask
    """Of what each fibre adds to those."""
    touching: PerTask
    """The fibres that reach into it."""
    centres: PerTask
    """Over those whose centres lie in it: 1, the weight and its square; and the same for known lengths."""
    moments: PerTask
    """Over what each fibre adds to the nine orientation moments: that, it times the length that it adds, its square."""


class _Pieces(NamedTuple):
    """Straight pieces of fibres, in the order of those."""

    owner: Array
    start: Array
    stop: Array
    share: Array
    """Of the fibre."""

    @classmethod
    def of(cls, lines: Array) -> "_Pieces":
        if lines.shape[1] <= 2:
            return cls(np.arange(len(lines)), lines[:, 0], lines[:, -1], np.ones(len(lines)))
        sizes = np.linalg.norm(np.diff(lines, axis=1), axis=2)
        sizes[~sizes.any(axis=1), 0] = 1
        owner, step = np.nonzero(sizes)
        return cls(owner, lines[owner, step], lines[owner, step + 1], sizes[owner, step] / sizes.sum(axis=1)[owner])

    def within(self, clipper: Clipper, columns: list[int]) -> "_Pieces":
        row, first, last = clipper(self.start[:, columns], self.stop[:, columns])
        start = self.start.take(row, axis=0)
        way = self.stop.take(row, axis=0) - start
        ends = (start + share[:, None] * way for share in (first, last))
        return _Pieces(self.owner[row], next(ends), next(ends), self.share[row] * (last - first))


@dataclass(frozen=True)
class Summing:
    fibres: StoredFibres
    division: Division
    mapped: str
    """The column that is mapped, or "count"."""
    clipper: Clipper | None
    """For the window. None if each fibre counts in full at its centre."""
    densities: Array | None
    """Of each type, if they have their own."""

    def __call__(self, part: slice) -> PartSums:
        names = {"centres", "status", "weight", "length", "volume", "whole", TYPE}
        if self.clipper:
            names.add(LINE if LINE in self.fibres.arrays else "ends")
        if "orientation" in self.fibres.summary and LINE not in names:
            names.add(ORIENTATION_MOMENTS if ORIENTATION_MOMENTS in self.fibres.arrays else "direction")
        rows, step = self.fibres.rows(part, names), max(_AT_ONCE // len(self.division), 1)
        found = [
            self._of({name: values[first : first + step] for name, values in rows.items()})
            for first in range(0, part.stop - part.start, step)
        ]
        return PartSums._make(sum(each) for each in zip(*found, strict=True))

    def _of(self, rows: Rows) -> PartSums:
        if not self.clipper or self.fibres.is_projected:
            rows = chunked.chosen(rows, rows["status"] != OUTSIDE)
        n = len(self.division) + 1
        if self.mapped == "count" and not rows.keys() & {"volume", "length", "direction"}:
            return PartSums(np.zeros((n, 4)), np.zeros((n, 4)), np.zeros(n), self._centres(rows), np.zeros((n, 3, 9)))
        columns, pieces = self.fibres.columns, _Pieces.of(centre_lines.of(rows))
        if self.clipper:
            pieces = pieces.within(self.clipper, columns)
        amounts, moments = self._amounts(rows), self._own_moments(rows)
        if moments is not None:
            amounts[np.isnan(moments[:, 0]), LENGTH] = 0
        elif LINE in rows:
            amounts[(rows[LINE][:, :3] == rows[LINE][:, -3:]).all(axis=1), LENGTH] = 0
        inside = amounts * np.bincount(pieces.owner, pieces.share, len(amounts))[:, None]
        if self.division.region:
            pieces = pieces.within(Clipper.of(self.division.region), columns)
        axis = columns[self.division.axis]
        piece, layer, share = self.division.split(pieces.start[:, axis], pieces.stop[:, axis])
        owner, share = pieces.owner[piece], share * pieces.share[piece]
        added = amounts.take(owner, axis=0) * share[:, None]
        if "orientation" in self.fibres.summary:
            if moments is None:
                along = geometry.orientation_moments(geometry.unit(pieces.stop - pieces.start))[piece]
            else:
                along = moments[owner]
            added = np.hstack([added, added[:, LENGTH, None] * np.nan_to_num(along)])
        if (np.diff(pieces.owner) == 0).any():  # what a fibre adds to a layer is one draw, however many its pieces
            keys, which = np.unique(owner * n + layer, return_inverse=True)
            added, layer = _adder(which, len(keys)) @ added, keys % n
        add, oriented = _adder(layer, n), np.zeros((n, 3, 9))
        sums, squares = add @ added, add @ added**2
        if added.shape[1] > 4:
            oriented = np.stack([sums[:, 4:], add @ (added[:, 4:] * added[:, LENGTH, None]), squares[:, 4:]], axis=1)
        sums[-1, :4], squares[-1, :4] = inside.sum(axis=0), (inside**2).sum(axis=0)
        return PartSums(sums[:, :4], squares[:, :4], np.bincount(layer, minlength=n), self._centres(rows), oriented)

    def _amounts(self, rows: Rows) -> Array:
        amounts = np.zeros((len(rows["centres"]), 4))
        amounts[:, MAPPED] = rows.get(self.mapped, 0.0) * rows.get("weight", 1.0)
        amounts[:, VOLUME], amounts[:, LENGTH] = rows.get("volume", 0.0), rows.get("length", 1.0)
        amounts[:, MASS] = amounts[:, VOLUME] * (
            1 if self.densities is None else self.densities[rows[TYPE].astype(int)]
        )
        return np.nan_to_num(amounts)

    def _own_moments(self, rows: Rows) -> Array | None:
        """Of each fibre. None where centre lines give them, piece by piece."""
        if "direction" in rows:
            return geometry.orientation_moments(rows["direction"])
        return rows.get(ORIENTATION_MOMENTS)

    def _centres(self, rows: Rows) -> Array:
        """A fibre that the surface has cut counts where the centre of the whole fibre lies."""
        centres, lengths, inside = rows["centres"], rows.get("length", 0.0), rows["status"] != OUTSIDE
        if "whole" in rows:
            centres, lengths = np.nan_to_num(rows["whole"][:, :-1]), rows["whole"][:, -1]
            inside = np.isfinite(rows["whole"][:, 0]) & self.fibres.window.contains(centres[:, self.fibres.columns])
        places, n = centres[:, self.fibres.columns] if self.fibres.is_projected else centres, len(self.division) + 1
        layer = self.division.layer_of(places[:, self.division.axis])
        if self.division.region:
            layer[~self.division.region.contains(places)] = n - 1
        layer[~inside] = n
        weight, lengths = rows.get("weight", 1.0), np.nan_to_num(lengths)
        terms, count = (1.0, weight, weight**2, np.sign(lengths), lengths, lengths**2), np.bincount(layer, None, n + 1)
        sums = np.column_stack([np.bincount(layer, each, n + 1) if np.ndim(each) else count * each for each in terms])
        return np.vstack([sums[: n - 1], sums[:n].sum(axis=0)])


def _adder(group: Array, count: int) -> sparse.csc_array:
    """The matrix that sums rows by their group."""
    return sparse.csc_array((np.ones(len(group)), group, np.arange(len(group) + 1)), (count, len(group)))
