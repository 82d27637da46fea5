"""Hold what was measured against the specification."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from fibremap.job.context import Job
from fibremap.parts.stored_fibres import StoredFibres
from fibremap.quality import checks, requirements, verdict
from fibremap.settings import Settings
from fibremap.specimen.specimen import Specimen
from fibremap.summary.keys import Summary
from ingestion.tables.table import Table


def check_options(settings: Settings) -> None:
    """Before any work."""
    if not (spec := settings.spec):
        return
    requirements.check_needs(spec, [] if settings.densities else ["density"])
    requirements.check_needs(spec, ["pores"] if settings.threshold is not None or settings.phase else [])
    requirements.check_needs(spec, ["volumes", "directions", "ends"] if settings.project else [])
    parts = {"regions": settings.regions or (), "planes": settings.planes or ()}
    requirements.check_names(spec, settings.fibre_types or (), parts, has_layers=bool(settings.layers))


def check_input(job: Job) -> None:
    """Before it is read."""
    requirements.check_needs(job.settings.spec, ["pores"] if isinstance(job.input.content, Table) else [])


def check_places(job: Job, specimen: Specimen) -> None:
    """Before the maps."""
    for spec in job.settings.spec.nested() if job.settings.spec else ():
        for section in ("regions", "planes", "layers"):
            for name, own in getattr(spec, section).items():
                if own.where:
                    checks.placed(section, name, own, specimen.window, specimen.frame.axes, specimen.frame.unit)


def judge(
    job: Job, specimen: Specimen, summary: Summary, budget: list[dict[str, Any]], types: Mapping[str, Summary]
) -> Summary:
    """The `types` have been judged. Those of a specimen with too few fibres were not told apart."""
    spec = job.settings.spec
    assert spec
    fibres = partial(StoredFibres.at, job.draft.root, specimen.window, summary, budget)
    checker = checks.Checker(summary, fibres, job.space.branch, job.settings.replicates)
    reasons = verdict.reasons(checker.checks(spec))
    for name, own in spec.types.items():
        found = types[name]["reasons"] if types else verdict.reasons(checker.of_no_fibres(own))
        reasons += [verdict.of_type(name, reason) for reason in found]
    return {**summary, "verdict": verdict.worst(reasons), "reasons": reasons}
