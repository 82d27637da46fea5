"""Sort fibres by the cell of a coarse grid that they lie in, so that a tile reads few chunks of the table.

Each part is sorted on its own. Groups of sorted runs are then merged until one is left, each chunk of rows from a
slice of every run in its group. No task holds more than two such chunks, however the fibres crowd.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from ingestion.fibres import cells, chunked
from ingestion.fibres.chunked import LINE, ChunkedRows, Rows
from kdecore.arrays import Array, Shape, Stored, plain
from kdecore.workspace import TableList, Workspace

CHUNK = 2**15
"""Rows in a stored chunk."""
TASK_ROWS = 2**19
"""Rows that one task writes."""
FAN_IN = 64
"""The most runs that are merged at once. Merging all parts at once would take their number squared in reads."""
_SAMPLE = 20_000


@dataclass(frozen=True)
class SortedFibres:
    centres: Stored
    others: dict[str, Stored]
    offsets: Array
    """The rows of cell k are offsets[k] to offsets[k + 1]."""
    lo: Array
    hi: Array

    def __len__(self) -> int:
        return int(self.offsets[-1])

    @property
    def d(self) -> int:
        return len(self.lo)

    def rows(self, rows: slice, *, with_lines: bool = False) -> Rows:
        """The centre lines are most of a row, so they are read only on request."""
        columns = {"centres": self.centres, **self.others}
        return {name: np.asarray(values[rows]) for name, values in columns.items() if with_lines or name != LINE}

    def read(self, rows: slice, columns: list[int]) -> Array:
        points = np.asarray(self.centres[rows])
        return points if len(columns) == points.shape[1] else np.ascontiguousarray(points[:, columns])

    def row_chunks(self) -> list[slice]:
        return [slice(start, min(start + TASK_ROWS, len(self))) for start in range(0, len(self), TASK_ROWS)]

    def cuts(self, rows: slice) -> Array:
        """Where, within some rows, one cell gives way to the next."""
        return self.offsets[slice(*np.searchsorted(self.offsets, [rows.start, rows.stop]))] - rows.start

    def rows_near(self, lo: Array, hi: Array) -> list[slice]:
        """Runs of whole chunks, in order, that hold every fibre of a box."""
        near = cells.meeting(np.array([lo, hi]), self.lo, self.hi)
        near = near[self.offsets[near + 1] > self.offsets[near]]
        steps = np.zeros(len(self) // CHUNK + 2, int)
        np.add.at(steps, self.offsets[near] // CHUNK, 1)
        np.add.at(steps, (self.offsets[near + 1] - 1) // CHUNK + 1, -1)
        edges = np.flatnonzero(np.diff(np.cumsum(steps) > 0, prepend=False)) * CHUNK
        return [
            slice(start, min(start + TASK_ROWS, int(stop), len(self)))
            for begin, stop in zip(edges[::2], edges[1::2], strict=True)
            for start in range(begin, stop, TASK_ROWS)
        ]


def sort(
    table: ChunkedRows, name: str, create: Callable[[str, Shape, Shape], Stored], space: Workspace
) -> tuple[SortedFibres, Rows]:
    """The sorted table, and an even sample of it. The parts of `table` are used up.

    `create` makes the array for one of the table's names, from its shape and chunks.
    """
    (lo, hi), table_list, out = table.bounds, space.table_list(f"sorted {name}"), {}
    for key, width in chunked.widths(table.names, table.d).items():
        across = (width,) if width > 1 else ()
        out[key] = create(key, (len(table), *across), (min(CHUNK, len(table)), *across))
    starts = space.map(f"sort {name}", partial(_sort_part, table.parts, table_list, lo, hi), range(len(table.extents)))
    runs = [_Run(own, number, np.array([0, own[-1]])) for number, own in enumerate(starts)]
    used, count = [table.parts, table_list], len(runs)
    while len(runs) > FAN_IN:
        passes = int(np.ceil(np.log(len(runs)) / np.log(FAN_IN)))
        fan, step = int(np.ceil(len(runs) ** (1 / passes))), f"{name} from {len(runs)}"
        runs, slices = _merged([runs[k : k + fan] for k in range(0, len(runs), fan)])
        source, table_list = table_list, space.table_list(f"merged {step}")
        space.map(f"merge {step}", partial(_merge_piece, source, table_list, lo, hi), list(enumerate(slices)))
        space.map(f"drop {step}", partial(_drop, used), range(count))
        used, count = [table_list], len(slices)
    (whole,), slices = _merged([runs])
    fibres = SortedFibres(out["centres"], {key: out[key] for key in table.names[1:]}, whole.offsets, lo, hi)
    work = partial(_merge_row_chunk, table_list, fibres, -(-len(table) // _SAMPLE))
    sample = space.map(f"merge {name}", work, list(zip(fibres.row_chunks(), slices, strict=True)))
    space.map(f"drop {name}", partial(_drop, used), range(count))
    return fibres, chunked.unpacked(np.vstack(sample), table.names, table.d)


@dataclass(frozen=True)
class _Run:
    """Sorted rows, in pieces that follow each other in a list of tables."""

    offsets: Array
    first: int
    """The number of its first piece."""
    edges: Array
    """The row at which each piece starts, and the end."""

    def slices(self, start: int, stop: int) -> list[tuple[int, int, int]]:
        """Some of its rows, as the number of a piece and a range within it."""
        ends = np.clip(self.edges, start, stop)
        return [
            (self.first + k, ends[k] - self.edges[k], ends[k + 1] - self.edges[k])
            for k in np.flatnonzero(np.diff(ends)).tolist()
        ]


def _merged(groups: list[list[_Run]]) -> tuple[list[_Run], list[Array]]:
    """One run for each group, and the slices from which each of their pieces is merged."""
    merged: list[_Run] = []
    slices: list[Array] = []
    for runs in groups:
        offsets = np.array([run.offsets for run in runs]).sum(axis=0, dtype=np.int64)
        edges = np.append(np.arange(0, offsets[-1], TASK_ROWS), offsets[-1])
        merged.append(_Run(offsets, len(slices), edges))
        # The rows that each run gives before each edge. An edge within a cell takes the earlier runs first.
        cell = np.minimum(np.searchsorted(offsets, edges, "right"), len(offsets) - 1) - 1
        before, after = (np.array([run.offsets[k] for run in runs], np.int64) for k in (cell, cell + 1))
        own = after - before
        taken = before + np.clip(edges - offsets[cell] - np.cumsum(own, axis=0) + own, 0, own)
        for starts, stops in pairwise(taken.T):
            slices.append(
                np.array([s for run, *ends in zip(runs, starts, stops, strict=True) for s in run.slices(*ends)])
            )
    return merged, slices


def _sort_part(parts: TableList, out: TableList, lo: Array, hi: Array, number: int) -> Array:
    table = plain(parts[number][:])
    starts = cells.sort_into(ordered := np.empty(table.shape), [table], lo, hi)
    out[number] = ordered
    return starts


def _read(table_list: TableList, slices: Array) -> list[Array]:
    return [plain(table_list[number][start:stop]) for number, start, stop in slices.tolist()]


def _merge_piece(table_list: TableList, out: TableList, lo: Array, hi: Array, piece: tuple[int, Array]) -> None:
    number, tables = piece[0], _read(table_list, piece[1])
    cells.sort_into(table := np.empty((sum(map(len, tables)), tables[0].shape[1])), tables, lo, hi)
    out[number] = table


def _merge_row_chunk(table_list: TableList, fibres: SortedFibres, every: int, row_chunk: tuple[slice, Array]) -> Array:
    """Returns the chunk's share of the sample."""
    rows, tables = row_chunk[0], _read(table_list, row_chunk[1])
    columns = {"centres": fibres.centres, **fibres.others}
    if isinstance(fibres.centres, np.ndarray) and not fibres.others:
        table = fibres.centres[rows]  # merged in place
    else:
        table = np.empty((rows.stop - rows.start, tables[0].shape[1]))
    cells.sort_into(table, tables, fibres.lo, fibres.hi)
    for key, values in chunked.unpacked(table, list(columns), fibres.d).items():
        columns[key][rows] = values
    return table[-rows.start % every :: every].copy()


def _drop(table_lists: list[TableList], number: int) -> None:
    for table_list in table_lists:
        del table_list[number]
