"""Measure a specimen whose scan shows too few fibres to map, or none. That is a result: it fails a dosage."""

from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from fibremap.defects.zones.zone_search import Zones
from fibremap.job.context import Job
from fibremap.measurements import catalogue, serialiser
from fibremap.measurements.part import Amount, Part
from fibremap.measurements.totals import Totals
from fibremap.measurements.uncertainty.budget import Budget
from fibremap.measurements.uncertainty.component import Evidence
from fibremap.specimen.fibre_set import FibreSet
from fibremap.specimen.frame import Frame
from fibremap.specimen.outline import against_air
from fibremap.specimen.specimen import Specimen
from fibremap.stages import read, totals
from fibremap.stages.inspect import labels
from fibremap.stages.maps import flat
from fibremap.stages.window import masks
from fibremap.stages.window.find import find_window
from fibremap.stages.window.pores import map_pores
from fibremap.summary import keys
from fibremap.summary.formatting import plural
from ingestion.fibres import chunked
from ingestion.fibres.chunked import ChunkedRows
from ingestion.source import GreySource, InputFibres
from kdecore import checks
from kdecore.windows import Box, Voxels

_POINTS = 4000
_SLENDER = 100
"""A fibre of unknown length is taken to be up to this many times as long as it is thick."""


@dataclass(frozen=True)
class Measured:
    specimen: Specimen
    summary: keys.Summary
    budget: Budget


def measure(job: Job, found: InputFibres) -> Measured:
    specimen, settings = _outlined(job, found), job.settings
    window, sheet, pores = specimen.window, specimen.source.sheet, map_pores(job, specimen)
    rows = {name: np.concatenate([part[name] for part in found.fibres]) for name in ("centres", "length", "volume")}
    inside = window.contains(specimen.frame.points(rows["centres"]))
    count, length, volume = int(inside.sum()), rows["length"][inside].sum(), rows["volume"][inside].sum()
    amounts = {"count": length / sheet.length if sheet.length else count, "length": length, "volume": volume}
    added = Totals(amounts[settings.measure], count, count, length=length, volume=volume)
    density = max(settings.densities, default=None)
    budget = Budget.of(Evidence(specimen, added, 0.0, settings.measure, bool(density), is_few=True))
    one = _of_one_fibre(specimen, amounts, count)
    unseen = max(getattr(specimen.source, "untraced_volume", 0) / one["volume"], 1)

    def amount(measure: str) -> Amount:
        return Amount(amounts[measure], count, budget.factors(measure), unseen * one[measure])

    part = Part(
        volume=window.volume * settings.replicates,
        content=amount(settings.measure),
        fibre_volume=amount("volume"),
        density=density,
        directions=None,
        lengths=None,
        porosity=pores.porosity if pores else None,
        porosity_interval=pores.interval(budget.factors("porosity"), window.volume) if pores else None,
        alpha=settings.alpha,
        bundling=1.0,
        draw_sample=dict,
        load=None,
    )
    entries: dict[str, Any] = {
        **serialiser.specimen_entries(specimen),
        **{"n_fibres": len(inside), "n_inside": count, "n_outside": len(inside) - count, "n_counted": count},
        **{"measure": settings.measure, "n_cut": 0, "cut_corrected": False, "margins": budget.margins()},
        **({"smallest_pore": pores.smallest} if pores and pores.smallest else {}),
        **_not_inspected(specimen, settings.alpha),
        **{"too_few_to_map": True, "verdict": None, "reasons": []},
    }
    if not len(inside):
        entries.pop("tracing", None)
    entries = serialiser.with_values(entries, catalogue.measure(part))
    mean, error = entries["mean_intensity"], np.sqrt(max(count, 1)) * one[settings.measure] / part.volume
    entries |= flat.write(job, specimen, mean, error, totals.intensity_unit(specimen, settings.measure))
    labels.write(job, window, specimen.grid, Zones([]), [])
    entries["warnings"] = [_warning(count), *found.warnings, *specimen.outline.warnings]
    return Measured(specimen, cast(keys.Summary, entries), budget)


def _outlined(job: Job, found: InputFibres) -> Specimen:
    """The outline is found as for any specimen, with points all over the material in the place of its fibres."""
    source, rng = found.source, np.random.default_rng(0)
    assert source.voxels
    scan = Box(*source.voxels.scaling.affine.bounds(source.voxels.shape))
    points = rng.uniform(*scan.bounds, (_POINTS, 3))
    if isinstance(source, GreySource) and source.cells.air.any():
        points = against_air.in_largest_body(source.cells.air, scan, _POINTS, rng)
    aside = job.provisional("material")
    (parts := aside.space.table_list("points"))[0] = points
    fibres, sample = read.stored(aside, ChunkedRows(parts, chunked.extent(points)[None], ["centres"]), found.unit)
    frame = Frame.of_scanner(found.unit, "xyz", 3)
    specimen = find_window(aside, FibreSet(source, frame, fibres, sample, None, of_voxels=True, warnings=()))
    if isinstance(window := specimen.window, Voxels):
        window = masks.over_box(
            job, specimen, window.values, window.origin - window.spacing / 2, window.spacing * window.values.shape[::-1]
        )
    return replace(specimen, window=window, outline=replace(specimen.outline, shape=window))


def _of_one_fibre(specimen: Specimen, amounts: dict[str, float], count: int) -> dict[str, float]:
    """By the data sheet; or else the mean of those that were found."""
    sheets = specimen.source.sheet.types or [specimen.source.sheet]
    if not (diameter := max(each.diameter or 0 for each in sheets)):
        return {name: total / max(count, 1) or 1 for name, total in amounts.items()}
    length = max(each.length or min(_SLENDER * diameter, specimen.window.size.max()) for each in sheets)
    return {"count": 1, "length": length, "volume": np.pi / 4 * diameter**2 * length}


def _not_inspected(specimen: Specimen, alpha: float) -> keys.InspectionEntries:
    (low, high), size = specimen.window.bounds, specimen.window.size.tolist()
    return {
        "inspected": False,
        "alpha": alpha,
        "test_dispersion": 1.0,
        "test_sizes": [],
        "zones": [],
        "smallest_void": None,
        "smallest_defect": None,
        "evenness": {"p_value": 1.0, "variation": 0.0, "box": size},
        "profiles": {},
        "end_differences": {},
        "weakest_section": {"axis": "z", "between": [low[2], high[2]], "ratio": 1, "interval": [1, 1], "p_value": 1},
    }


def _warning(count: int) -> str:
    if count:
        return (
            f"The specimen holds only {plural(count, 'fibre')}, and a map needs {checks.FEWEST}. So only its mean "
            "fibre content is given. See the slices in the report."
        )
    return (
        "No fibres were found in the specimen, though the scan would have shown them. Check the data sheet and the "
        "voxel size, and see the slices in the report."
    )
