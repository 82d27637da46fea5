"""Keep the scan around each defect in the store, for the report."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fibremap.job.context import Job
from fibremap.report import close_ups
from fibremap.report.close_ups import Slab
from fibremap.specimen.specimen import Specimen
from fibremap.store.layout import CLOSE_UPS
from fibremap.summary import defects
from fibremap.summary.keys import Summary
from kdecore.arrays import Array, Block


def write(job: Job, specimen: Specimen, summary: Summary) -> None:
    source = specimen.source
    if (
        not (source.projection and source.voxels and job.draft.is_store)
        or len(source.voxels.shape) > specimen.window.ndim
    ):
        return
    wanted = {
        f"{CLOSE_UPS}/{defect.label}-{k}": slab
        for defect in defects.of(summary)[: close_ups.MOST]
        for k, slab in enumerate(close_ups.slabs(defect, specimen.placement, source.voxels.shape))
    }
    images = job.space.map("close-ups", partial(_image, source.projection), list(wanted.values()))
    for (path, slab), image in zip(wanted.items(), images, strict=True):
        corner, edges, backwards = close_ups.placed(slab, specimen.placement)
        image = np.flip(image.T if slab.shown[0] > slab.shown[1] else image, tuple(np.flatnonzero(backwards[1::-1])))
        job.draft.small(f"{path}/grey", ["up", "across"], image, corner=corner.tolist(), edges=edges.tolist())


def _image(projection: Callable[[Block, int | None], Array], slab: Slab) -> Array:
    block = tuple(map(slice, slab.first.tolist(), (slab.first + slab.counts).tolist()))[::-1]
    normal = next((len(block) - 1 - k for k in range(len(block)) if k not in slab.shown), None)
    return np.rint(255 * projection(block, normal)).astype(np.uint8)
