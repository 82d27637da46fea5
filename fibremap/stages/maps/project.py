"""Map the three plane projections, for the report of a 3D store."""

import numpy as np

from fibremap.job.context import Job
from fibremap.stages.maps.binning import Binned
from kdecore import projections

_MOST_PIXELS = 160


def project(job: Job, binned: Binned) -> None:
    window = binned.pattern.window
    if job.destination is None or window.ndim < 3:
        return
    shape = tuple(int(n) for n in np.maximum(np.rint(window.size / window.size.max() * _MOST_PIXELS), 2)[::-1])
    for axis, maps in enumerate(projections.views(binned.pattern, shape)):
        dims = [name for k, name in enumerate("zyx") if k != axis]
        group = "views/" + "".join(dims[::-1])
        about = {"long_name": "mean intensity along the line of sight, over the specimen's mean"}
        for name, values in zip(("global", "local"), maps, strict=True):
            job.draft.small(f"{group}/{name}", dims, values.astype(np.float32), **about)
