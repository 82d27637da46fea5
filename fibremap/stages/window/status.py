"""Mark each fibre as outside the window, inside it, or a repeat."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fibremap.job.context import Job
from fibremap.specimen.fibre_set import FibreSet
from fibremap.specimen.frame import SCAN
from fibremap.specimen.outline.found import Outline
from fibremap.summary.formatting import span
from ingestion.fibres.sorting import TASK_ROWS, SortedFibres
from ingestion.fibres.stored_points import INSIDE, OUTSIDE, REPEAT
from kdecore import checks
from kdecore.arrays import Readable, Stored
from kdecore.errors import InputError
from kdecore.partial_sums import PerTask, collect
from kdecore.patterns.repeats import is_repeat
from kdecore.patterns.rounding import Rounding
from kdecore.windows import Window

_SLIGHT = 0.02


@dataclass(frozen=True)
class Marked:
    status: Readable
    inside: int
    repeated: int
    """Of those inside."""
    warnings: list[str]


class _Counts(NamedTuple):
    outside: PerTask
    """Those in what is excluded are none of them."""
    distinct: PerTask
    repeated: PerTask


def mark(job: Job, fibre_set: FibreSet, outline: Outline, rounding: Rounding | None) -> Marked:
    fibres, n = fibre_set.fibres, len(fibre_set.fibres)
    meanings = {"flag_values": [OUTSIDE, INSIDE, REPEAT], "flag_meanings": "outside inside repeat"}
    status = job.draft.array("fibres/status", ["fibre"], (n,), (min(TASK_ROWS, n),), "uint8", **meanings)
    # Where every axis is rounded, fibres share places by chance.
    work = partial(_status, fibres, outline, fibre_set.frame.columns, not (rounding and rounding.steps.all()), status)
    counts = collect(job.space, "status", work, fibres.row_chunks(), _Counts)
    outside, distinct, repeated = (int(count.sum()) for count in counts)
    # An outline's steps leave a few out, as do a scan's specks.
    slight = isinstance(job.settings.window, str) and outside < _SLIGHT * n
    warnings = (
        [_left_out(fibre_set, outline.shape, outside)] if outside and not (slight or fibre_set.fibre_type) else []
    )
    of_type = f" of the type {fibre_set.fibre_type!r}" if fibre_set.fibre_type else ""
    if not fibre_set.of_voxels:
        checks.check_count(distinct, f"{of_type} at different places in the specimen")
    if repeated:
        warnings.append(
            f"{repeated:,} fibres lie exactly where another does. They all count in the map, and each place counts "
            "once towards the bandwidth. Check that no rows were exported twice."
        )
    return Marked(status, distinct + repeated, repeated, warnings)


def _left_out(fibre_set: FibreSet, window: Window, outside: int) -> str:
    """A warning, or an error if too few are left."""
    n = len(fibre_set.fibres)
    fibres, unit = span(fibre_set.fibres.lo, fibre_set.fibres.hi), fibre_set.frame.unit
    spans = f"The fibres span {fibres} {unit} and the outline {span(*window.bounds)}"
    if n - outside < checks.FEWEST and not fibre_set.of_voxels:
        raise InputError(
            f"Too few fibres lie inside the specimen outline: {n - outside} of {n:,}. {spans}. Check window and unit."
        )
    if fibre_set.estimated_count:
        return f"{outside / n:.1%} of the mask's cells lie outside the specimen outline and are left out."
    warning = f"{outside:,} of {n:,} fibres lie outside the specimen outline and are left out."
    if fibre_set.frame.name != SCAN:
        warning += " An outline (--window) lies in the scanner's coordinates, whatever the frame."
    return f"{warning} {spans}." if outside > n / 2 else warning


def _status(
    fibres: SortedFibres, outline: Outline, columns: list[int], find_repeats: bool, out: Stored, rows: slice
) -> _Counts:
    points = np.asarray(fibres.centres[rows])
    places = points if outline.shape.ndim == points.shape[1] else points[:, columns]
    inside = outline.shape.contains(places)
    excluded = np.count_nonzero(outline.before_exclusion.contains(places[~inside])) if outline.before_exclusion else 0
    repeated = inside & is_repeat(points, fibres.cuts(rows)) if find_repeats else np.zeros_like(inside)
    out[rows] = inside * np.uint8(INSIDE) + repeated * np.uint8(REPEAT - INSIDE)
    n_inside, n_repeated = np.count_nonzero(inside), np.count_nonzero(repeated)
    return _Counts(len(points) - n_inside - excluded, n_inside - n_repeated, n_repeated)
