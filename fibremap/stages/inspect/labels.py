"""Write the zones as a label image."""

from functools import partial

import numpy as np

from fibremap.defects.zones import zone_search
from fibremap.job.context import Job
from fibremap.store.draft import multiscales
from fibremap.store.grid import Grid
from fibremap.store.layout import ZONES
from fibremap.summary import keys
from kdecore.arrays import Array, Block, Stored
from kdecore.windows import Window

_COLOURS = {"poor": [33, 102, 172, 160], "rich": [178, 24, 43, 160]}


def write(job: Job, window: Window, grid: Grid, found: zone_search.Zones, listed: list[keys.Zone]) -> None:
    """An OME-Zarr label image. docs/reference/store.md says why it has one level."""
    centres = np.reshape([zone["centre"] for zone in listed], (-1, len(grid.axes)))
    job.draft.coordinates(ZONES, grid)
    for group, voxels in job.draft.with_preview(ZONES, grid):
        out = job.draft.array(f"{group}/zone", voxels.dims, voxels.shape, voxels.chunks, "uint16")
        job.space.map(f"write zones {group}", partial(_write, found, centres, window, voxels, out), voxels.tiles)
    about = multiscales("zones", ["zone"], [grid])
    about["image-label"] = {"source": {"image": "../../"}}
    if listed:
        about["image-label"] |= {
            "colors": [{"label-value": zone["id"], "rgba": _COLOURS[zone["kind"]]} for zone in listed],
            "properties": [
                {"label-value": zone["id"], "kind": zone["kind"], "ratio": zone["ratio"]} for zone in listed
            ],
        }
    job.draft.describe(ZONES, about)
    job.draft.describe("labels", {"version": "0.5", "labels": ["zones"]})


def _write(found: zone_search.Zones, centres: Array, window: Window, grid: Grid, out: Stored, block: Block) -> None:
    axes = grid.centres(block)
    labels = found.on(window.scaled_axes(axes))
    # A zone smaller than a voxel takes the voxel that it lies in.
    index = np.rint((centres - grid.origin) / grid.spacing).astype(int)[:, ::-1] - [s.start for s in block]
    for number in np.flatnonzero(((index >= 0) & (index < labels.shape)).all(axis=1)):
        zone = found.found[number]
        if ((zone.hi - zone.lo) * window.size[::-1] < 2 * grid.spacing[::-1]).any() and not labels[
            tuple(index[number])
        ]:
            labels[tuple(index[number])] = number + 1
    out[block] = labels * window.inside(axes) if labels.any() else labels
