"""Read the input into the store's fibre table, sorted by place."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fibremap.job import capacity
from fibremap.job.context import Job
from fibremap.measurements.criterion import Need
from fibremap.quality import requirements
from fibremap.specimen.fibre_set import FibreSet
from fibremap.specimen.frame import SCAN, Frame
from ingestion.fibres import cells, chunked, sorting
from ingestion.fibres.chunked import LINE, ORIENTATION_MOMENTS, ChunkedRows, Rows
from ingestion.fibres.sorting import SortedFibres
from ingestion.source import GreySource, InputFibres, LabelSource, MaskSource
from kdecore import checks
from kdecore.arrays import Array, Shape, Stored
from kdecore.errors import InputError
from kdecore.workspace import TableList

_FEWEST_CELLS = 1000
"""Of a scan with too few fibres to map otherwise."""
_ACROSS = {
    "centres": "axis",
    "ends": "end_axis",
    "direction": "axis",
    ORIENTATION_MOMENTS: "course_term",
    LINE: "point_axis",
}
_COLUMNS: dict[Need, str] = {"directions": "direction", "ends": "ends"}
Change = Callable[[Rows, int], Rows]
"""From some rows, and the number of the first: those that take their place."""


def read_fibres(job: Job) -> FibreSet | InputFibres:
    """In the scanner's frame. If another is asked for, they go into the store once the outline has given that.

    Those of a scan that shows too few to map stay as they were read.
    """
    capacity.check_table(job)
    found = job.input.read(job.space)
    table, source, settings = found.fibres, found.source, job.settings
    count = (source.estimated_count if isinstance(source, MaskSource) else None) or len(table)
    of_voxels = (
        bool(source.voxels) and settings.measure == "volume" and len(found.centre_lines or table) >= _FEWEST_CELLS
    )
    if count < checks.FEWEST and source.merged and not of_voxels:
        raise InputError(
            f"The fibres in {source.name} touch and cannot be told apart: they form {count} pieces. Map them with "
            "measure='volume' (--measure volume)."
        )
    # Only a grey scan shows the specimen's outline without its fibres.
    is_outlined = isinstance(source, GreySource) or not isinstance(settings.window, str)
    # A few flat traces run along the edges of something else, such as a sleeve.
    is_flat = isinstance(source, GreySource) and source.flat
    may_be_few = bool(source.voxels) and table.d == 3 and not (settings.project or is_flat)
    is_few = count < checks.FEWEST and not (of_voxels and count)
    if is_few and not (may_be_few and is_outlined):
        remedy = " To have so few judged, give the specimen's outline (--window)." if may_be_few else ""
        if isinstance(source, LabelSource):
            remedy += " If its values are phases, give the fibres' value with phase (--phase)."
        checks.check_count(count, f" in {source.name}", remedy)
    if table.d == 2 and settings.project not in (None, "xy"):
        raise InputError(f"project is {settings.project!r}, but the fibres have only x and y. Leave project out.")
    frame = Frame.of_scanner(found.unit, settings.project or "xyz"[: table.d], table.d)
    if settings.spec:
        requirements.check_fits(settings.spec, frame.axes, frame.unit, settings.measure)
        has: dict[Need, bool] = {"pores": isinstance(source, GreySource)}
        has |= {need: table.d == 3 and name in table.names for need, name in _COLUMNS.items()}
        requirements.check_needs(settings.spec, [need for need in has if not has[need]])
    if is_few:
        return found
    fibres, sample = stored(job if settings.frame == SCAN else job.provisional("as read"), table, frame.unit)
    fibre_set = FibreSet(source, frame, fibres, sample, found.centre_lines, of_voxels, tuple(found.warnings))
    return replace(fibre_set, chosen_by_centre=fibre_set.poke_out(frame.rotation))


def stored(job: Job, table: ChunkedRows, unit: str) -> tuple[SortedFibres, Rows]:
    """Sorted into the job's draft; and a sample."""

    def create(name: str, shape: Shape, chunks: Shape) -> Stored:
        dims = ["fibre", _ACROSS.get(name, "")][: len(shape)]
        return job.draft.array(f"fibres/{name}", dims, shape, chunks, "float64", length_unit=unit)

    fibres, sample = sorting.sort(table, "fibres", create, job.space)
    bounds = {"lo": fibres.lo.tolist(), "hi": fibres.hi.tolist(), "cells": 2 ** cells.BITS[table.d]}
    job.draft.small("fibres/offsets", ["cell"], fibres.offsets, **bounds)
    return fibres, sample


def changed(job: Job, table: SortedFibres | ChunkedRows, change: Change, name: str) -> ChunkedRows:
    """A new table with the same columns."""
    out = job.space.table_list(name)
    if isinstance(table, ChunkedRows):
        work = partial(_changed_part, table, change, out)
        return replace(table, parts=out, extents=np.array(job.space.map(name, work, range(len(table.extents)))))
    extents = job.space.map(name, partial(_changed_rows, table, change, out), list(enumerate(table.row_chunks())))
    return ChunkedRows(out, np.array(extents), ["centres", *table.others])


def _changed_part(table: ChunkedRows, change: Change, out: TableList, number: int) -> Array:
    return _written(out, number, change(table.part(number), 0))


def _changed_rows(fibres: SortedFibres, change: Change, out: TableList, row_chunk: tuple[int, slice]) -> Array:
    number, rows = row_chunk
    return _written(out, number, change(fibres.rows(rows, with_lines=True), rows.start))


def _written(out: TableList, number: int, rows: Rows) -> Array:
    out[number] = chunked.packed(rows)
    return chunked.extent(rows["centres"])
