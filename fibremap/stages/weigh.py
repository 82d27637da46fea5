"""Turn the fibres into the weighted points that are mapped.

A plain count needs none: its points are the centres. Otherwise the centres of cut fibres are put
right, or each fibre's length or volume is spread along it.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fibremap import sawn
from fibremap.job.context import Job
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
from kdecore.windows import Window
from kdecore.workspace import Shelf

_STEPS = 200
"""Points along a fibre as long as the specimen."""
_MOST_POINTS = 2**21
"""From one stretch of fibres."""


def weigh(job: Job) -> None:
    summary, measure, inside = job.summary, job.settings.measure, job.summary["n_inside"]
    _check_known(job)
    room = job.window.volume * job.settings.replicates
    job.points = StoredPoints(job.fibres, job.status, job.columns, inside, job.rounding)
    reach, rule = _cut_rule(job)
    total, n_cut = float(inside), 0
    if reach or len(job.fibres.others):
        out = job.space.shelf("points")
        moved = rule is not None or measure != "count" or "weight" in job.fibres.others
        plan = _Plan(
            job.specimen,
            job.columns if job.specimen.ndim < job.fibres.d else list(range(job.fibres.d)),
            measure,
            reach,
            rule,
            out if moved else None,
            float(job.specimen.size.max()) / _STEPS,
        )
        found = np.array(
            job.space.map(
                "weigh",
                partial(_of_fibres, plan if not job.courses else replace(plan, out=None), job.fibres, job.status),
                list(enumerate(job.fibres.stretches())),
            )
        )
        n_cut, unknown, counted, weights, squares, volume = found[:, -6:].sum(axis=0)
        if unknown:
            job.warn(f"{unknown:,.0f} fibres have no {measure}, and add nothing to the map.")
        if job.courses:
            found = np.array(
                job.space.map("weigh courses", partial(_of_courses, plan, job.courses), range(len(job.courses.extents)))
            )
        if moved:
            total = float(found[:, -7].sum())
            # Fibres cannot share a voxel, so a mask that they fill to f varies at most 1 - f times as much as points.
            n = round(job.estimated / max(1 - total / job.specimen.volume, 0.25) if job.estimated else counted)
            checks.check_count(n if total > 0 else 0, f" that add to the {measure} inside the window")
            repeats = inside / (inside - summary["n_repeated"])
            spread = repeats * (1 if job.estimated else counted * squares / weights**2)
            job.points = _sorted(job, Shelved(out, found[:, :-7], ["centres", "weight"]), n, total, round(spread, 4))
        if volume and job.settings.project is None:
            summary["volume_fraction"] = float(
                (total if measure == "volume" and "weight" not in job.fibres.others else volume) / room
            )
    summary |= {
        "measure": measure,
        "n_cut": int(n_cut),
        "cut_corrected": rule is not None,
        "n_counted": job.estimated or len(job.points),
    }
    summary |= {"mean_intensity": total / room, "intensity_unit": _unit(job)}
    if job.estimated:
        summary |= {"n_fibres": job.estimated, "n_inside": job.estimated, "n_outside": 0, "n_estimated": True}
    if density := job.settings.density:
        if "volume_fraction" not in summary:
            raise InputError(
                "density needs the fibres' volumes, in 3D. Give a column of volumes or diameters, or leave it out."
            )
        summary["dosage"] = density * summary["volume_fraction"]


def _check_known(job: Job) -> None:
    measure = job.settings.measure
    if measure != "count" and measure not in job.fibres.others:
        needs = {
            "length": "end points or a column of lengths",
            "volume": "a column of volumes, or of lengths and diameters",
        }
        raise InputError(
            f"measure={measure!r} needs {needs[measure]}, and {job.source.name} has none. Name it in columns: "
            f"{measure}=NAME."
        )


def _unit(job: Job) -> str:
    unit, measure, per = job.unit, job.settings.measure, job.unit + "²³"[len(job.axes) - 2]
    if "weight" in job.fibres.others:
        return f"weighted {measure} per {per}"
    if measure == "volume":
        return (
            ("area", "volume")[len(job.axes) - 2] + " fraction"
            if len(job.axes) == job.fibres.d
            else f"{unit}³ per {per}"
        )
    return f"{'fibres' if measure == 'count' else unit + 's' * (unit != units.MM)} per {per}"


def _cut_rule(job: Job) -> tuple[float, cuts.Rule | None]:
    """How near to the surface an end is taken for a cut, or 0 if the specimen is not sawn; and the rule to count by."""
    sample = job.sample
    if not sawn.are_fibres(sample) or job.specimen.ndim != job.fibres.d:
        return 0.0, None
    reach = sawn.reach(job, sample)
    if not cuts.is_sawn(job.specimen, sample["ends"], reach):
        return 0.0, None
    if job.settings.measure != "count":
        return reach, None
    rule = cuts.Rule.of(sample["ends"], cuts.cut_ends(job.specimen, sample["ends"], reach), sample.get("diameter"))
    if rule is None:
        job.warn(
            "Nearly all fibres are cut by the surface, so their length is not known, and each fragment counts as a "
            "fibre: the count is too high. measure='length' and measure='volume' have no such bias."
        )
    return reach, rule


def _sorted(job: Job, points: Shelved, n: int, total: float, spread: float) -> StoredPoints:
    def create(name: str, shape: tuple[int, ...], chunks: tuple[int, ...]) -> Stored:
        return job.space.array(f"points {name}", shape, chunks, "float64")

    table, _ = sorting.sort(points, "points", create, job.space)
    return StoredPoints(
        table, None, job.columns, n, job.rounding if job.settings.measure == "count" else None, total, spread
    )


@dataclass(frozen=True)
class _Plan:
    window: Window
    columns: list[int]
    measure: str
    reach: float
    rule: cuts.Rule | None
    out: Shelf | None
    step: float

    def contains(self, points: Array) -> Array:
        return np.isfinite(points[:, 0]) & self.window.contains(np.nan_to_num(points)[:, self.columns])

    def weights(self, rows: Rows) -> Array:
        size = np.ones(len(rows["centres"])) if self.measure == "count" else rows[self.measure]
        return size * rows.get("weight", 1.0)

    def shelve(self, number: int, rows: Rows, weights: Array) -> Array:
        """Returns the points' extent and their total weight."""
        points = rows["centres"][:0]
        if self.out is not None:
            points = rows["centres"]
            if self.measure != "count" and "ends" in rows:
                points, weights = _along(rows["ends"], weights, self.step)
            kept = (weights > 0) & self.contains(points)
            points, weights = points[kept], weights[kept]
            self.out[number] = np.column_stack([points, weights])
        return np.append(shelved.extent(points), np.nansum(weights))


def _along(ends: Array, weights: Array, step: float) -> tuple[Array, Array]:
    start, stop = np.split(ends, 2, axis=1)
    length = np.linalg.norm(stop - start, axis=1)
    counts = np.maximum(np.ceil(length / max(step, length.sum() / _MOST_POINTS)), 1).astype(int)
    owner = np.repeat(np.arange(len(ends)), counts)
    share = (np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner] + 0.5) / counts[owner]
    return start[owner] + share[:, None] * (stop - start)[owner], (weights / counts)[owner]


def _of_fibres(plan: _Plan, fibres: SortedFibres, status: Readable, stretch: tuple[int, slice]) -> Array:
    """After what `shelve` returns: the fibres cut, unknown and counted; their weights, squared weights and volume."""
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
    figures = [n_cut, np.isnan(weights).sum(), len(counted), counted.sum(), (counted**2).sum(), volume]
    return np.append(plan.shelve(number, rows, weights), figures)


def _of_courses(plan: _Plan, courses: Shelved, number: int) -> Array:
    rows = courses.part(number)
    return np.append(plan.shelve(number, rows, plan.weights(rows)), np.zeros(6))
