"""Read the input into the store's fibre table, sorted by place."""

from fibremap.job import capacity
from fibremap.job.context import Job
from fibremap.quality import specification
from fibremap.specimen.fibre_set import FibreSet
from fibremap.specimen.frame import Frame
from ingestion.fibres import cells, sorting
from ingestion.fibres.chunked import ORIENTATION_MOMENTS
from ingestion.source import MaskSource
from kdecore import checks
from kdecore.arrays import Shape, Stored
from kdecore.errors import InputError

_FEWEST_CELLS = 1000
"""Of a scan with too few fibres to map otherwise."""
_ACROSS = {"centres": "axis", "ends": "end_axis", "direction": "axis", ORIENTATION_MOMENTS: "course_term"}


def read_fibres(job: Job) -> FibreSet:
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
    if not (of_voxels and count):
        checks.check_count(count, f" in {source.name}")
    if table.d == 2 and settings.project not in (None, "xy"):
        raise InputError(f"project is {settings.project!r}, but the fibres have only x and y. Leave project out.")
    frame = Frame.of_scanner(found.unit, settings.project or "xyz"[: table.d], table.d)
    if settings.spec:
        specification.check_fits(settings.spec, frame, settings.measure)

    def create(name: str, shape: Shape, chunks: Shape) -> Stored:
        dims = ["fibre", _ACROSS.get(name, "")][: len(shape)]
        return job.draft.array(f"fibres/{name}", dims, shape, chunks, "float64", length_unit=frame.unit)

    fibres, sample = sorting.sort(table, "fibres", create, job.space)
    bounds = {"lo": fibres.lo.tolist(), "hi": fibres.hi.tolist(), "cells": 2 ** cells.BITS[table.d]}
    job.draft.small("fibres/offsets", ["cell"], fibres.offsets, **bounds)
    return FibreSet(source, frame, fibres, sample, found.centre_lines, of_voxels, tuple(found.warnings))
