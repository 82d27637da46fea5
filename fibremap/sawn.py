"""What the stages need to know of cut fibres."""

import numpy as np

from fibremap.job.context import Job
from ingestion.fibres.shelved import Rows


def reach(job: Job, sample: Rows) -> float:
    """How near to the surface the end of a cut fibre is found: within its radius, and what the scan cannot resolve."""
    known = [values[values > 0] for values in (sample.get("diameter", np.zeros(0)), sample["length"])]
    diameter, length = (float(np.median(values)) if len(values) else 0.0 for values in known)
    return max(0.6 * diameter, 0.02 * length, 1.5 * max(job.record["input"].get("voxel_size", [0])))


def are_fibres(sample: Rows) -> bool:
    """Whether the objects have ends. Pores and grains have none to be cut off."""
    if "ends" not in sample:
        return False
    first, second = np.split(sample["ends"], 2, axis=1)
    return bool((first != second).any(axis=1).mean() > 0.5)
