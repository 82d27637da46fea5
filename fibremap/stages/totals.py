"""Add up the fibres, and turn them into the weighted points that are mapped.

A plain count needs no such points: it maps the centres. Otherwise the centres of cut fibres are put right, or each
fibre's length or volume is spread along it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fibremap.job.context import Job
from fibremap.measurements.counting import Counting
from fibremap.measurements.totals import Totals, add_up
from fibremap.specimen.specimen import Specimen
from ingestion import units
from ingestion.fibres import sorting
from ingestion.fibres.chunked import ChunkedRows
from ingestion.fibres.fibre_sizes import THICKER
from ingestion.fibres.stored_points import StoredPoints
from ingestion.source import GreySource, MaskSource
from kdecore import checks
from kdecore.arrays import Array, Stored
from kdecore.errors import InputError
from kdecore.patterns.lines import Lines
from kdecore.windows.clipping import Clipper

_SPANNING = 0.9
_OVER_THICK_KIND = 1.5
"""Where there are two kinds of fibre, an object is no fibre only if it is also this many times as thick as both."""
_UNKNOWN = 0.1
"""The share of the fibres that may have no length, if the lengths of the others are to stand for them."""


@dataclass(frozen=True)
class Counted:
    counting: Counting
    totals: Totals
    points: StoredPoints
    unit: str
    """Of the intensity."""
    warnings: tuple[str, ...]


def add_up_fibres(job: Job, specimen: Specimen, types: Sequence[Totals] = ()) -> Counted:
    """A hybrid mix is the sum of its `types`, as each of those was added up by its own data sheet."""
    counting, faces, warnings = _counting(job, specimen), specimen.faces, []
    totals = add_up(job.space, specimen, counting)
    points = _weighted_points(job, specimen, counting, totals) if counting.weighted else specimen.centres
    if types:
        summed = ("amount", "counted", "length", "volume")
        sums: dict[str, Any] = {name: sum(getattr(each, name) for each in types) for name in summed}
        totals = replace(totals, **sums)
    if totals.unknown:
        lacking = "length" if counting.length else counting.measure
        warnings.append(f"{totals.unknown:,} fibres have no {lacking}, and add nothing to the map.")
    if faces.saw and not faces.rule and counting.measure == "count":
        warnings.append(
            "Nearly all fibres are cut by the surface, so their length is not known, and each fragment counts as a "
            "fibre: the count is too high. Give fibre_length, or map the length or the volume, which cuts do not bias."
        )
    if job.settings.density and job.settings.project:
        raise InputError("density gives a dosage in 3D, and project makes a map in 2D. Leave out one of them.")
    if job.settings.density and not totals.volume:
        raise InputError(
            "density needs the fibres' volumes, in 3D. Give fibre_diameter, or a column of volumes or diameters, "
            "or leave it out."
        )
    return Counted(counting, totals, points, intensity_unit(specimen, job.settings.measure), tuple(warnings))


def _counting(job: Job, specimen: Specimen) -> Counting:
    measure, source, faces, n = job.settings.measure, specimen.source, specimen.faces, len(specimen.fibres)
    if measure == "length" and specimen.is_section:
        measure = "count"  # each section stands for a unit of length in a unit of depth
    if measure != "count" and measure not in specimen.fibres.others:
        needs = {
            "length": "end points, a column of lengths or fibre_length",
            "volume": "a column of volumes, or lengths with diameters or fibre_diameter",
        }
        raise InputError(
            f"measure={measure!r} needs {needs[measure]}, and {source.name} has none. Name it in columns: "
            f"{measure}=NAME."
        )
    counts, outline = measure == "count", specimen.outline.shape
    rule = faces.rule if counts else None
    length = source.sheet.length if counts and not (source.lengths_assumed or specimen.is_section) else None
    weighted = bool(rule or length or not counts or "weight" in specimen.fibres.others)
    may_hold_bars = specimen.has_ends and not (source.sheet.sets_volume or isinstance(source, GreySource))
    thickest = max(THICKER * specimen.thickness, _OVER_THICK_KIND * max(specimen.kinds or [0]))
    chunks, whole_out = (min(sorting.TASK_ROWS, n),), None
    if faces.rule:
        shape, chunk = ((rows, specimen.fibres.d + 1) for rows in (n, min(sorting.CHUNK, n)))
        whole_out = faces.rule, job.draft.array("fibres/whole", ["fibre", "whole_term"], shape, chunk, "float64")
    return Counting(
        "points",
        outline,
        specimen.frame.columns if outline.ndim < specimen.fibres.d else list(range(specimen.fibres.d)),
        measure,
        weighted=weighted,
        clipped=not (specimen.chosen_by_centre or source.lengths_assumed),
        thickest=thickest if may_hold_bars else np.inf,
        saw=faces.saw,
        rule=rule,
        length=length,
        holes=Clipper.of(outline) if specimen.outline.may_have_holes and specimen.has_ends else None,
        whole_out=whole_out,
        points_out=job.space.table_list("points"),
        cuts_out=job.draft.array("fibres/cuts", ["fibre"], (n,), chunks, "uint8") if faces.saw else None,
    )


def intensity_unit(specimen: Specimen, measure: str) -> str:
    unit, d = specimen.frame.unit, len(specimen.frame.axes)
    per = unit + ("³" if d == 3 or (measure == "length" and specimen.is_section) else "²")
    if "weight" in specimen.fibres.others:
        return f"weighted {measure} per {per}"
    if measure == "volume":
        return f"{unit}³ per {per}" if d < specimen.fibres.d else "volume fraction" if d == 3 else "area fraction"
    if measure == "length":
        return f"{unit} per {per}" if unit == units.MM else f"{unit}s per {per}"
    return f"{'pieces' if specimen.source.merged and not specimen.source.sheet.length else 'fibres'} per {per}"


def _weighted_points(job: Job, specimen: Specimen, counting: Counting, totals: Totals) -> StoredPoints:
    """Those that the tasks have written, sorted by place."""
    assert counting.points_out is not None
    assert totals.point_extents is not None
    checks.check_count(totals.sample_size, f" that add to the {counting.measure} inside the specimen outline")

    def create(name: str, shape: tuple[int, ...], chunks: tuple[int, ...]) -> Stored:
        return job.space.array(f"{counting.name} {name}", shape, chunks, "float64")

    written = ChunkedRows(counting.points_out, totals.point_extents, ["centres", "weight"])
    table, _ = sorting.sort(written, counting.name, create, job.space)
    points = StoredPoints(
        table, None, specimen.frame.columns, totals.sample_size, None, totals.point_weight, totals.variance_factor
    )
    if counting.measure == "count":
        return replace(points, rounding=specimen.rounding)
    if isinstance(source := specimen.source, MaskSource) and source.estimated_count:
        section = np.pi / 4 * (source.thickness * source.resolution) ** 2
        return replace(points, apart=np.sqrt(section * counting.window.volume / totals.point_weight))
    return replace(points, lines=_lines(specimen, counting, totals.sample_size / len(table)))


def _with_ends(specimen: Specimen, counting: Counting) -> Array:
    """Which fibres of the sample lie inside as lines."""
    sample = specimen.sample
    if not (specimen.has_ends and counting.clipped) or specimen.source.merged:
        return np.zeros(0, bool)
    return (
        counting.contains(sample["centres"]) & (counting.weights(sample) > 0) & np.isfinite(sample["ends"]).all(axis=1)
    )


def _lines(specimen: Specimen, counting: Counting, finest: float) -> Lines | None:
    if not (used := _with_ends(specimen, counting)).any():
        return None
    ends, masses = specimen.sample["ends"][used], counting.weights(specimen.sample)[used]
    start, stop = np.split(ends, 2, axis=1)
    steps = (stop - start)[:, specimen.frame.columns] / specimen.window.size
    # A fibre that spans the specimen is cut, whether or not a saw shows.
    cut = np.maximum(2 * (abs(steps).max(axis=1) > _SPANNING), counting.saw.count(ends) if counting.saw else 0)
    return Lines.of(steps[:, ::-1], masses, cut, min(finest, 1))


def along_centre_lines(job: Job, specimen: Specimen, counted: Counted) -> StoredPoints | None:
    """The fibres' length, whatever is mapped. None where their centre lines are not known."""
    counting = replace(counted.counting, name="lengths", measure="length", weighted=True, rule=None, length=None)
    counting = replace(counting, points_out=job.space.table_list(counting.name), cuts_out=None, whole_out=None)
    if not (counted.totals.length and _with_ends(specimen, counting).any()):
        return None
    totals = add_up(job.space, specimen, replace(counting, saw=None))
    if totals.counted < checks.FEWEST or totals.unknown > _UNKNOWN * totals.counted:
        return None
    return _weighted_points(job, specimen, counting, totals)
