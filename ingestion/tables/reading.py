"""Put a table's batches on a shelf: on the workers where any rows can be read alone, or else in order."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ingestion.fibres import shelved, specks
from ingestion.fibres.shelved import Rows, Shelved
from ingestion.scale import Scale
from ingestion.tables import arrays
from ingestion.tables.columns import Columns
from ingestion.tables.conversion import rows_of
from ingestion.tables.table import Batch, Table
from kdecore import checks
from kdecore.arrays import Array, blocks
from kdecore.errors import InputError
from kdecore.workspace import Shelf, Workspace

MOST_FIBRES = 2 * 10**9


@dataclass(frozen=True)
class Found:
    fibres: Shelved
    courses: Shelved | None
    warnings: list[str]


@dataclass(frozen=True)
class Shelver:
    name: str
    columns: Columns
    meaning: Scale
    least: float | None
    """The least volume that is kept."""
    fibres: Shelf
    courses: Shelf

    def all_of(self, table: Table, space: Workspace) -> Found:
        if not self.least:
            self._check_count(table.count or 0)
        found = self._by_parts(table, space) or space.once("read table", partial(self._in_order, table))
        width = 1 + 2 * self.columns.d
        figures = np.reshape(found["figures"], (-1, 1 + 2 * width + specks.CLASSES))
        read, own, pieces, sizes = np.split(figures, np.cumsum([1, width, width]), axis=1)
        fibres, courses = Shelved(self.fibres, own, found["names"][0]), Shelved(self.courses, pieces, found["names"][1])
        self._check_count(len(fibres))
        small = specks.warnings(sizes.sum(axis=0), int(read.sum()) - len(fibres), self.least, self.meaning.unit)
        return Found(fibres, courses if len(courses) else None, [*found["warnings"], *small])

    def _in_order(self, table: Table) -> dict[str, Any]:
        names, figures, kept = [["centres"], []], [], 0
        for number, batch in enumerate(batch for batch in table.batches() if len(batch.values)):
            rows, pieces = self._rows(batch)
            names, kept = [list(rows), list(pieces or names[1])], kept + len(rows["centres"])
            self._check_count(kept)
            figures.append(self._put(number, batch, rows, pieces).tolist())
        return {"figures": figures, "names": names, "warnings": table.warnings}

    def _by_parts(self, table: Table, space: Workspace) -> dict[str, Any] | None:
        """None also if a part cannot be read or has bad rows. Reading in order then succeeds, or names them all."""
        if not (table.fetch and table.count and table.count > arrays.BATCH):
            return None
        parts = list(enumerate(rows for (rows,) in blocks([table.count], [arrays.BATCH])))
        figures = space.map("read parts", partial(self._part, table.fetch), parts)
        if not all(map(len, figures)) or (first := table.fetch(slice(0, 1))) is None:
            return None
        return {"figures": figures, "names": [list(self._rows(Batch(first))[0]), []], "warnings": []}

    def _part(self, fetch: Callable[[slice], Array | None], part: tuple[int, slice]) -> Array | None:
        values = fetch(part[1])
        if values is None or len(checks.unusable(values[:, : len(self.columns.index)])):
            return None
        return self._put(part[0], Batch(values), *self._rows(Batch(values)))

    def _rows(self, batch: Batch) -> tuple[Rows, Rows | None]:
        """The fibres that are large enough, and their pieces."""
        rows, pieces = rows_of(batch, self.columns, self.meaning, self.name)
        if self.least and "volume" not in rows:
            raise InputError(
                f"min_volume needs a column of volumes, and {self.name} has none in a known unit. Name it in "
                "columns: volume=NAME."
            )
        keep = specks.large_enough(rows, self.least)
        return _chosen(rows, keep), pieces and _chosen(pieces, keep[pieces.pop("owner")])

    def _put(self, number: int, batch: Batch, rows: Rows, pieces: Rows | None) -> Array:
        """Returns the rows read, the extents of the fibres and of their pieces, and the histogram of their sizes."""
        self.fibres[number] = shelved.packed(rows)
        if pieces:
            self.courses[number] = shelved.packed(pieces)
        extents = (
            shelved.extent(places) for places in (rows["centres"], pieces["centres"] if pieces else rows["centres"][:0])
        )
        return np.hstack([len(batch.values), *extents, specks.histogram(rows)])

    def _check_count(self, count: int) -> None:
        if count > MOST_FIBRES:
            raise InputError(
                f"{self.name} has more than {MOST_FIBRES:,} fibres, which is the limit. Split the specimen."
            )


def _chosen(rows: Rows, keep: Array) -> Rows:
    return rows if keep.all() else {key: values[keep] for key, values in rows.items()}
