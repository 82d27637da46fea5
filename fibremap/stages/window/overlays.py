"""Keep the views of a scan in the store, with the window and the pores marked, for the report."""

import numpy as np

from fibremap.job.context import Job
from fibremap.stages.read import ReadFibres
from fibremap.stages.window.find import Located
from fibremap.store.layout import OUTSIDE, PORE, SCAN_VIEWS
from kdecore.windows import Box, material


def write(job: Job, read: ReadFibres, located: Located) -> None:
    if not (read.seen and job.draft.is_store):
        return
    window, voxel, corner = located.specimen, np.array(read.recognised["voxel_size"]), read.scan_box[0]
    for number, view in enumerate(read.seen.views):
        lo, hi = corner + np.array([(s.start, s.stop) for s in view.block[::-1]]).T * voxel
        centres = material.centres(Box(lo, hi), view.values.shape)
        shown = [k for k in range(len(voxel)) if len(voxel) - 1 - k != view.normal]
        inside = window.inside(centres if window.ndim == len(voxel) else [centres[k] for k in read.columns])
        if window.ndim < len(voxel):
            inside = np.expand_dims(inside, 2 - ({0, 1, 2} - set(read.columns)).pop())
        marks = np.where(inside, view.air * PORE, OUTSIDE)
        group, dims = f"{SCAN_VIEWS}/{number}", ["xyz"[k] for k in shown[::-1]]
        about = {"lo": lo.tolist(), "hi": hi.tolist(), "plane": "".join(dims[::-1]), "close": view.close}
        for name, values in (("grey", np.rint(255 * view.values)), ("marks", marks)):
            flat = values if view.normal is None else values.squeeze(view.normal)
            job.draft.small(f"{group}/{name}", dims, flat.astype(np.uint8), **about)
        if len(view.points):
            places = (corner + (view.points[:, ::-1] + 0.5) * voxel)[:, shown]
            job.draft.small(f"{group}/traces", ["point", "axis"], places, units=read.unit)
