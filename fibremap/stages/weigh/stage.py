"""Turn the fibres into the weighted points that are mapped.

A plain count needs none: its points are the centres. Otherwise the centres of cut fibres are put
right, or each fibre's length or volume is spread along it.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fibremap.job.context import Job
from fibremap.stages.read import ReadFibres
from fibremap.stages.weigh import surface, tasks
from fibremap.stages.weigh.surface import Surface
from fibremap.stages.window.find import Located
from fibremap.summary import keys
from ingestion import units
from ingestion.fibres import sorting
from ingestion.fibres.chunked import ChunkedRows
from ingestion.fibres.fibre_sizes import THICKER
from ingestion.fibres.stored_points import StoredPoints
from kdecore import checks
from kdecore.arrays import Stored
from kdecore.errors import InputError
from kdecore.partial_sums import collect
from kdecore.patterns.lines import Lines

_SPANNING, _MOSTLY_CUT = 0.9, 0.85
_UNKNOWN = 0.1
"""The share of the fibres that may have no length, if the lengths of the others are to stand for them."""


@dataclass(frozen=True)
class Weighed:
    points: StoredPoints
    amount: float
    """Of what is mapped, inside the window."""
    surface: Surface
    plan: tasks.Plan
    totals: "Totals"
    figures: keys.WeightFigures
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Totals:
    """Of the fibres inside the window. What is not known is 0."""

    length: float = 0.0
    volume: float = 0.0
    equal: float = 0.0
    """The number of equal fibres whose volume would vary as much."""
    thick: float = 0.0
    """The share of the volume in objects that are too thick to be fibres."""
    cut: int = 0


def weigh(job: Job, read: ReadFibres, located: Located) -> Weighed:
    settings, found = job.settings, surface.surveyed(read, located)
    plan, warnings = _plan(job, read, located, found), []
    points = centres_of(read, located)
    totals, counted = Totals(), read.estimated or len(points)
    if read.fibres.others:
        fibres, pieces, shelved = _passes(job, read, located, plan)
        (volume, squares), counted = fibres.volumes.sum(axis=0), read.estimated or int(fibres.counted.sum())
        equal, thick = volume**2 / max(squares, 1e-300), fibres.thick.sum() / max(volume, 1e-300)
        totals = Totals(float(pieces.length.sum()), float(pieces.volume.sum()), equal, thick, int(fibres.cut.sum()))
        if unknown := fibres.unknown.sum():
            lacking = "length" if plan.length else plan.measure
            warnings.append(f"{unknown:,.0f} fibres have no {lacking}, and add nothing to the map.")
        if plan.out is not None:
            points = _weighted_points(job, read, located, plan, fibres, shelved)
    if found.saw and not found.rule and plan.measure == "count":
        warnings.append(
            "Nearly all fibres are cut by the surface, so their length is not known, and each fragment counts as a "
            "fibre: the count is too high. Give fibre_length, or map the length or the volume, which cuts do not bias."
        )

    amount, room = points.total, located.window.volume * settings.replicates
    stretched = {
        "count": 1.0,
        "length": found.bent,
        "volume": found.bent if "fibre_diameter" in read.recognised else 1.0,
    }
    amount *= stretched[plan.measure]
    totals = replace(totals, length=totals.length * found.bent, volume=totals.volume * stretched["volume"])
    # Where most fibres are cut, one may leave several fragments, and the rule's small errors add up.
    by_length = plan.length
    if not by_length and plan.rule and plan.rule.lengths.are_alike and totals.cut > _MOSTLY_CUT * len(read.fibres):
        by_length = plan.rule.lengths.mean
    if by_length and "weight" not in read.fibres.others:
        amount = totals.length / by_length
        counted = round(amount)
    figures: keys.WeightFigures = {
        "measure": settings.measure,
        "n_cut": totals.cut,
        "cut_corrected": plan.rule is not None,
        "n_counted": counted,
        "mean_intensity": amount / room,
        "intensity_unit": _unit(read, settings.measure),
    }
    if settings.measure == "volume" and "thickness" in read.recognised:
        figures["n_estimated"] = bool(read.estimated)
    if "fibre_diameter" in read.recognised and read.thickness:
        figures["measured_diameter"] = read.thickness
    if found.lengths:
        figures["lengths"] = surface.described(found.lengths)
    if totals.volume and settings.project is None:
        figures["volume_fraction"] = totals.volume / room
    if settings.density:
        if "volume_fraction" not in figures:
            raise InputError(
                "density needs the fibres' volumes, in 3D. Give fibre_diameter, or a column of volumes or diameters, "
                "or leave it out."
            )
        figures["dosage"] = settings.density * figures["volume_fraction"]
    return Weighed(points, amount, found, plan, totals, figures, tuple(warnings))


def centres_of(read: ReadFibres, located: Located) -> StoredPoints:
    return StoredPoints(read.fibres, located.status, read.columns, located.figures["n_inside"], located.rounding)


def _plan(job: Job, read: ReadFibres, located: Located, found: Surface) -> tasks.Plan:
    measure, scan, specimen, n = job.settings.measure, read.recognised, located.specimen, len(read.fibres)
    if measure == "length" and read.is_section:
        measure = "count"  # each section stands for a unit of length in a unit of depth
    if measure != "count" and measure not in read.fibres.others:
        needs = {
            "length": "end points, a column of lengths or fibre_length",
            "volume": "a column of volumes, or lengths with diameters or fibre_diameter",
        }
        raise InputError(
            f"measure={measure!r} needs {needs[measure]}, and {job.input.name} has none. Name it in columns: "
            f"{measure}=NAME."
        )
    counts, rule = measure == "count", found.rule if measure == "count" else None
    length = scan.get("fibre_length") if counts and not (scan.get("lengths_assumed") or read.is_section) else None
    moved = rule or length or not counts or "weight" in read.fibres.others
    return tasks.Plan(
        specimen,
        read.columns if specimen.ndim < read.fibres.d else list(range(read.fibres.d)),
        measure,
        job.space.table_list("points") if moved else None,
        clipped=not (read.chosen_by_centre or scan.get("lengths_assumed")),
        thickest=THICKER * read.thickness
        if read.has_ends and not scan.keys() & {"fibre_diameter", "clarity"}
        else np.inf,
        saw=found.saw,
        rule=rule,
        cuts_out=job.draft.array("fibres/cuts", ["fibre"], (n,), (min(sorting.TASK_ROWS, n),), "uint8")
        if found.saw
        else None,
        length=length,
    )


def _passes(
    job: Job, read: ReadFibres, located: Located, plan: tasks.Plan
) -> tuple[tasks.Fibres, tasks.Fibres | tasks.Pieces, tasks.Fibres | tasks.Pieces]:
    """The tallies of the fibres; of what shows their length and volume best; and of what gave the points."""
    spread = bool(read.centre_lines) and plan.measure != "count"
    work = partial(tasks.of_fibres, replace(plan, out=None) if spread else plan, read.fibres, located.status)
    fibres = collect(job.space, f"weigh {plan.name}", work, list(enumerate(read.fibres.row_chunks())), tasks.Fibres)
    if not read.centre_lines:
        return fibres, fibres, fibres
    along = partial(tasks.of_centre_lines, plan if spread else replace(plan, out=None), read.centre_lines)
    pieces = collect(
        job.space, f"weigh courses {plan.name}", along, range(len(read.centre_lines.extents)), tasks.Pieces
    )
    return fibres, pieces, pieces if spread else fibres


def _unit(read: ReadFibres, measure: str) -> str:
    unit, per = read.unit, read.unit + "²³"[len(read.axes) - 2 or (measure == "length" and read.is_section)]
    if "weight" in read.fibres.others:
        return f"weighted {measure} per {per}"
    if measure == "volume":
        return (
            ("area", "volume")[len(read.axes) - 2] + " fraction"
            if len(read.axes) == read.fibres.d
            else f"{unit}³ per {per}"
        )
    counted = "pieces" if read.recognised.get("merged") and "fibre_length" not in read.recognised else "fibres"
    return f"{counted if measure == 'count' else unit + 's' * (unit != units.MM)} per {per}"


def _weighted_points(
    job: Job,
    read: ReadFibres,
    located: Located,
    plan: tasks.Plan,
    found: tasks.Fibres,
    made: tasks.Fibres | tasks.Pieces,
) -> StoredPoints:
    """The points that the tasks have shelved, sorted by place."""
    assert plan.out is not None
    total, counted, (weights, squares) = float(made.total.sum()), found.counted.sum(), found.weights.sum(axis=0)
    n = read.estimated or round(counted)
    # A scan's voxels can be mapped however few fibres they make up. Its noise is then that of so few.
    few = max(checks.FEWEST / max(n, 1), 1) if read.of_voxels else 1
    n = round(max(n, 1) * few) if total > 0 else 0
    checks.check_count(n, f" that add to the {plan.measure} inside the window")
    inside, repeated = located.figures["n_inside"], located.figures["n_repeated"]
    unequal = 1 if read.estimated or not weights else counted * squares / weights**2
    spread = round(max(inside, 1) / max(inside - repeated, 1) * unequal * few, 4)

    def create(name: str, shape: tuple[int, ...], chunks: tuple[int, ...]) -> Stored:
        return job.space.array(f"{plan.name} {name}", shape, chunks, "float64")

    table, _ = sorting.sort(ChunkedRows(plan.out, made.extent, ["centres", "weight"]), plan.name, create, job.space)
    if plan.measure == "count":
        return StoredPoints(table, None, read.columns, n, located.rounding, total, spread)
    if read.estimated:
        section = np.pi / 4 * (read.recognised["thickness"] * read.voxel) ** 2
        return StoredPoints(
            table, None, read.columns, n, None, total, spread, None, np.sqrt(section * plan.window.volume / total)
        )
    return StoredPoints(table, None, read.columns, n, None, total, spread, _lines(read, located, plan, n / len(table)))


def _lines(read: ReadFibres, located: Located, plan: tasks.Plan, finest: float) -> Lines | None:
    if not (read.has_ends and plan.clipped) or read.recognised.get("merged"):
        return None
    ends, masses = read.sample["ends"], plan.weights(read.sample)
    used = plan.contains(read.sample["centres"]) & (masses > 0) & np.isfinite(ends).all(axis=1)
    if not used.any():
        return None
    start, stop = np.split(ends[used], 2, axis=1)
    steps = (stop - start)[:, read.columns] / located.window.size
    # A fibre that spans the specimen is cut, whether or not a saw shows.
    cut = np.maximum(2 * (abs(steps).max(axis=1) > _SPANNING), plan.saw.count(ends[used]) if plan.saw else 0)
    return Lines.of(steps[:, ::-1], masses[used], cut, min(finest, 1))


def along_centre_lines(job: Job, read: ReadFibres, located: Located, weighed: Weighed) -> StoredPoints | None:
    """The fibres' length, whatever is mapped. None where their courses are not known."""
    plan = replace(weighed.plan, name="lengths", measure="length", rule=None, length=None)
    if not (weighed.totals.length and _lines(read, located, plan, 1)):
        return None
    fibres, _, shelved = _passes(
        job, read, located, replace(plan, out=(out := job.space.table_list(plan.name)), saw=None, cuts_out=None)
    )
    if fibres.counted.sum() < checks.FEWEST or fibres.unknown.sum() > _UNKNOWN * fibres.counted.sum():
        return None
    return _weighted_points(job, read, located, replace(plan, out=out), fibres, shelved)
