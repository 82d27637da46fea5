"""Read the input into the store's fibre table, sorted by place."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fibremap.job import capacity
from fibremap.job.context import Job
from fibremap.specimen import cuts
from fibremap.summary import keys
from ingestion.fibres import cells, fibre_sizes, geometry, sorting
from ingestion.fibres.chunked import ChunkedRows, Rows
from ingestion.fibres.sorting import SortedFibres
from ingestion.placement import Affine, Scaling
from ingestion.recognised import Recognised
from ingestion.voxels.views import Seen
from kdecore import checks
from kdecore.arrays import Array, Shape, Stored
from kdecore.errors import InputError

_FEWEST_CELLS = 1000
"""Of a scan with too few fibres to map otherwise."""
_ACROSS = {"centres": "axis", "ends": "end_axis", "direction": "axis", "course": "course_term"}


@dataclass(frozen=True)
class ReadFibres:
    fibres: SortedFibres
    sample: Rows
    centre_lines: ChunkedRows | None
    """Pieces of the fibres with their length and volume: cells of a volume, or segments of polylines."""
    estimated: int | None
    """If `fibres` are only cells of a mask: about how many fibres it holds."""
    of_voxels: bool
    """Whether it is a scan's voxels that are mapped, so that the fibres' centres matter little."""
    recognised: Recognised
    seen: Seen | None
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
    def voxel(self) -> float:
        """The longest side of the scan's voxels; 0 if that is not known."""
        return max(self.recognised.get("voxel_size", [self.recognised.get("resolution", 0.0)]))

    @property
    def placement(self) -> Affine:
        """Of a volume's voxels."""
        scan = self.recognised
        turn = np.array(scan["turn"]) if "turn" in scan else None
        return Scaling(self.unit, np.array(scan["voxel_size"]), np.array(scan["origin"]), turn=turn).affine

    @property
    def scan_box(self) -> Array:
        """Of a volume: the lower and the upper corner of its bounding box."""
        return self.placement.bounds(tuple(self.recognised["shape"]))

    @cached_property
    def has_ends(self) -> bool:
        return "ends" in self.sample and cuts.have_ends(self.sample["ends"])

    @property
    def is_straightened(self) -> bool:
        """Whether the lengths are those of straight lines, which a hooked or bent fibre exceeds."""
        if "shape" in self.recognised or not self.has_ends:
            return self.has_ends and not self.recognised.get("separated")
        return not self.centre_lines and np.allclose(
            geometry.chords(self.sample["ends"]), self.sample["length"], 1e-9, 0
        )

    @property
    def is_section(self) -> bool:
        """Whether it is one slice across the fibres."""
        return self.fibres.d == 2 and "shape" in self.recognised and not (self.has_ends or self.estimated)

    @cached_property
    def chosen_by_centre(self) -> bool:
        """Whether a table lists the whole fibres whose centres lie in some region, out of which they poke."""
        return self.has_ends and "shape" not in self.recognised and cuts.poke_out(self.sample["ends"])

    @cached_property
    def thickness(self) -> float:
        """The diameter that half the fibres' length exceeds, as measured; 0 if none is."""
        diameters, lengths = (
            fibre_sizes.diameters(self.sample),
            self.sample.get("length", 1 + 0 * self.sample["centres"][:, 0]),
        )
        known = (diameters > 0) & (lengths > 0)
        return (
            float(np.quantile(diameters[known], 0.5, weights=lengths[known], method="inverted_cdf"))
            if known.any()
            else 0.0
        )


def read_fibres(job: Job) -> ReadFibres:
    capacity.check_table(job)
    intake = job.input.take_in(job.space)
    table, count = intake.fibres, intake.estimated or len(intake.fibres)
    of_voxels = (
        "cell" in intake.recognised
        and job.settings.measure == "volume"
        and len(intake.centre_lines or table) >= _FEWEST_CELLS
    )
    if count < checks.FEWEST and intake.recognised.get("merged") and not of_voxels:
        raise InputError(
            f"The fibres in {job.input.name} touch and cannot be told apart: they form {count} pieces. Map them with "
            "measure='volume' (--measure volume)."
        )
    if not (of_voxels and count):
        checks.check_count(count, f" in {job.input.name}")
    axes, project = "xyz"[: table.d], job.settings.project
    if project and not set(project) <= set(axes):
        raise InputError(f"project is {project!r}, but the fibres have only x and y. Leave project out.")
    if job.settings.spec:
        job.settings.spec.check_fits(intake.unit, project or axes, job.settings.measure)

    def create(name: str, shape: Shape, chunks: Shape) -> Stored:
        dims = ["fibre", _ACROSS.get(name, "")][: len(shape)]
        return job.draft.array(f"fibres/{name}", dims, shape, chunks, "float64", length_unit=intake.unit)

    fibres, sample = sorting.sort(table, "fibres", create, job.space)
    bounds = {"lo": fibres.lo.tolist(), "hi": fibres.hi.tolist(), "cells": 2 ** cells.BITS[table.d]}
    job.draft.small("fibres/offsets", ["cell"], fibres.offsets, **bounds)
    figures: keys.ReadFigures = {
        "name": job.input.name,
        "n_fibres": count,
        "unit": intake.unit,
        "axes": project or axes,
    }
    if intake.recognised.get("merged"):
        figures["n_merged"] = True
    if "matrix" in (scan := intake.recognised):
        figures["tracing"] = {
            "diameter": scan["thickness"] * max(scan["voxel_size"]),
            "matrix": scan["matrix"],
            "contrast": scan["contrast"],
            "clarity": scan["clarity"],
            "explained_share": scan["explained_share"],
        }
    return ReadFibres(
        fibres,
        sample,
        intake.centre_lines,
        intake.estimated,
        of_voxels,
        intake.recognised | job.identity["input"],
        intake.seen,
        figures,
        tuple(intake.warnings),
    )
