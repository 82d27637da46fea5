"""Turn the fibres into the weighted points that are mapped.

A plain count needs none: its points are the centres. Otherwise the centres of cut fibres are put
right, or each fibre's length or volume is spread along it.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fibremap.job.context import Job
from fibremap.stages.read import ReadFibres
from fibremap.stages.window.find import Located
from fibremap.summary import keys
from ingestion import units
from ingestion.fibres import shelved, sorting
from ingestion.fibres.shelved import Rows, Shelved
from ingestion.fibres.sorting import SortedFibres
from ingestion.fibres.stored_points import OUTSIDE, StoredPoints
from kdecore import checks
from kdecore.arrays import Array, Readable, Stored
from kdecore.errors import InputError
from kdecore.fibres import cuts
from kdecore.patterns.hashing import uniform
from kdecore.tallies import Tallied, collect
from kdecore.windows import Window
from kdecore.workspace import Shelf

_STEPS = 200
"""Points along a fibre as long as the specimen."""
_MOST_POINTS = 2**21
"""From one stretch of fibres."""
_LEAST_FREE = 0.25
"""Fibres cannot share a voxel, so a mask that they fill to f varies at most 1 - f times as much as points. This is
the least that is assumed."""


@dataclass(frozen=True)
class Weighed:
    points: StoredPoints
    figures: keys.WeightFigures
    warnings: tuple[str, ...]


class _Points(NamedTuple):
    """Of the points that one task has shelved."""

    extent: Tallied
    total: Tallied


class _Fibres(NamedTuple):
    """Of one stretch of fibres."""

    extent: Tallied
    total: Tallied
    """Those two are of its `_Points`."""
    cut: Tallied
    unknown: Tallied
    counted: Tallied
    weights: Tallied
    squares: Tallied
    """Those two are summed over the fibres that count."""
    volume: Tallied


def weigh(job: Job, read: ReadFibres, located: Located) -> Weighed:
    settings, measure, weighted = job.settings, job.settings.measure, "weight" in read.fibres.others
    _check_known(job, read)
    plan, warnings = _plan(job, read, located.specimen)
    points = StoredPoints(read.fibres, located.status, read.columns, located.figures["n_inside"], located.rounding)
    n_cut, volume = 0, 0.0
    if read.fibres.others:
        work = partial(_of_fibres, replace(plan, out=None) if read.courses else plan, read.fibres, located.status)
        found = collect(job.space, "weigh", work, list(enumerate(read.fibres.stretches())), _Fibres)
        n_cut, volume = int(sum(found.cut)), sum(found.volume)
        if unknown := sum(found.unknown):
            warnings.append(f"{unknown:,.0f} fibres have no {measure}, and add nothing to the map.")
        if plan.out is not None:
            points = _weighted_points(job, read, located, plan, found)

    room = located.window.volume * settings.replicates
    figures: keys.WeightFigures = {
        "measure": measure,
        "n_cut": n_cut,
        "cut_corrected": plan.rule is not None,
        "n_counted": read.estimated or len(points),
        "mean_intensity": points.total / room,
        "intensity_unit": _unit(read, measure),
    }
    if read.estimated:
        figures["n_estimated"] = True
    if volume and settings.project is None:
        figures["volume_fraction"] = float((points.total if measure == "volume" and not weighted else volume) / room)
    if settings.density:
        if "volume_fraction" not in figures:
            raise InputError(
                "density needs the fibres' volumes, in 3D. Give a column of volumes or diameters, or leave it out."
            )
        figures["dosage"] = settings.density * figures["volume_fraction"]
    return Weighed(points, figures, tuple(warnings))


def _check_known(job: Job, read: ReadFibres) -> None:
    measure = job.settings.measure
    if measure != "count" and measure not in read.fibres.others:
        needs = {
            "length": "end points or a column of lengths",
            "volume": "a column of volumes, or of lengths and diameters",
        }
        raise InputError(
            f"measure={measure!r} needs {needs[measure]}, and {job.source.name} has none. Name it in columns: "
            f"{measure}=NAME."
        )


def _unit(read: ReadFibres, measure: str) -> str:
    unit, per = read.unit, read.unit + "²³"[len(read.axes) - 2]
    if "weight" in read.fibres.others:
        return f"weighted {measure} per {per}"
    if measure == "volume":
        return (
            ("area", "volume")[len(read.axes) - 2] + " fraction"
            if len(read.axes) == read.fibres.d
            else f"{unit}³ per {per}"
        )
    return f"{'fibres' if measure == 'count' else unit + 's' * (unit != units.MM)} per {per}"


def _plan(job: Job, read: ReadFibres, specimen: Window) -> tuple["_Plan", list[str]]:
    """What the tasks do to each fibre, and warnings."""
    measure, sample, d, warnings = job.settings.measure, read.sample, read.fibres.d, []
    reach, rule = read.cut_reach, None
    if reach is None or specimen.ndim != d or not cuts.is_sawn(specimen, sample["ends"], reach):
        reach = 0.0
    elif measure == "count":
        rule = cuts.Rule.of(sample["ends"], cuts.cut_ends(specimen, sample["ends"], reach), sample.get("diameter"))
        if rule is None:
            warnings.append(
                "Nearly all fibres are cut by the surface, so their length is not known, and each fragment counts as "
                "a fibre: the count is too high. measure='length' and measure='volume' have no such bias."
            )
    moved = rule is not None or measure != "count" or "weight" in read.fibres.others
    columns, out = read.columns if specimen.ndim < d else list(range(d)), job.space.shelf("points") if moved else None
    return _Plan(specimen, columns, measure, reach, rule, out, float(specimen.size.max()) / _STEPS), warnings


def _weighted_points(job: Job, read: ReadFibres, located: Located, plan: "_Plan", found: _Fibres) -> StoredPoints:
    """The points that the tasks have shelved, sorted by place."""
    assert plan.out is not None
    made = _Points(found.extent, found.total)
    if courses := read.courses:
        made = collect(
            job.space, "weigh courses", partial(_of_courses, plan, courses), range(len(courses.extents)), _Points
        )
    total, counted = float(made.total.sum()), sum(found.counted)
    n = round(read.estimated / max(1 - total / plan.window.volume, _LEAST_FREE) if read.estimated else counted)
    checks.check_count(n if total > 0 else 0, f" that add to the {plan.measure} inside the window")
    inside, repeated = located.figures["n_inside"], located.figures["n_repeated"]
    unequal = 1 if read.estimated else counted * sum(found.squares) / sum(found.weights) ** 2
    spread = round(inside / (inside - repeated) * unequal, 4)

    def create(name: str, shape: tuple[int, ...], chunks: tuple[int, ...]) -> Stored:
        return job.space.array(f"points {name}", shape, chunks, "float64")

    table, _ = sorting.sort(Shelved(plan.out, made.extent, ["centres", "weight"]), "points", create, job.space)
    return StoredPoints(
        table, None, read.columns, n, located.rounding if plan.measure == "count" else None, total, spread
    )


@dataclass(frozen=True)
class _Plan:
    window: Window
    columns: list[int]
    measure: str
    reach: float
    """How near to the surface an end is taken for a cut; 0 if the specimen is not sawn."""
    rule: cuts.Rule | None
    out: Shelf | None
    """For the points, unless they are just the centres."""
    step: float

    def contains(self, points: Array) -> Array:
        return np.isfinite(points[:, 0]) & self.window.contains(np.nan_to_num(points)[:, self.columns])

    def weights(self, rows: Rows) -> Array:
        size = np.ones(len(rows["centres"])) if self.measure == "count" else rows[self.measure]
        return size * rows.get("weight", 1.0)

    def shelve(self, number: int, rows: Rows, weights: Array) -> _Points:
        points = rows["centres"][:0]
        if self.out is not None:
            points = rows["centres"]
            if self.measure != "count" and "ends" in rows:
                points, weights = _along(rows["ends"], weights, self.step)
            kept = (weights > 0) & self.contains(points)
            points, weights = points[kept], weights[kept]
            self.out[number] = np.column_stack([points, weights])
        return _Points(shelved.extent(points), np.nansum(weights))


def _along(ends: Array, weights: Array, step: float) -> tuple[Array, Array]:
    start, stop = np.split(ends, 2, axis=1)
    length = np.linalg.norm(stop - start, axis=1)
    counts = np.maximum(np.ceil(length / max(step, length.sum() / _MOST_POINTS)), 1).astype(int)
    owner = np.repeat(np.arange(len(ends)), counts)
    share = (np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner] + 0.5) / counts[owner]
    return start[owner] + share[:, None] * (stop - start)[owner], (weights / counts)[owner]


def _of_fibres(plan: _Plan, fibres: SortedFibres, status: Readable, stretch: tuple[int, slice]) -> _Fibres:
    number, part = stretch
    rows, inside, n_cut = fibres.rows(part), status[part] != OUTSIDE, 0
    volume = np.nansum(rows.get("volume", 0.0) * inside)
    if plan.reach:
        cut = cuts.cut_ends(plan.window, rows["ends"], plan.reach) & inside[:, None]
        n_cut = cut.any(axis=1).sum()
        if plan.rule:
            chance = uniform(2 * part.start, 2 * len(cut)).reshape(-1, 2)
            rows["centres"] = plan.rule.centres(rows["centres"], rows["ends"], cut, rows.get("diameter"), chance)
            inside = plan.contains(rows["centres"])
    weights = plan.weights(rows)
    counted = weights[inside & (weights > 0)]
    return _Fibres(
        *plan.shelve(number, rows, weights),
        cut=n_cut,
        unknown=np.isnan(weights).sum(),
        counted=len(counted),
        weights=counted.sum(),
        squares=(counted**2).sum(),
        volume=volume,
    )


def _of_courses(plan: _Plan, courses: Shelved, number: int) -> _Points:
    rows = courses.part(number)
    return plan.shelve(number, rows, plan.weights(rows))
