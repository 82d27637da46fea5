"""Convert a table's batches to rows of fibres: on the workers where any rows can be read alone, or else in order."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ingestion.fibres import chunked, fibre_sizes
from ingestion.fibres.chunked import ChunkedRows, Rows
from ingestion.fibres.fibre_sizes import SizeFilter
from ingestion.placement import Scaling
from ingestion.source import InputFibres, TableSource
from ingestion.tables import arrays, placeholders
from ingestion.tables.columns import Columns
from ingestion.tables.conversion import rows_of
from ingestion.tables.table import Batch, Table
from kdecore import checks
from kdecore.arrays import Array, blocks
from kdecore.errors import InputError
from kdecore.partial_sums import PerTask, packed, stacked
from kdecore.workspace import TableList, Workspace

MOST_FIBRES = 2 * 10**9


class _Filtered(NamedTuple):
    """The fibres of one batch that are kept, with their pieces; and how many were too small, too thick or none."""

    rows: Rows
    pieces: Rows | None
    small: int
    thick: int
    empty: int
    endless: int
    """Those that lack their ends, where they may."""


class _BatchSums(NamedTuple):
    """Of one batch."""

    small: PerTask
    thick: PerTask
    empty: PerTask
    endless: PerTask
    extent: PerTask
    line_extent: PerTask
    sizes: PerTask


class _Pass(NamedTuple):
    """Of the whole table. It goes through JSON as a list."""

    batches: list[Any]
    """The fields of each `_BatchSums`."""
    names: list[str]
    line_names: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class TableConverter:
    source: TableSource
    columns: Columns
    scaling: Scaling
    size_filter: SizeFilter
    fibres: TableList
    centre_lines: TableList

    def all_of(self, table: Table, space: Workspace) -> InputFibres:
        if not self.size_filter.least:
            self._check_count(table.count or 0)
        found = self._by_parts(table, space) or _Pass(*space.once("read table", partial(self._in_order, table)))
        written = stacked(_BatchSums, [packed(_BatchSums(*batch)) for batch in found.batches])
        fibres = ChunkedRows(self.fibres, written.extent, found.names)
        centre_lines = ChunkedRows(self.centre_lines, written.line_extent, found.line_names)
        self._check_count(len(fibres))
        left_out = self.size_filter.warnings(
            written.sizes.sum(axis=0), int(written.small.sum()), int(written.thick.sum()), self.scaling.unit
        )
        warnings = [*found.warnings, *placeholders.warnings(int(written.empty.sum()), self.source.name), *left_out]
        if endless := int(written.endless.sum()):
            warnings.append(f"{endless:,} of the rows have no ends. Those count as fibres with no length or direction.")
        return InputFibres(
            self.source, self.scaling.unit, fibres, centre_lines if len(centre_lines) else None, warnings
        )

    def _in_order(self, table: Table) -> _Pass:
        names, line_names, batches, kept = list[str](), list[str](), [], 0
        for number, batch in enumerate(batch for batch in table.batches() if len(batch.values)):
            rows, pieces, *_ = filtered = self._rows(batch)
            names, line_names, kept = list(rows), list(pieces or line_names), kept + len(rows["centres"])
            self._check_count(kept)
            batches.append([np.asarray(value).tolist() for value in self._write(number, filtered)])
        if not batches:
            raise InputError(f"{self.source.name} has a header but no rows. Export the table again.")
        return _Pass(batches, names, line_names, table.warnings)

    def _by_parts(self, table: Table, space: Workspace) -> _Pass | None:
        """None also if a part cannot be read or has bad rows. Reading in order then succeeds, or names them all."""
        if not (table.fetch and table.count and table.count > arrays.BATCH):
            return None
        parts = list(enumerate(rows for (rows,) in blocks([table.count], [arrays.BATCH])))
        written = space.map("read parts", partial(self._part, table.fetch), parts)
        if not all(map(len, written)) or (first := table.fetch(slice(0, 1))) is None:
            return None
        return _Pass([row.item() for row in written], list(self._rows(Batch(first)).rows), [], table.warnings)

    def _part(self, fetch: Callable[[slice], Array | None], part: tuple[int, slice]) -> Array | None:
        values = fetch(part[1])
        if values is None or len(checks.unusable(values[:, : self.columns.required])):
            return None
        return packed(self._write(part[0], self._rows(Batch(values))))

    def _rows(self, batch: Batch) -> _Filtered:
        rows, pieces = rows_of(batch, self.columns, self.scaling, self.size_filter.length, self.source.name)
        if self.size_filter.least and "volume" not in rows:
            raise InputError(
                f"min_volume needs a column of volumes, and {self.source.name} has none in a known unit. Name it in "
                "columns: volume=NAME."
            )
        empty = placeholders.among(batch.values, self.columns)
        small, thick = self.size_filter.too_small(rows) & ~empty, self.size_filter.too_thick(rows) & ~empty
        rows, keep = self.size_filter.completed(rows), ~(small | thick | empty)
        endless = int(np.isnan(batch.values[keep, self.columns.required : len(self.columns.index)]).any(axis=1).sum())
        if pieces:
            owner, share = pieces.pop("owner"), pieces.pop("share")
            pieces |= {key: rows[key][owner] * share for key in ("length", "volume") if key in rows}
            pieces = chunked.chosen(pieces | {key: rows[key][owner] for key in rows.keys() & {"weight"}}, keep[owner])
        return _Filtered(
            chunked.chosen(rows, keep), pieces, int(small.sum()), int(thick.sum()), int(empty.sum()), endless
        )

    def _write(self, number: int, filtered: _Filtered) -> _BatchSums:
        rows, pieces, small, thick, empty, endless = filtered
        self.fibres[number] = chunked.packed(rows)
        if pieces:
            self.centre_lines[number] = chunked.packed(pieces)
        along = pieces["centres"] if pieces else rows["centres"][:0]
        return _BatchSums(
            small,
            thick,
            empty,
            endless,
            chunked.extent(rows["centres"]),
            chunked.extent(along),
            fibre_sizes.histogram(rows),
        )

    def _check_count(self, count: int) -> None:
        if count > MOST_FIBRES:
            raise InputError(
                f"{self.source.name} has more than {MOST_FIBRES:,} fibres, which is the limit. Split the specimen."
            )
