"""Keep the views of a scan in the store, with the window and the pores marked, for the report."""

import numpy as np

from fibremap.job.context import Job
from fibremap.specimen.outline import against_air
from fibremap.specimen.specimen import Specimen
from fibremap.store.layout import OUTSIDE, PORE, SCAN_VIEWS
from kdecore.arrays import block_ends
from kdecore.windows import Box


def write(job: Job, specimen: Specimen) -> None:
    if not ((voxels := specimen.source.voxels) and job.draft.is_store):
        return
    # An oblique scan is shown along its own axes, as if it were turned back about its middle.
    voxel, outline = voxels.scaling.factor, specimen.outline.shape
    oblique = not np.array_equal(specimen.placement.matrix, np.diag(voxel))
    corner = specimen.scan_box.mean(axis=0) - voxel * voxels.shape[::-1] / 2
    for number, view in enumerate(specimen.source.slices):
        first, last = block_ends(view.block[::-1]).T
        shown = [k for k in range(len(voxel)) if len(voxel) - 1 - k != view.normal]
        centres = against_air.centres(Box(first, last), view.values.shape)
        index = np.stack(np.meshgrid(*centres[::-1], indexing="ij"), -1)
        points = specimen.placement.place(index.reshape(-1, len(voxel))[:, ::-1] - 0.5)
        inside = outline.contains(points if outline.ndim == len(voxel) else points[:, specimen.frame.columns])
        marks = np.where(inside.reshape(view.values.shape), view.air * PORE, OUTSIDE)
        group, dims = f"{SCAN_VIEWS}/{number}", ["xyz"[k] for k in shown[::-1]]
        lo, hi = (corner + [first, last] * voxel).tolist()
        about = {"lo": lo, "hi": hi, "plane": "".join(dims[::-1]), "close": view.close, "oblique": oblique}
        for name, values in (("grey", np.rint(255 * view.values)), ("marks", marks)):
            flat = values if view.normal is None else values.squeeze(view.normal)
            job.draft.small(f"{group}/{name}", dims, flat.astype(np.uint8), **about)
        if len(view.points):
            places = (corner + (view.points[:, ::-1] + 0.5) * voxel)[:, shown]
            job.draft.small(f"{group}/traces", ["point", "axis"], places, units=specimen.frame.unit)
