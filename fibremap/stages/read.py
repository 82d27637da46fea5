"""Read the input into the store's fibre table, sorted by place."""

from fibremap.job import capacity
from fibremap.job.context import Job
from ingestion.fibres import sorting
from kdecore import checks
from kdecore.arrays import Shape, Stored
from kdecore.errors import InputError

_ACROSS = {"centres": "axis", "ends": "end_axis", "direction": "axis", "course": "course_term"}


def ingest(job: Job) -> None:
    capacity.check_table(job)
    intake = job.source.take_in(job.space)
    table, job.estimated = intake.fibres, intake.estimated
    job.courses = intake.courses if job.settings.measure != "count" else None
    checks.check_count(job.estimated or len(table), f" in {job.source.name}")
    axes, project = "xyz"[: table.d], job.settings.project
    if project and not set(project) <= set(axes):
        raise InputError(f"project is {project!r}, but the fibres have only x and y. Leave project out.")
    if job.settings.spec:
        job.settings.spec.check_fits(intake.unit, project or axes, job.settings.measure)

    def create(name: str, shape: Shape, chunks: Shape) -> Stored:
        dims = ["fibre", _ACROSS.get(name, "")][: len(shape)]
        return job.draft.array(f"fibres/{name}", dims, shape, chunks, "float64", length_unit=intake.unit)

    job.fibres, job.sample = sorting.sort(table, "fibres", create, job.space)
    job.unit, job.axes = intake.unit, project or axes
    bounds = {"lo": job.fibres.lo.tolist(), "hi": job.fibres.hi.tolist(), "cells": 2 ** sorting.BITS[table.d]}
    job.draft.small("fibres/offsets", ["cell"], job.fibres.offsets, **bounds)
    job.record["input"] = intake.source | job.record["input"]
    job.summary |= {"name": job.source.name, "n_fibres": len(table), "unit": job.unit, "axes": job.axes}
    job.warn(*intake.warnings)
