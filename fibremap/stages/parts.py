"""Measure the layers, regions and planes that the options name, and the layers that the report plots."""

from dataclasses import dataclass

import numpy as np

from fibremap.job.context import Job
from fibremap.measurements.part import Whole
from fibremap.parts import crossings, measuring
from fibremap.parts.crossings import Section
from fibremap.parts.division import Division
from fibremap.parts.stored_fibres import StoredFibres
from fibremap.settings import Settings
from fibremap.specimen.specimen import Specimen
from fibremap.summary import keys
from ingestion.fibres.chunked import LINE
from kdecore.windows import Cylinder

_PLOTTED = (4, 20)
"""The report has half the root of the fibres' number as its layers, within these."""
_THINNER = 1.05
"""The thickness is along z, unless the specimen is this many times thinner along another axis."""


@dataclass(frozen=True)
class Asked:
    layers: Division | None
    regions: dict[str, Division]
    planes: dict[str, Section]


def asked_for(settings: Settings, specimen: Specimen) -> Asked:
    """What misses the specimen is refused here, before the heavy work."""
    window, axes, unit = specimen.window, specimen.frame.axes, specimen.frame.unit
    regions, planes = (given.items() if given else () for given in (settings.regions, settings.planes))
    return Asked(
        Division.into_layers(window, axes, unit, settings.layers) if settings.layers else None,
        {name: Division.into_region(window, unit, each, f"The region {name!r}") for name, each in regions},
        {name: Section.of(window, axes, unit, each, f"The plane {name!r}") for name, each in planes},
    )


def measure(job: Job, whole: Whole, summary: keys.Summary, asked: Asked) -> tuple[keys.Summary, keys.Layers | None]:
    """The summary with them; and the layers for the report, if it has none."""
    plotted = None if asked.layers else _through_thickness(job, whole, summary)
    if not (asked.layers or asked.regions or asked.planes or plotted):
        return summary, None
    fibres = StoredFibres.at(job.draft.root, whole.specimen.window, summary, whole.budget.record())
    summary, space = summary.copy(), job.space.branch
    if asked.layers:
        summary["layers"] = measuring.layers(fibres, asked.layers, space("layers"))
    for k, (name, region) in enumerate(asked.regions.items()):
        (summary.setdefault("regions", {})[name],) = measuring.entries(fibres, region, space(f"region {k}"))
    for k, (name, section) in enumerate(asked.planes.items()):
        found = crossings.entry(fibres, section, job.settings.replicates, space(f"plane {k}"))
        summary.setdefault("named_planes", {})[name] = found
    return summary, measuring.layers(fibres, plotted, space("thickness")) if plotted else None


def _through_thickness(job: Job, whole: Whole, summary: keys.Summary) -> Division | None:
    """Along a cylinder's axis, or else the shortest one."""
    specimen, window = whole.specimen, whole.specimen.window
    is_placed = not specimen.source.merged or LINE in specimen.fibres.others
    if not (job.draft.is_store and job.settings.inspect and window.ndim == 3 and is_placed) or specimen.fibre_type:
        return None
    if not summary.keys() & {"orientation", "volume_fraction"}:
        return None
    axis = (
        abs(window.direction).argmax()
        if isinstance(window, Cylinder)
        else (window.size * [_THINNER, _THINNER, 1]).argmin()
    )
    count = int(np.clip(np.sqrt(summary["n_counted"]) / 2, *_PLOTTED))
    return Division.into_layers(window, "xyz", specimen.frame.unit, {"axis": "xyz"[axis], "n": count})
