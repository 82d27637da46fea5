"""Measure the whole specimen, join that with what the stages have found, and judge it."""

from typing import cast

from fibremap.job.context import Job
from fibremap.measurements import catalogue, serialiser
from fibremap.measurements.part import Part
from fibremap.measurements.uncertainty.budget import Budget
from fibremap.measurements.uncertainty.component import Evidence
from fibremap.quality import verdict
from fibremap.specimen.air import Pores
from fibremap.specimen.specimen import Specimen
from fibremap.stages.binning import Binned
from fibremap.stages.evaluate import Mapped
from fibremap.stages.inspect.planes import Planes
from fibremap.stages.inspect.stage import Inspected
from fibremap.stages.orient import Oriented
from fibremap.stages.totals import Counted
from fibremap.summary import keys


def whole_of(
    job: Job,
    specimen: Specimen,
    pores: Pores | None,
    counted: Counted,
    binned: Binned,
    mapped: Mapped,
    oriented: Oriented | None,
) -> Part:
    settings = job.settings
    return Part(
        specimen,
        counted.counting,
        settings.measure,
        is_projected=settings.project is not None,
        volume=specimen.window.volume * settings.replicates,
        totals=counted.totals,
        directions=oriented.directions if oriented else None,
        pores=pores,
        density=settings.density,
        alpha=settings.alpha,
        dispersion=binned.pattern.dispersion,
        budget=Budget.of(
            Evidence(specimen, counted.totals, mapped.empty_share, settings.measure, bool(settings.density))
        ),
    )


def summarise(
    job: Job,
    whole: Part,
    counted: Counted,
    mapped: Mapped,
    oriented: Oriented | None,
    inspected: Inspected,
    planes: Planes,
) -> keys.Summary:
    entries = serialiser.entries(whole, catalogue.measure(whole))
    findings = cast(keys.Findings, {**entries, **mapped.entries, **planes.entries, **inspected.entries})
    if oriented:
        findings["orientation"]["size"] = oriented.kernel_size
        if planes.profiles:
            findings["orientation"]["crossing_profiles"] = planes.profiles
    outcome, reasons = verdict.judge(job.settings.spec, findings) if job.settings.spec else (None, [])
    # A table gathers its warnings as it is read, so a stage that is tried again can give one twice.
    warnings = (each for part in (whole.specimen, counted, mapped, whole.budget, inspected) for each in part.warnings)
    return {**findings, "verdict": outcome, "reasons": reasons, "warnings": list(dict.fromkeys(warnings))}
