"""Choose the global, then the local bandwidths."""

from dataclasses import dataclass

from fibremap.job.context import Job
from fibremap.stages.binning import Binned
from kdecore.bandwidths.base import Bandwidths


@dataclass(frozen=True)
class Chosen:
    bandwidths: Bandwidths
    warnings: tuple[str, ...] = ()


def choose_global(job: Job, binned: Binned) -> Chosen:
    return Chosen(binned.fixed or job.settings.plan.overall(binned.distinct))


def choose_local(job: Job, binned: Binned, overall: Chosen) -> Chosen:
    if binned.fixed:
        return overall
    bandwidths = job.settings.plan.finished(binned.distinct, overall.bandwidths)
    flattened = (
        "The fibres cluster more tightly than the finest working lattice resolves, so peaks may be flattened. "
        "A window closer around them shows more."
    )
    return Chosen(bandwidths, (flattened,) if bandwidths.at_limit else ())
