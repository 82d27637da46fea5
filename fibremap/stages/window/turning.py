"""Put the fibres and their outline into the frame that is asked for, or warn that they lie askew in the scanner's."""

from dataclasses import replace
from functools import partial

import numpy as np

from fibremap.job.context import Job
from fibremap.measurements.spec import Spec
from fibremap.specimen.fibre_set import FibreSet
from fibremap.specimen.frame import SCAN, Frame
from fibremap.specimen.outline.own_axes import OwnAxes
from fibremap.stages import read
from fibremap.stages.window import masks
from fibremap.summary.formatting import direction
from ingestion.fibres.chunked import Rows
from ingestion.images.oblique import OnUprightGrid
from ingestion.placement import Affine
from kdecore.patterns.rounding import Rounding
from kdecore.windows import Voxels, Window

_BEAM = 1.5
"""A box is a beam if its longest edge is this many times the next."""
_ALONG = np.cos(np.radians(20))
_USE_OWN = "Give frame='specimen' (--frame specimen) for its own axes."


def fibres(job: Job, as_read: FibreSet, frame: Frame, rounding: Rounding | None) -> FibreSet:
    """Into the store. `rounding` is that of their centres, which an oblique frame would hide from later steps."""
    table = read.changed(job, as_read.fibres, partial(_rows, frame, rounding if frame.is_oblique else None), "turn")
    pieces = as_read.centre_lines and read.changed(job, as_read.centre_lines, partial(_rows, frame, None), "turn lines")
    turned, sample = read.stored(job, table, frame.unit)
    return replace(as_read, frame=frame, fibres=turned, sample=sample, centre_lines=pieces)


def _rows(frame: Frame, rounding: Rounding | None, rows: Rows, first: int) -> Rows:
    return frame.rows(rows | {"centres": rounding.spread(rows["centres"], first)} if rounding else rows)


def window(job: Job, fibre_set: FibreSet, shape: Window) -> Window:
    """One that lies in the scanner's coordinates, in the frame of the fibres."""
    if (frame := fibre_set.frame).name == SCAN:
        return shape
    if not isinstance(shape, Voxels):
        return frame.window(shape)
    voxels = frame.placed(Affine.along_axes(shape.spacing, shape.origin))
    cells = OnUprightGrid.of(shape.values, voxels, outside=0, smooth=False)
    if not frame.is_oblique:
        cells = replace(cells, shape=tuple(int(n) for n in (abs(frame.rotation) @ shape.values.shape[::-1])[::-1]))
    lo, hi = voxels.bounds(shape.values.shape)
    return masks.over_box(job, fibre_set, cells, lo, hi - lo)


def warnings(own: OwnAxes, frame: Frame, spec: Spec | None) -> list[str]:
    """`own` is in the scanner's coordinates."""
    found = []
    if frame.name == SCAN and own.lie_askew:
        found.append(
            f"The specimen lies askew in the scan, by {own.tilt:.2g}°, and the maps, profiles and orientation are "
            f"along the scanner's axes. {_USE_OWN}"
        )
    if not (spec and own.is_box and len(own.sides) == 3 and (sides := np.sort(own.sides))[2] > _BEAM * sides[1]):
        return found
    long = frame.rotation @ own.rotation[own.sides.argmax()]
    nearest = "xyz"[abs(long).argmax()] if abs(long).max() > _ALONG else f"({direction(long)})"
    remedy = f" {_USE_OWN}" if frame.name == SCAN else ""
    for each in (spec, *spec.types.values()):
        if each.is_loaded and abs(each.load_direction @ long) < _ALONG:
            found.append(
                f"The specification's load_axis is {each.load_words}, but this beam's long axis lies along {nearest}. "
                f"If it is to be bent or pulled, give that as load_axis.{remedy}"
            )
    return found
