"""Choose the global, then the local bandwidths."""

from fibremap.job.context import Job
from fibremap.stages.maps.binning import Binned
from kdecore.bandwidths.base import Bandwidths


def choose_global(job: Job, binned: Binned) -> Bandwidths:
    return binned.fixed or job.settings.plan.overall(binned.distinct)


def choose_local(job: Job, binned: Binned, overall: Bandwidths) -> Bandwidths:
    return binned.fixed or job.settings.plan.finished(binned.distinct, overall)
