"""Measure the whole specimen, and join that with what the stages have found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import cast

from fibremap.job.context import Job
from fibremap.measurements import catalogue, serialiser
from fibremap.measurements.part import Amount, Whole
from fibremap.measurements.quantities import fibre_length
from fibremap.measurements.uncertainty.budget import Budget
from fibremap.measurements.uncertainty.component import Evidence
from fibremap.specimen.air import Pores
from fibremap.specimen.specimen import Specimen
from fibremap.stages.inspect.planes import Planes
from fibremap.stages.inspect.sound import Sound
from fibremap.stages.inspect.stage import Inspected
from fibremap.stages.maps.binning import Binned
from fibremap.stages.maps.evaluate import Mapped
from fibremap.stages.orient import Oriented
from fibremap.stages.totals import Counted
from fibremap.summary import keys
from ingestion.fibres import chunked


@dataclass(frozen=True)
class Analysed:
    """All that was found of a specimen's fibres, or of those of one type."""

    whole: Whole
    binned: Binned
    mapped: Mapped
    summary: keys.Summary
    thickness: keys.Layers | None
    """The layers that the report plots, if none were asked for."""


def whole_of(
    job: Job,
    specimen: Specimen,
    pores: Pores | None,
    counted: Counted,
    sound: Sound,
    mapped: Mapped,
    oriented: Oriented | None,
    types: Sequence[Whole],
) -> Whole:
    settings, totals, dispersion = job.settings, counted.totals, sound.mapped.test.bundles
    lengths, density, spec = specimen.faces.lengths, settings.density, settings.spec
    if masses := [each.density * each.totals.volume for each in types if each.density]:
        density = sum(masses) / totals.volume
    of_types = tuple(Evidence(each.specimen, each.totals, 0.0, each.measure, bool(density)) for each in types)
    budget = Budget.of(Evidence(specimen, totals, mapped.empty_share, settings.measure, bool(density), of_types))
    bundling = dispersion / sound.mapped.pattern.dispersion.least * specimen.repetition
    of_volume = totals.volume_sample_size * totals.variance_factor / dispersion
    has_volume = "volume" in specimen.fibres.others and totals.volume and not settings.project
    by_length, turned_by = "length" in specimen.fibres.others, budget.additive("orientation")
    return Whole(
        volume=specimen.window.volume * settings.replicates,
        content=Amount(totals.amount, totals.sample_size / dispersion, budget.factors(settings.measure)),
        fibre_volume=Amount(totals.volume, of_volume, budget.factors("volume")) if has_volume else None,
        density=density,
        directions=oriented.directions.overall(specimen.sample, bundling, turned_by, by_length=by_length)
        if oriented
        else None,
        lengths=(lengths.mean, lengths.weighted_mean) if lengths else None,
        length_intervals=fibre_length.intervals(lengths, bundling, budget.margins(), settings.alpha),
        porosity=pores.porosity if pores else None,
        porosity_interval=pores.interval(budget.factors("porosity"), specimen.outline.shape.volume) if pores else None,
        alpha=settings.alpha,
        bundling=bundling,
        draw_sample=partial(_inside, specimen, counted),
        load=spec.oblique_load if spec else None,
        specimen=specimen,
        counting=counted.counting,
        measure=settings.measure,
        totals=totals,
        pores=pores,
        budget=budget,
    )


def _inside(specimen: Specimen, counted: Counted) -> chunked.Rows:
    return chunked.chosen(specimen.sample, counted.counting.contains(specimen.sample["centres"]))


def summarise(
    whole: Whole,
    counted: Counted,
    mapped: Mapped,
    oriented: Oriented | None,
    inspected: Inspected,
    planes: Planes,
    types: Mapping[str, keys.Summary],
) -> keys.Summary:
    entries = serialiser.entries(whole, catalogue.measure(whole))
    findings = cast(keys.Findings, {**entries, **mapped.entries, **planes.entries, **inspected.entries})
    if oriented:
        findings["orientation"]["size"] = oriented.kernel_size
        findings["orientation"]["direction_error"] = whole.budget.additive("orientation")
        if planes.profiles:
            findings["orientation"]["crossing_profiles"] = planes.profiles
    warnings = [each for part in (whole.specimen, counted, mapped, whole.budget, inspected) for each in part.warnings]
    warnings += [f"{name}: {each}" for name, own in types.items() for each in own["warnings"] if each not in warnings]
    # A table gathers its warnings as it is read, so a stage that is tried again can give one twice.
    summary: keys.Summary = {**findings, "verdict": None, "reasons": [], "warnings": list(dict.fromkeys(warnings))}
    return {**summary, "types": dict(types)} if types else summary
