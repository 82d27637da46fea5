"""Read the input into the store's fibre table, sorted by place."""

from dataclasses import dataclass

import numpy as np

from fibremap.job import capacity
from fibremap.job.context import Job
from fibremap.summary import keys
from ingestion.fibres import sorting
from ingestion.fibres.shelved import Rows, Shelved
from ingestion.fibres.sorting import SortedFibres
from ingestion.recognised import Recognised
from kdecore import checks
from kdecore.arrays import Shape, Stored
from kdecore.errors import InputError
from kdecore.fibres import cuts

_ACROSS = {"centres": "axis", "ends": "end_axis", "direction": "axis", "course": "course_term"}


@dataclass(frozen=True)
class ReadFibres:
    fibres: SortedFibres
    sample: Rows
    courses: Shelved | None
    """Pieces of the fibres with their length or volume, where that is not spread along straight lines."""
    estimated: int | None
    """If `fibres` are only cells of a mask: about how many fibres it holds."""
    recognised: Recognised
    figures: keys.ReadFigures
    warnings: tuple[str, ...]

    @property
    def unit(self) -> str:
        return self.figures["unit"]

    @property
    def axes(self) -> str:
        """The axes of the map: "xyz", or two of them."""
        return self.figures["axes"]

    @property
    def columns(self) -> list[int]:
        """Which of the fibres' coordinates the map uses."""
        return ["xyz".index(axis) for axis in self.axes]

    @property
    def cut_reach(self) -> float | None:
        """How near to the surface the end of a cut fibre is found. None if the objects have no ends."""
        if "ends" not in self.sample or not cuts.have_ends(self.sample["ends"]):
            return None
        voxel = max(self.recognised.get("voxel_size", [0]))
        return cuts.reach_of(self.sample["length"], self.sample.get("diameter", np.zeros(0)), voxel)


def read_fibres(job: Job) -> ReadFibres:
    capacity.check_table(job)
    intake = job.source.take_in(job.space)
    table, count = intake.fibres, intake.estimated or len(intake.fibres)
    checks.check_count(count, f" in {job.source.name}")
    axes, project = "xyz"[: table.d], job.settings.project
    if project and not set(project) <= set(axes):
        raise InputError(f"project is {project!r}, but the fibres have only x and y. Leave project out.")
    if job.settings.spec:
        job.settings.spec.check_fits(intake.unit, project or axes, job.settings.measure)

    def create(name: str, shape: Shape, chunks: Shape) -> Stored:
        dims = ["fibre", _ACROSS.get(name, "")][: len(shape)]
        return job.draft.array(f"fibres/{name}", dims, shape, chunks, "float64", length_unit=intake.unit)

    fibres, sample = sorting.sort(table, "fibres", create, job.space)
    bounds = {"lo": fibres.lo.tolist(), "hi": fibres.hi.tolist(), "cells": 2 ** sorting.BITS[table.d]}
    job.draft.small("fibres/offsets", ["cell"], fibres.offsets, **bounds)
    return ReadFibres(
        fibres,
        sample,
        intake.courses if job.settings.measure != "count" else None,
        intake.estimated,
        intake.recognised | job.identity["input"],
        {"name": job.source.name, "n_fibres": count, "unit": intake.unit, "axes": project or axes},
        tuple(intake.warnings),
    )
