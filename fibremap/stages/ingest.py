"""Read the input into the store's fibre table, sorted by place."""

from fibremap.job import Job
from ingestion import sorting
from kdecore import checks
from kdecore.errors import InputError


def ingest(job: Job) -> None:
    intake = job.source.take_in(job.space)
    checks.check_count(len(intake), f" in {job.source.name}")
    axes, project = "xyz"[: intake.d], job.settings.project
    if project and not set(project) <= set(axes):
        raise InputError(f"project is {project!r}, but the fibres have only x and y. Leave project out.")
    if job.settings.spec:
        job.settings.spec.check_fits(intake.unit, project or axes)
    shape = (len(intake), intake.d)
    chunks = (min(sorting.CHUNK, len(intake)), intake.d)
    table = job.draft.array("fibres/centres", ["fibre", "axis"], shape, chunks, "float64", units=intake.unit)
    job.fibres, job.unit, job.axes = sorting.sort(intake, table, job.space), intake.unit, project or axes
    bounds = {"lo": job.fibres.lo.tolist(), "hi": job.fibres.hi.tolist(), "cells": 2 ** sorting.BITS[intake.d]}
    job.draft.small("fibres/offsets", ["cell"], job.fibres.offsets, **bounds)
    job.record["input"] = intake.source | job.record["input"]
    job.summary |= {"name": job.source.name, "n_fibres": len(intake), "unit": job.unit, "axes": job.axes}
    job.warn(*intake.warnings)
